//! Partial order reduction: ample sets, and the merging of invisible steps.
//!
//! `footprint` says what statements read and write. `candidate` compares each location's next step
//! with the `futures` of the other processes, and `cycles` finds those that need the proviso. The
//! result is the `plan`, which `select` and `merge` use in each state.

mod candidate;
mod cycles;
mod footprint;
mod futures;
mod merge;
mod plan;
mod select;
mod tails;

pub(crate) use merge::Merger;
pub(crate) use plan::Plan;
pub(crate) use select::Selector;

use crate::code::Code;
use crate::reduce::Note;

/// Says why the reduction cannot be used on a model, if it cannot.
pub(crate) fn obstacle(code: &Code) -> Option<Note> {
    let (why, site) = match (&code.monitor.counting, code.introspection) {
        (Some((name, site)), _) => {
            (format!("claim {name} is not known to be stutter-invariant"), Some(*site))
        }
        (_, Some((name, site))) => (format!("the model uses {name}"), Some(site)),
        _ if code.uses_priorities => ("the model uses priorities".to_owned(), None),
        _ => return None,
    };
    Some(Note { reduction: "por", message: format!("not applied, because {why}"), site })
}
