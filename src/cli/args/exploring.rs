//! The flags of `simulate` and `graph`, which look at a model without a search. The doc comment of
//! a field is its line in `--help`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::shared::{Format, MAX_WORKERS, Reading};
use crate::cli::terminal::units::{parse_count, parse_positive};

#[derive(Debug, Args)]
pub struct Simulate {
    /// The Promela file, or a run folder whose trail is the starting point
    #[arg(value_name = "MODEL|DIR", value_hint = ValueHint::AnyPath)]
    pub model: PathBuf,
    /// Decides every choice: the same seed gives the same execution [default: a random one]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Stop an execution after this many steps
    #[arg(long, value_name = "N", default_value_t = Self::DEFAULT_STEPS, value_parser = parse_count)]
    pub steps: u64,
    /// Choose each step yourself
    #[arg(long, short, conflicts_with_all = ["runs", "printf", "json", "steps"])]
    pub interactive: bool,
    /// Try this many seeds in a row, and show the first execution that fails
    #[arg(long, value_name = "N", value_parser = parse_positive)]
    pub runs: Option<u64>,
    /// Threads for --runs [default: the usable cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_WORKERS))]
    pub workers: Option<u16>,
    /// With a run folder: start in the state after this step of its trail [default: 0]
    #[arg(long, value_name = "STEP", value_parser = parse_count)]
    pub from: Option<u64>,
    /// With a run folder: which of its trails to start from [default: 1]
    #[arg(long, value_name = "N", value_parser = parse_positive)]
    pub violation: Option<u64>,
    #[command(flatten)]
    pub reading: Reading,
    /// Show the whole state after each step
    #[arg(long, help_heading = "Output")]
    pub states: bool,
    /// Show only what the model prints; the outcome goes to standard error
    #[arg(long, conflicts_with_all = ["states", "json"], help_heading = "Output")]
    pub printf: bool,
    #[command(flatten)]
    pub format: Format,
}

impl Simulate {
    pub const DEFAULT_STEPS: u64 = 10_000;
}

#[derive(Debug, Args)]
pub struct Graph {
    /// The Promela file
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// Draw this proctype; may be repeated [default: all of them]
    #[arg(long = "process", short, value_name = "NAME", value_delimiter = ',')]
    pub processes: Vec<String>,
    /// Draw the automaton of this claim; may be repeated
    #[arg(long = "claim", value_name = "NAME")]
    pub claims: Vec<String>,
    /// Draw the model's states, breadth first and without reductions
    #[arg(long, conflicts_with_all = ["processes", "claims"])]
    pub states: bool,
    /// The most states to draw; implies --states [default: 100]
    #[arg(long, value_name = "N", value_parser = parse_positive)]
    #[arg(conflicts_with_all = ["processes", "claims"])]
    pub max_states: Option<u64>,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}
