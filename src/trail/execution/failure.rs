//! Puts a failure into words, with the values that explain it.
//!
//! An [`Execution`](super::Execution) calls one of these once it has met the failure in a real
//! state.

use super::readings;
use crate::code::error::StepError;
use crate::execute::machine::{Entry, Failed};
use crate::ir::{Claim, ClaimEdge, SiteId};
use crate::system::{Failure, FailureKind, System};

/// The failure of a `state` in which no process can move. It is placed at the first stuck process.
pub fn of_deadlock(system: &System, state: &[u8]) -> Failure {
    let stuck: Vec<_> =
        system.processes(state).into_iter().filter(|process| !process.valid_end).collect();
    let message = match stuck.len() {
        1 => "deadlock: 1 process is stuck outside a valid end state".to_owned(),
        count => format!("deadlock: {count} processes are stuck outside a valid end state"),
    };
    Failure {
        kind: FailureKind::Deadlock,
        message,
        site: stuck.first().map_or(0, |process| process.site),
        claim: None,
        values: readings::of_deadlock(system, state),
    }
}

/// The failure of the safety claim with this `index`, at `site`, in `state`.
pub fn of_claim(system: &System, index: usize, site: SiteId, state: &[u8]) -> Failure {
    let claim = &system.program.claims[index];
    Failure {
        kind: FailureKind::Claim,
        message: format!("claim {} violated", claim.name),
        site,
        claim: Some(claim.name.clone()),
        values: readings::of_guards(system, edges(claim).map(|edge| &edge.guard), state),
    }
}

/// A failed assertion or a run-time error, of a process or of a claim's guard. `entry` is the
/// statement in the log, and `state` the state at that moment.
pub fn of_statement(
    system: &System,
    failed: &Failed,
    entry: Option<&Entry>,
    state: &[u8],
) -> Failure {
    let values = match entry {
        Some(entry) if entry.frame.instance < system.code.processes().len() => {
            readings::of_statement(system, entry.frame, entry.edge, state)
        }
        _ => {
            let edges = system.program.claims.iter().flat_map(edges);
            let blamed = edges.filter(|edge| edge.site == failed.site);
            readings::of_guards(system, blamed.map(|edge| &edge.guard), state)
        }
    };
    let is_assertion = failed.fault == StepError::Assertion;
    Failure {
        kind: if is_assertion { FailureKind::Assertion } else { FailureKind::Runtime },
        message: format!("{}: {}", failed.fault, system.program.sites[failed.site].text),
        site: failed.site,
        claim: None,
        values,
    }
}

fn edges(claim: &Claim) -> impl Iterator<Item = &ClaimEdge> {
    claim.states.iter().flatten()
}
