//! The groups of flags that several commands have.
//!
//! The doc comment of a field is its line in `--help`. The structs have plain comments, because
//! clap would take a doc comment for the description of the command.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueHint};

use super::choices::{AuditArg, EngineArg, parse_checks};
use crate::cli::terminal::units::{parse_bytes, parse_count, parse_duration};
use crate::promela::Request;
use crate::run::job::Checks;
use crate::system;

pub const MAX_WORKERS: i64 = 1024;

// How a model is read, and which of its properties count.
#[derive(Debug, Args)]
pub struct Reading {
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", help_heading = "Model")]
    pub defines: Vec<String>,
    /// Look for #include files here too
    #[arg(short = 'I', value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Model")]
    pub include_dirs: Vec<PathBuf>,
    /// A send to a full channel loses its message and does not wait, as with `spin -m`
    #[arg(long, help_heading = "Model")]
    pub lossy_send: bool,

    /// all, none, or a comma list of assert, deadlock, claim
    #[arg(long, value_name = "LIST", default_value = "all", value_parser = parse_checks, help_heading = "Properties")]
    pub check: Checks,
    /// Check only this one of the model's claims, whether it is about safety or liveness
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
    /// Also check this LTL formula; may be repeated
    #[arg(
        long = "formula",
        value_name = "LTL",
        allow_hyphen_values = true,
        help_heading = "Properties"
    )]
    pub formulas: Vec<String>,
}

impl Reading {
    /// Whether none of these flags was given a value other than its default.
    pub fn is_default(&self) -> bool {
        let Checks { assert, deadlock, claim } = self.check;
        let lists = [&self.defines, &self.invariants, &self.formulas];
        (assert && deadlock && claim && !self.lossy_send)
            && lists.iter().all(|list| list.is_empty())
            && (self.include_dirs.is_empty() && self.ltl.is_none() && self.never.is_none())
    }

    /// The request to read `model` with these flags.
    pub fn request(&self, model: PathBuf) -> Request {
        Request {
            model,
            defines: self.defines.clone(),
            include_dirs: self.include_dirs.clone(),
            never: self.never.clone(),
            ltl: self.ltl.clone(),
            invariants: self.invariants.clone(),
            formulas: self.formulas.clone(),
            lossy_send: self.lossy_send,
            ..Request::default()
        }
    }
}

// The flags that `check` and `resume` share.
#[derive(Debug, Args)]
pub struct Searching {
    #[command(flatten)]
    pub execution: Execution,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub reporting: Reporting,
}

// How a verdict is given.
#[derive(Debug, Args)]
pub struct Reporting {
    /// Exit 2 if the verdict is `verified` but a property of the model was left unchecked
    #[arg(long, help_heading = "Properties")]
    pub strict: bool,
    /// Also show the search's counts, its resources and all statements that are never reached
    #[arg(long, short, help_heading = "Output")]
    pub verbose: bool,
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
    /// On which states the interpreter tests the compiled code and the reductions [default: sample]
    #[arg(long, value_name = "STATES", help_heading = "Resources")]
    pub audit: Option<AuditArg>,
    /// Spill to disk even if the model is tiny, for tests
    #[arg(long, hide = true)]
    pub force_spill: bool,
    /// Stop after working for this long, such as 8h
    #[arg(long, value_name = "TIME", value_parser = parse_duration, help_heading = "Limits")]
    pub max_time: Option<Duration>,
    /// Stop before the run folder outgrows this size
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes, help_heading = "Limits")]
    pub max_disk: Option<u64>,
    /// Time between progress lines in a log [default: from 1s, doubling up to 60s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, help_heading = "Output")]
    pub progress_every: Option<Duration>,
}

impl Execution {
    /// Overwrites the engine and the audit in `options`, where their flags were given.
    pub fn apply_to(&self, options: &mut system::Options) {
        options.engine = self.engine.map_or(options.engine, Into::into);
        options.audit = self.audit.map_or(options.audit, Into::into);
    }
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
