//! The flags of the commands that make or read a run folder. The doc comment of a field is its line
//! in `--help`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::choices::{
    FairnessArg, NumberOrAll, ProvisoArg, SearchArg, parse_number_or_all, parse_reductions,
    parse_trails,
};
use super::shared::{Execution, Folder, Format, Reading, Reporting, Searching};
use crate::cli::terminal::units::parse_count;
use crate::run::job::Reductions;

#[derive(Debug, Args)]
pub struct Check {
    /// The Promela file
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// A new or empty folder for the run [default: a new one under dreach-runs/]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub run_dir: Option<PathBuf>,
    /// If the folder holds a run of this model with these options, go on with that
    #[arg(long, requires = "run_dir")]
    pub resume: bool,
    #[command(flatten)]
    pub reading: Reading,
    /// Also decide the liveness claims, and look for cycles through `accept` labels
    #[arg(long, short = 'a', help_heading = "Properties")]
    pub liveness: bool,
    /// Also look for cycles that pass no `progress` label
    #[arg(long, short = 'l', help_heading = "Properties")]
    pub non_progress: bool,
    /// Count only the executions that are fair to every process
    #[arg(long, value_name = "KIND", overrides_with = "weak", help_heading = "Properties")]
    pub fair: Option<FairnessArg>,
    /// The same as --fair weak
    #[arg(short = 'f', overrides_with = "fair", help_heading = "Properties")]
    pub weak: bool,
    /// Finish the search, and keep a trail for each property that fails
    #[arg(long, help_heading = "Properties")]
    pub keep_going: bool,
    /// Keep a trail for each state in which something fails, until there are N
    #[arg(long, value_name = "N|all", value_parser = parse_trails, help_heading = "Properties")]
    pub trails: Option<u32>,

    /// all, none, or a comma list of dead, por, symmetry [default: all; none with --trails]
    #[arg(long, value_name = "LIST", value_parser = parse_reductions, help_heading = "Search")]
    pub reduce: Option<Reductions>,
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
    pub searching: Searching,
}

#[derive(Debug, Args)]
pub struct Resume {
    #[command(flatten)]
    pub run: Folder,
    #[command(flatten)]
    pub searching: Searching,
}

#[derive(Debug, Args)]
pub struct Status {
    #[command(flatten)]
    pub run: Folder,
    /// Print the run's model, as it was after preprocessing
    #[arg(long, conflicts_with = "json")]
    pub model: bool,
    #[command(flatten)]
    pub reporting: Reporting,
}

#[derive(Debug, Args)]
pub struct Trace {
    #[command(flatten)]
    pub run: Folder,
    /// First search for the shortest trail, if it is not known; this can be stopped and repeated
    #[arg(long)]
    pub shortest: bool,
    /// Which trail of a --keep-going or --trails run to show
    #[arg(long, value_name = "N|all", default_value = "1", value_parser = parse_number_or_all)]
    pub violation: NumberOrAll,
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
