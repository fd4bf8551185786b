//! A bound on the births, for when the processes that start others cannot be followed.
//!
//! It counts the `run`s in the text, and knows nothing of their order or arguments. A `run` in a
//! loop, or a proctype that can start itself, counts as the most processes that there can be.

use super::births::Spawns;
use super::proctype::{argument_count, can_end, targets};
use crate::code::limits::MAX_PROCESSES;
use crate::ir::Program;
use crate::ir::graph::components;
use crate::ir::starts::Starts;

impl Spawns {
    /// Lets every proctype that is `runnable` have every slot that can be free.
    pub(super) fn bound(program: &Program, starts: &Starts, runnable: &[bool]) -> Self {
        let mut spawns = Self::initial(program);
        // A process that never ends keeps its pid, and so keeps all older ones from being removed.
        let lasting = program.initial.iter().rposition(|&id| !can_end(&program.proctypes[id]));
        let first_free = lasting.map_or(1, |pid| pid + 1);
        let families = family_sizes(program, starts);
        let total =
            program.initial.iter().map(|&id| families[id]).sum::<usize>().min(MAX_PROCESSES);
        for id in (0..runnable.len()).filter(|&id| runnable[id]) {
            for pid in first_free..total {
                spawns.admit(pid, id, vec![None; argument_count(program, id)]);
            }
        }
        spawns.reuses_slots = true;
        spawns.is_followed = false;
        spawns
    }
}

/// For each proctype, a bound on the size of a process's *family*: itself, and all that it starts
/// directly or through others.
fn family_sizes(program: &Program, starts: &Starts) -> Vec<usize> {
    let mut sizes = vec![MAX_PROCESSES; program.proctypes.len()];
    // A proctype comes after those that it starts, so their sizes are known by then.
    for family in starts.components() {
        if family.cyclic {
            continue;
        }
        let proctype = &program.proctypes[family.nodes[0]];
        let mut size = 1;
        for part in components(proctype.locations.len(), |at| targets(proctype, at)) {
            for child in part
                .nodes
                .iter()
                .flat_map(|&at| &proctype.locations[at].edges)
                .filter_map(|edge| edge.action.started())
            {
                size += if part.cyclic { MAX_PROCESSES } else { sizes[child] };
            }
        }
        sizes[family.nodes[0]] = size.min(MAX_PROCESSES);
    }
    sizes
}
