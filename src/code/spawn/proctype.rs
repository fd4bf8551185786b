//! What the text of a proctype says about starting and ending processes.

use crate::code::value::element_count;
use crate::ir::graph::reachable;
use crate::ir::{Edge, LocationId, Proctype, ProctypeId, Program};

/// The locations that follow `at`, along the edges whose guards are not the constant 0.
pub(super) fn targets(proctype: &Proctype, at: LocationId) -> impl Iterator<Item = LocationId> {
    let possible = |edge: &&Edge| edge.action.is_always_ready() != Some(false);
    proctype.locations[at].edges.iter().filter(possible).map(|edge| edge.target)
}

/// Whether some path leads from the proctype's start to its closing brace.
pub(super) fn can_end(proctype: &Proctype) -> bool {
    reachable(proctype.locations.len(), [proctype.start], |at| targets(proctype, at))[proctype.end]
}

/// The number of values that a `run` of this proctype passes: one for each element of a parameter.
pub(super) fn argument_count(program: &Program, id: ProctypeId) -> usize {
    program.proctypes[id]
        .parameters
        .iter()
        .map(|&id| element_count(&program.variables[id].dims))
        .sum()
}
