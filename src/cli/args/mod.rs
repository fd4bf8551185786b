//! The commands and their flags, as definitions for clap. The doc comment of a command or flag is
//! its line in `--help` and in the manual page.
//!
//! `runs` has the commands that use a run folder, `exploring` the ones that do not search, and
//! `shared` the flags that several have. `choices` parses the words that flags accept, and
//! `spin_advice` helps someone who types a flag of Spin's.

mod choices;
mod exploring;
mod runs;
mod shared;
pub mod spin_advice;

pub use choices::{MOST_TRAILS, NumberOrAll};
use clap::{ColorChoice, Parser, Subcommand};
pub use exploring::{Graph, Simulate};
pub use runs::{Check, Report, Resume, Status, Trace, Verify};
pub use shared::{Execution, Limits, Reading, Reporting, Searching};

const EXAMPLES: &str = "\
Examples:
  dreach-disk simulate model.pml          run one random execution
  dreach-disk check model.pml             search all of them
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
  dreach-disk check model.pml --liveness --fair weak --strict
  dreach-disk check model.pml --formula '[] (asked -> <> served)'
  dreach-disk check model.pml --check assert --trails all
  dreach-disk check model.pml --reduce none --check none --json
  dreach-disk check model.pml --run-dir night --memory 8G --max-time 10h";

const RESUME_EXAMPLES: &str = "\
--workers, --memory, --commit-every, --engine and --audit default to what `check` was given.
Limits do not carry over.

Examples:
  dreach-disk resume night
  dreach-disk resume night --workers 16 --memory 64G";

const TRACE_EXAMPLES: &str = "\
Examples:
  dreach-disk trace night --last 100 --states
  dreach-disk trace night --process Sender --process 3
  dreach-disk trace night --shortest --json";

const SIMULATE_EXAMPLES: &str = "\
A simulation proves nothing. It exits 1 if it meets a failure, and otherwise 0.

Examples:
  dreach-disk simulate model.pml --seed 7 --steps 200
  dreach-disk simulate model.pml --printf
  dreach-disk simulate model.pml --runs 100k
  dreach-disk simulate model.pml --interactive
  dreach-disk simulate night --interactive --from 12";

const GRAPH_EXAMPLES: &str = "\
Examples:
  dreach-disk graph model.pml --process Sender | dot -Tsvg -o sender.svg
  dreach-disk graph model.pml --claim safe -o safe.dot
  dreach-disk graph model.pml -DN=2 --states --max-states 50";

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
    /// Run a model at random, or step through it by hand
    #[command(after_help = SIMULATE_EXAMPLES)]
    Simulate(Simulate),
    /// Draw a process, a claim or the states, as DOT for Graphviz
    #[command(after_help = GRAPH_EXAMPLES)]
    Graph(Graph),
    /// Print a completion script for a shell
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

impl Command {
    /// Whether `--json` was given, so that even an error must be reported as JSON.
    pub fn wants_json(&self) -> bool {
        match self {
            Self::Check(Check { searching: Searching { reporting, .. }, .. })
            | Self::Resume(Resume { searching: Searching { reporting, .. }, .. })
            | Self::Status(Status { reporting, .. }) => reporting.format.json,
            Self::Trace(Trace { format, .. })
            | Self::Verify(Verify { format, .. })
            | Self::Simulate(Simulate { format, .. }) => format.json,
            Self::Report(_) | Self::Graph(_) | Self::Completions { .. } | Self::Man => false,
        }
    }

    /// The run folder that the command needs to exist, if it needs one.
    pub fn folder(&self) -> Option<&std::path::Path> {
        match self {
            Self::Resume(Resume { run, .. })
            | Self::Status(Status { run, .. })
            | Self::Trace(Trace { run, .. })
            | Self::Report(Report { run, .. })
            | Self::Verify(Verify { run, .. }) => Some(&run.dir),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::job::Reductions;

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
        assert_eq!(check.reading.defines, ["A", "B=2"]);
        assert_eq!(check.reduce, Some(Reductions { dead: false, por: true, symmetry: false }));
        assert_eq!(check.searching.execution.workers, Some(3));
    }
}
