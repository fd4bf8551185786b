//! Looks for models on which the reductions, the compiled code, the audit and Spin disagree.
//! See `docs/testing.md`.

mod against_spin;
mod campaign;
#[path = "../../tests/support/compare.rs"]
mod compare;
mod differences;
#[path = "../../tests/support/explore.rs"]
mod explore;
mod mutation;
mod outline;
#[path = "../../tests/support/random_model/mod.rs"]
mod random_model;
mod shrink;
mod spin;
mod subjects;

use campaign::{Campaign, Settings};
use clap::Parser;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

/// Looks for models on which the reductions, the compiled code, the audit and Spin disagree.
///
/// The exit status is 0 if there is none, 1 if there is one, and 2 if the search could not be made.
#[derive(Parser)]
#[command(name = "mutate")]
struct Arguments {
    #[command(subcommand)]
    models: Models,
    #[command(flatten)]
    settings: Settings,
}

#[derive(clap::Subcommand)]
enum Models {
    /// Compare mutants of the small models in a folder and below it
    Folder {
        folder: PathBuf,
        /// Stop when this many have been compared
        #[arg(long, default_value_t = 1000)]
        count: usize,
        #[arg(long, default_value_t = 0)]
        seed: u64,
    },
    /// Compare generated models
    Generated {
        /// Stop when this many have been compared
        #[arg(long, default_value_t = 1000)]
        count: usize,
        /// The number of the first model
        #[arg(long, default_value_t = 0)]
        from: u64,
    },
    /// Compare models as they are
    Files {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// Print a generated model
    Show { number: u64 },
}

fn main() -> ExitCode {
    // A campaign reports a panic as a disagreement, and repeats it many times to shrink the model.
    std::panic::set_hook(Box::new(campaign::note_panic));
    match run(Arguments::parse()) {
        Ok(disagreements) => ExitCode::from(u8::from(disagreements > 0)),
        Err(error) => {
            eprintln!("mutate: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(Arguments { models, settings }: Arguments) -> Result<usize, Box<dyn Error>> {
    let originals;
    let (subjects, count): (Box<dyn Iterator<Item = _>>, _) = match models {
        Models::Show { number } => {
            print!("{}", subjects::generated(number).text);
            return Ok(0);
        }
        Models::Generated { count, from } => (Box::new((from..).map(subjects::generated)), count),
        Models::Files { files } => {
            let read: Result<Vec<_>, _> = files.iter().map(|path| subjects::read(path)).collect();
            (Box::new(read?.into_iter()), files.len())
        }
        Models::Folder { folder, count, seed } => {
            originals = subjects::originals(&folder, settings.max_states)
                .map_err(|error| format!("{}: {error}", folder.display()))?;
            println!("{} models to mutate", originals.len());
            (Box::new(subjects::mutants(&originals, seed)), count)
        }
    };
    let mut campaign = Campaign::new(settings)?;
    for subject in subjects {
        if campaign.compared == count {
            break;
        }
        campaign.test(&subject)?;
    }
    let disagreements = campaign.report();
    if campaign.compared < count && disagreements == 0 {
        return Err(
            format!("only {} of {count} models could be compared", campaign.compared).into()
        );
    }
    Ok(disagreements)
}
