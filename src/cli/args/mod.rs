//! The commands and their flags.

mod choices;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ColorChoice, Parser, Subcommand, ValueHint};

use self::choices::{EngineArg, ProvisoArg, SearchArg, parse_checks, parse_reductions};
use crate::cli::terminal::units::{parse_bytes, parse_count, parse_duration};
use crate::run::job::{Checks, Reductions};

const MAX_WORKERS: i64 = 1024;

const EXAMPLES: &str = "\
Examples:
  dreach-disk check model.pml
  dreach-disk check model.pml -DN=8 --memory 2G --run-dir night
  dreach-disk resume night                go on after a stop or a crash
  dreach-disk trace night                 show the whole counterexample
  dreach-disk report night -o run.html    write a page to step through

Exit status:
  0 verified, 1 violated, 2 bad usage or model, 3 stopped early and resumable,
  4 storage or internal failure";

const CHECK_EXAMPLES: &str = "\
Examples:
  dreach-disk check model.pml -DN=4 -I include
  dreach-disk check model.pml --ltl safe --check claim
  dreach-disk check model.pml --invariant 'inside <= 1' --keep-going
  dreach-disk check model.pml --reduce none --check none --json
  dreach-disk check model.pml --run-dir night --memory 8G --max-time 10h";

const RESUME_EXAMPLES: &str = "\
--workers, --memory and --commit-every default to what `check` was given. Limits do not carry over.

Examples:
  dreach-disk resume night
  dreach-disk resume night --workers 16 --memory 64G";

const TRACE_EXAMPLES: &str = "\
Examples:
  dreach-disk trace night --last 100 --states
  dreach-disk trace night --process Sender --process 3
  dreach-disk trace night --shortest --json";

/// A model checker for Promela state spaces larger than memory
#[derive(Debug, Parser)]
#[command(name = "dreach-disk", version, after_help = EXAMPLES, args_override_self = true, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Show no progress and no warnings
    #[arg(long, short, global = true, help_heading = "Output")]
    pub quiet: bool,
    /// When to use colour; `auto` respects NO_COLOR
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        help_heading = "Output"
    )]
    pub color: ColorChoice,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Check a Promela model
    #[command(after_help = CHECK_EXAMPLES)]
    Check(Check),
    /// Go on with a run from its last commit, or repeat its result
    #[command(after_help = RESUME_EXAMPLES)]
    Resume(Resume),
    /// Show how far a live or stopped run is
    Status(Status),
    /// Show a run's counterexample
    #[command(after_help = TRACE_EXAMPLES)]
    Trace(Trace),
    /// Write a run's result as one self-contained web page
    Report(Report),
    /// Check a run folder's files against their checksums
    Verify(Verify),
    /// Print a completion script for a shell
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

impl Command {
    pub fn wants_json(&self) -> bool {
        match self {
            Self::Check(Check { sitting, .. }) | Self::Resume(Resume { sitting, .. }) => {
                sitting.format.json
            }
            Self::Status(Status { format, .. })
            | Self::Trace(Trace { format, .. })
            | Self::Verify(Verify { format, .. }) => format.json,
            Self::Report(_) | Self::Completions { .. } | Self::Man => false,
        }
    }
}

#[derive(Debug, Args)]
pub struct Check {
    /// The Promela file
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// A new or empty folder for the run [default: a new one under dreach-runs/]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub run_dir: Option<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", help_heading = "Model")]
    pub defines: Vec<String>,
    /// Look for #include files here too
    #[arg(short = 'I', value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Model")]
    pub include_dirs: Vec<PathBuf>,

    /// all, none, or a comma list of assert, deadlock, claim
    #[arg(long, value_name = "LIST", default_value = "all", value_parser = parse_checks, help_heading = "Properties")]
    pub check: Checks,
    /// Check only this one of the model's claims
    #[arg(long, value_name = "NAME", help_heading = "Properties")]
    pub ltl: Option<String>,
    /// Read more claims from a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Properties")]
    pub never: Option<PathBuf>,
    /// Also check that this expression holds in every state
    #[arg(
        long = "invariant",
        value_name = "EXPR",
        allow_hyphen_values = true,
        help_heading = "Properties"
    )]
    pub invariants: Vec<String>,
    /// Finish the search, and keep a trail for each property that fails
    #[arg(long, help_heading = "Properties")]
    pub keep_going: bool,

    /// all, none, or a comma list of dead, por, symmetry
    #[arg(long, value_name = "LIST", default_value = "all", value_parser = parse_reductions, help_heading = "Search")]
    pub reduce: Reductions,
    /// Breadth first finds the shortest trail; depth first reaches deep bugs sooner
    #[arg(long, value_name = "ORDER", default_value = "bfs", help_heading = "Search")]
    pub search: SearchArg,
    /// The cycle proviso of breadth-first partial order reduction; `partition` reduces less
    #[arg(long, value_name = "RULE", default_value = "owner", help_heading = "Search")]
    pub proviso: ProvisoArg,
    /// States to spend on finding the shortest trail [default: 5M or more; fewer after dfs]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Search")]
    pub shortest_states: Option<u64>,

    #[command(flatten)]
    pub sitting: Sitting,
}

