//! Finds the locations that can lie on a cycle of ample sets, and so need the search's proviso.
//!
//! Such a cycle moves each of its processes along a cycle of its own graph, unless it starts and
//! removes that process.

use crate::code::Instance;
use crate::ir::LocationId;
use crate::ir::graph::{components, reachable};

/// The locations on a cycle of steps that begin at `candidates`. `returns` lists, by location, those
/// at which a step from there can come back to the process after a rendezvous.
pub(super) fn cyclic_locations(
    instance: &Instance,
    candidates: impl Iterator<Item = LocationId>,
    returns: &dyn Fn(LocationId) -> Vec<LocationId>,
) -> Vec<LocationId> {
    let count = instance.locations.len();
    let inside = reachable(count, candidates, |at| instance.continuations(at).chain(returns(at)));
    let cycles = components(count, |at| instance.targets(at).filter(|&target| inside[target]));
    let cyclic = cycles.into_iter().filter(|component| component.cyclic);
    let mut locations: Vec<_> = cyclic.flat_map(|component| component.nodes).collect();
    locations.sort_unstable();
    locations
}
