//! How a trail ends: what failed, and why.
//!
//! An [`Ending`] is made from a failure that a replay or a simulation has met in a real state. The
//! text, JSON and web reports all show it, and its fields are those of the JSON.

use serde::Serialize;

use super::step::{ProcessAt, SourceLine, Value, values};
use crate::code::monitor::trace::Breach;
use crate::ir::SiteId;
use crate::system::{Failure, FailureKind, System};

/// The kind of property that a trail violates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Assertion,
    Deadlock,
    Claim,
    Runtime,
    Acceptance,
    NonProgress,
}

/// A violation that a replay has confirmed.
#[derive(Clone, Debug, Serialize)]
pub struct Ending {
    pub kind: Kind,
    pub message: String,
    #[serde(flatten)]
    pub place: SourceLine,
    /// The name of the claim that failed.
    pub claim: Option<String>,
    /// The length of the trail.
    pub steps: u64,
    /// The parts of the failed expression.
    pub values: Vec<Value>,
    /// For a deadlock, every process that has not ended.
    pub stuck: Vec<Stuck>,
    /// For a lasso, the number of steps before its loop. If that is all of them, the execution has
    /// ended and its last state repeats.
    pub cycle_start: Option<u64>,
    /// The processes that are enabled in the loop, and never move in it.
    pub starved: Vec<Starved>,
}

/// A process that a loop passes over.
#[derive(Clone, Debug, Serialize)]
pub struct Starved {
    #[serde(flatten)]
    pub at: ProcessAt,
    /// Whether it could begin a step in every state of the loop, which weak fairness rules out.
    pub always_enabled: bool,
}

/// A process in a deadlock.
#[derive(Clone, Debug, Serialize)]
pub struct Stuck {
    #[serde(flatten)]
    pub at: ProcessAt,
    /// Whether it rests at an `end` label, and so is not to blame.
    pub valid_end: bool,
    /// The statements that it could take next, none of which is executable.
    pub waiting_on: Vec<SourceLine>,
}

impl Ending {
    /// The ending of a trail of `steps` steps, which meets `failure` in its last `state`.
    pub(super) fn new(system: &System, failure: Failure, state: &[u8], steps: u64) -> Self {
        let kind = match failure.kind {
            FailureKind::Assertion => Kind::Assertion,
            FailureKind::Deadlock => Kind::Deadlock,
            FailureKind::Claim => Kind::Claim,
            FailureKind::Runtime => Kind::Runtime,
        };
        let (message, site) =
            of_trace(system, &failure, state).unwrap_or((failure.message, failure.site));
        Self {
            kind,
            message,
            place: SourceLine::of(system.program(), site),
            claim: failure.claim,
            steps,
            values: values(failure.values),
            stuck: if kind == Kind::Deadlock { stuck(system, state) } else { Vec::new() },
            cycle_start: None,
            starved: Vec::new(),
        }
    }
}

/// The message and site for a failure that a `trace` or `notrace` block causes. `None` for any
/// other.
fn of_trace(system: &System, failure: &Failure, state: &[u8]) -> Option<(String, SiteId)> {
    system.code.monitor.traces.iter().find_map(|trace| {
        let name = trace.claim.map(|claim| &system.program().claims[claim].name);
        let words = match failure.kind {
            FailureKind::Claim if failure.claim.as_ref() == name => match trace.breach(state)? {
                Breach::Unexpected => "it has no statement for a send or receive of the last step",
                Breach::Ambiguous => "it has two statements for a send or receive of the last step",
                Breach::Completed => "all its statements have been matched",
            },
            FailureKind::Deadlock if system.processes(state).iter().all(|each| each.valid_end) => {
                let words =
                    "deadlock: no process can move, and the trace block is not at a valid end";
                let site = trace.locations[trace.location(state)].site;
                return (!trace.is_at_valid_end(state)).then(|| (words.to_owned(), site));
            }
            _ => return None,
        };
        let is_waiting = trace.breach(state) == Some(Breach::Unexpected);
        let site =
            if is_waiting { trace.locations[trace.location(state)].site } else { failure.site };
        Some((format!("{}: {words}", failure.message), site))
    })
}

/// The processes of a deadlocked `state` that have not ended.
fn stuck(system: &System, state: &[u8]) -> Vec<Stuck> {
    let program = system.program();
    let running = system.processes(state).into_iter().filter(|process| !process.ended);
    running
        .map(|process| Stuck {
            at: ProcessAt::new(program, process.pid, process.proctype, process.site),
            valid_end: process.valid_end,
            waiting_on: process
                .waiting_on
                .iter()
                .map(|&site| SourceLine::of(program, site))
                .collect(),
        })
        .collect()
}
