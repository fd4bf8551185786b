//! Looks for models on which two ways to check them disagree. See `docs/testing.md`.

mod against_spin;
mod campaign;
#[path = "../../tests/support/compare.rs"]
mod compare;
#[path = "../../tests/liveness/components.rs"]
mod components;
#[path = "../../tests/support/crossing/mod.rs"]
mod crossing;
mod differences;
#[path = "../../tests/support/explore.rs"]
mod explore;
mod graft;
mod mutation;
#[path = "../../tests/support/oracles/mod.rs"]
mod oracles;
mod outline;
mod panics;
#[path = "../../tests/liveness/product.rs"]
#[allow(dead_code, reason = "only the tests of liveness count the states of a product")]
mod product;
#[path = "../../tests/support/random_model/mod.rs"]
mod random_model;
mod report;
mod setups;
mod shrink;
#[path = "../../tests/support/sparse_model/mod.rs"]
mod sparse_model;
mod spin;
mod subjects;

use campaign::{Campaign, Settings};
use clap::Parser;
use dreach_disk::Fairness;
use oracles::Query;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

/// Looks for models on which the reductions, the searches, the compiled code, the audit and Spin
/// disagree, or on which one property changes the verdict on another.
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
    /// Compare generated models, half of them with a liveness property and fairness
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
        #[command(flatten)]
        properties: Properties,
    },
    /// Print a generated model and its flags
    Show { number: u64 },
}

/// These flags mean what they do for `dreach-disk check`.
#[derive(clap::Args)]
struct Properties {
    #[arg(long, allow_hyphen_values = true)]
    invariant: Vec<String>,
    #[arg(long, allow_hyphen_values = true)]
    formula: Vec<String>,
    #[arg(long)]
    liveness: bool,
    #[arg(long)]
    non_progress: bool,
    #[arg(long, value_parser = ["weak", "strong"])]
    fair: Option<String>,
}

impl From<Properties> for Query {
    fn from(properties: Properties) -> Self {
        Self {
            invariants: properties.invariant,
            formulas: properties.formula,
            liveness: properties.liveness,
            non_progress: properties.non_progress,
            fairness: match properties.fair.as_deref() {
                None => Fairness::None,
                Some("weak") => Fairness::Weak,
                Some(_) => Fairness::Strong,
            },
            ..Self::default()
        }
    }
}

fn main() -> ExitCode {
    // A campaign reports a panic as a disagreement, and repeats it many times to shrink the model.
    std::panic::set_hook(Box::new(panics::note));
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
            print!("{}", campaign::with_flags(&subjects::generated(number).case));
            return Ok(0);
        }
        Models::Generated { count, from } => (Box::new((from..).map(subjects::generated)), count),
        Models::Files { files, properties } => {
            let query = Query::from(properties);
            let read = files.iter().map(|path| subjects::read(path, query.clone()));
            (Box::new(read.collect::<Result<Vec<_>, _>>()?.into_iter()), files.len())
        }
        Models::Folder { folder, count, seed } => {
            originals = subjects::originals(&folder, settings.max_states)
                .map_err(|error| format!("{}: {error}", folder.display()))?;
            println!("{} models to mutate", originals.len());
            (Box::new(subjects::mutants(&originals, seed)), count)
        }
    };
    let mut campaign = Campaign::new(settings)?;
    let started = Instant::now();
    for subject in subjects {
        let is_late =
            campaign.settings.max_time.is_some_and(|it| started.elapsed().as_secs() >= it);
        if campaign.report.compared == count || is_late {
            break;
        }
        campaign.test(&subject)?;
    }
    let report = &campaign.report;
    report.print(campaign.settings.list);
    if report.compared < count && report.disagreements() == 0 {
        return Err(format!("only {} of {count} models could be compared", report.compared).into());
    }
    Ok(report.disagreements())
}
