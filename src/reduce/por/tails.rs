//! States the plan's merging in the terms of the code, so that it can be compiled.

use super::plan::{Conflicts, Plan};
use crate::code::Code;
use crate::code::tail::{Obstacle, Tails};
use std::collections::HashMap;
use std::sync::Arc;

/// Each obstacle is compiled on its own.
const MAX_OBSTACLES: usize = 20_000;

impl Plan {
    /// `None` if a merge depends on dynamic processes, or on too many others.
    pub fn tails(&self, code: &Code) -> Option<Tails> {
        let mut tails = Tails::new();
        let mut count = 0;
        let mut tables: HashMap<(usize, usize), Arc<[i32]>> = HashMap::new();
        for (id, instance) in code.processes().iter().enumerate() {
            for at in 0..instance.locations.len() {
                let position = self.positions[instance.slot][instance.first_control + at];
                let Some(candidate) = self.candidate(position).filter(|it| it.mergeable) else {
                    continue;
                };
                let waits = candidate
                    .waits
                    .iter()
                    .map(|&(wait, conflicts)| (Some((wait.channel, wait.length(code))), conflicts));
                let mut obstacles = Vec::new();
                for (while_length, index) in waits.chain([(None, candidate.conflicts)]) {
                    let conflicts =
                        Some(&self.conflicts[index]).filter(|conflicts| !conflicts.dynamic)?;
                    let always =
                        (0..u64::BITS as usize).filter(|slot| conflicts.always >> slot & 1 != 0);
                    let sometimes = conflicts.sometimes.iter().map(|&slot| {
                        let table = tables
                            .entry((index, slot))
                            .or_insert_with(|| self.controls_of(conflicts, slot));
                        (slot, Some(table.clone()))
                    });
                    let others = always
                        .map(|slot| (slot, None))
                        .chain(sometimes)
                        .filter(|it| it.0 != instance.slot);
                    obstacles.extend(others.map(|(slot, controls)| Obstacle {
                        while_length,
                        slot,
                        controls,
                    }));
                }
                count += obstacles.len();
                if count > MAX_OBSTACLES {
                    return None;
                }
                tails.insert((id, at), obstacles);
            }
        }
        Some(tails)
    }

    fn controls_of(&self, conflicts: &Conflicts, slot: usize) -> Arc<[i32]> {
        self.positions[slot]
            .iter()
            .map(|it| i32::from(conflicts.futures[it.future as usize]))
            .collect()
    }
}
