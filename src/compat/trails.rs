//! Saved trails that an earlier release took for violations, and that lead to none.
//!
//! The first edition gave its own limits as run-time errors. The second let depth-first search go
//! on from a state in which a scan has paused, where the symmetry no longer holds.

use super::fault::MendedFault;
use crate::model::{Choice, Model, Scope, Successors, Violation};
use crate::system::System;
use crate::system::property::Property;

/// The fault that a saved finding shows, if it does. `violation` is `None` for a lasso. `choices`
/// are asked for only if the finding is of a doubtful kind, and are `None` if they cannot be read.
pub(crate) fn stale_finding(
    system: &System,
    violation: Option<Violation>,
    choices: impl FnOnce() -> Option<Vec<Choice>>,
) -> Option<MendedFault> {
    let property = violation.map(|it| Property::from_number(system.program(), it.property));
    let fault = if system.symmetry.as_ref().is_some_and(|it| it.assumes_whole_scans()) {
        MendedFault {
            what: "searched on from a state in which its symmetry does not hold",
            site: None,
        }
    } else if let Some(Property::Runtime(site)) = property {
        MendedFault::at(site, "reported one of its own limits as a violation")
    } else {
        return None;
    };
    (!still_leads_to(system, &choices()?, violation)).then_some(fault)
}

fn still_leads_to(system: &System, choices: &[Choice], violation: Option<Violation>) -> bool {
    let mut expander = system.expander();
    let mut expand = |state: &[u8], scope| {
        let mut successors = Successors::default();
        expander.expand(state, scope, &mut successors);
        successors
    };
    let mut state = system.initial_state();
    for choice in choices {
        let successors = expand(&state, choice.scope);
        let Some(next) = successors.iter().nth(choice.index as usize) else { return false };
        state = next.to_vec();
    }
    violation.is_none_or(|violation| {
        let shows = |scope| expand(&state, scope).violations().contains(&violation);
        [Scope::Ample, Scope::Full].into_iter().any(shows)
    })
}
