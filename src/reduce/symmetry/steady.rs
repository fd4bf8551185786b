//! The part of each process's code that runs after all processes have been started.
//!
//! Set-up code is rarely symmetric, and need not be: states are reduced only once it is over.

use crate::code::{Code, Instance};
use crate::ir::graph::{reachable, reaching};
use crate::ir::{Action, LocationId};

/// For each instance, whether each location is steady.
pub(super) struct Steady(pub Vec<Vec<bool>>);

impl Steady {
    pub fn of(code: &Code) -> Self {
        Self(code.instances.iter().map(steady_locations).collect())
    }

    pub fn locations(&self, id: usize) -> impl Iterator<Item = LocationId> {
        (0..self.0[id].len()).filter(move |&at| self.0[id][at])
    }
}

fn steady_locations(instance: &Instance) -> Vec<bool> {
    let count = instance.locations.len();
    let runs = (0..count).filter(|&at| {
        instance.edges_at(at).iter().any(|edge| matches!(edge.action, Action::Run { .. }))
    });
    let spawning = reaching(count, runs, |at| instance.targets(at));
    // What follows the last `run` within the same step is set-up too.
    let roots = (0..count).filter(|&at| instance.locations[at].stable && !spawning[at]);
    reachable(count, roots, |at| instance.targets(at))
}