#[derive(Debug, Args)]
pub struct Resume {
    #[command(flatten)]
    pub run: Folder,
    #[command(flatten)]
    pub sitting: Sitting,
}

// The flags that `check` and `resume` share.
#[derive(Debug, Args)]
pub struct Sitting {
    #[command(flatten)]
    pub execution: Execution,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Debug, Args)]
pub struct Status {
    #[command(flatten)]
    pub run: Folder,
    /// Print the run's model, as it was after preprocessing
    #[arg(long, conflicts_with = "json")]
    pub model: bool,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Debug, Args)]
pub struct Trace {
    #[command(flatten)]
    pub run: Folder,
    /// First search for the shortest trail, if it is not known; this can be stopped and repeated
    #[arg(long)]
    pub shortest: bool,
    /// Which violation of a --keep-going run to show
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub violation: u32,
    /// Show only the steps of this pid or proctype; may be repeated
    #[arg(long = "process", short, value_name = "PID|NAME", value_delimiter = ',')]
    pub processes: Vec<String>,
    /// Show only the last N steps of the trail
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub last: Option<u64>,
    /// Show the whole state after each step
    #[arg(long)]
    pub states: bool,
    /// Show only what the model prints
    #[arg(long, conflicts_with_all = ["states", "json"])]
    pub printf: bool,
    #[command(flatten)]
    pub execution: Execution,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Debug, Args)]
pub struct Report {
    #[command(flatten)]
    pub run: Folder,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    /// How many steps of each trail the page holds
    #[arg(long, value_name = "N", default_value = "2000", value_parser = parse_count)]
    pub steps: u64,
    /// The first of those steps [default: so that they end the trail]
    #[arg(long, value_name = "STEP", value_parser = parse_count)]
    pub from: Option<u64>,
}

#[derive(Debug, Args)]
pub struct Verify {
    #[command(flatten)]
    pub run: Folder,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Debug, Args)]
pub struct Folder {
    /// The run folder
    #[arg(value_hint = ValueHint::DirPath)]
    pub dir: PathBuf,
}

#[derive(Debug, Args)]
pub struct Format {
    /// Print one JSON object on standard output
    #[arg(long, help_heading = "Output")]
    pub json: bool,
}

// What one process spends on a search. None of it changes the result.
#[derive(Debug, Args)]
pub struct Execution {
    /// Search threads [default: the usable cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_WORKERS))]
    #[arg(help_heading = "Resources")]
    pub workers: Option<u16>,
    /// Memory to use before spilling to disk, such as 2G [default: half the usable memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes, help_heading = "Resources")]
    pub memory: Option<u64>,
    /// Time between commits, which is the most that a crash loses [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, help_heading = "Resources")]
    pub commit_every: Option<Duration>,
    /// How the model is run; `auto` interprets code until it is hot and then compiles it [default: auto]
    #[arg(long, help_heading = "Resources")]
    pub engine: Option<EngineArg>,
    /// Spill to disk even if the model is tiny, for tests
    #[arg(long, hide = true)]
    pub force_spill: bool,
    /// Stop after searching for this long, such as 8h
    #[arg(long, value_name = "TIME", value_parser = parse_duration, help_heading = "Limits")]
    pub max_time: Option<Duration>,
    /// Stop before the run folder outgrows this size
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes, help_heading = "Limits")]
    pub max_disk: Option<u64>,
    /// Time between progress lines in a log [default: from 1s, doubling up to 60s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, help_heading = "Output")]
    pub progress_every: Option<Duration>,
}

#[derive(Debug, Default, Args)]
pub struct Limits {
    /// Stop once this many states are stored, such as 100M
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Limits")]
    pub max_states: Option<u64>,
    /// Stop after this level of a breadth-first search
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Limits")]
    pub max_depth: Option<u64>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_definitions_are_consistent() {
        <Cli as clap::CommandFactory>::command().debug_assert();
    }

    #[test]
    fn the_last_of_a_repeated_flag_wins_but_defines_add_up() {
        let words = "dreach-disk check m.pml -DA -D B=2 --reduce none --reduce por --json --json --workers 1 --workers 3";
        let Command::Check(check) = Cli::parse_from(words.split(' ')).command else {
            panic!("not a check")
        };
        assert_eq!(check.defines, ["A", "B=2"]);
        assert_eq!(check.reduce, Reductions { dead: false, por: true, symmetry: false });
        assert_eq!(check.sitting.execution.workers, Some(3));
    }
}
