//! Partial order reduction: ample sets, and the merging of invisible steps.
//!
//! `footprint` says what statements read and write. `plan` compares each location's next step with
//! the `futures` of the other processes. `select` and `merge` use that plan in each state.

mod footprint;
mod futures;
mod merge;
mod plan;
mod select;

pub(crate) use merge::Merger;
pub(crate) use plan::Plan;
pub(crate) use select::Selector;

use crate::code::Code;
use crate::ir::Program;
use crate::reduce::Note;

/// Says why the reduction cannot be used on a model, if it cannot.
pub(crate) fn obstacle(program: &Program, code: &Code) -> Option<Note> {
    let counting = program
        .claims
        .iter()
        .find(|claim| !claim.stutter_invariant && !code.monitor.stutter_invariant);
    let (why, site) = match (counting, code.introspection) {
        (Some(claim), _) => {
            (format!("claim {} is not known to be stutter-invariant", claim.name), Some(claim.site))
        }
        (_, Some((name, site))) => (format!("the model uses {name}"), Some(site)),
        _ if code.uses_priorities => ("the model uses priorities".to_owned(), None),
        _ => return None,
    };
    Some(Note { reduction: "por", message: format!("not applied, because {why}"), site })
}
