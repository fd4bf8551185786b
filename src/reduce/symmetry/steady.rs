//! Divides each process's code into set-up and *steady* code.
//!
//! Set-up is the code from which a `run` can still come, and steady code is what follows it. In
//! `init { run p(); run p(); done == 2 }` only the last statement is steady. Set-up is rarely
//! symmetric, and need not be: states are reduced only once it is over.

use crate::code::{Code, Instance, InstanceId};
use crate::ir::graph::{reachable, reaching};
use crate::ir::{Action, LocationId};

/// For each instance, whether each location is steady.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Steady {
    pub by_instance: Vec<Vec<bool>>,
}

impl Steady {
    /// The steady code if set-up ends with each process's last `run`.
    pub fn of(code: &Code) -> Self {
        let steady = |instance| steady_locations(instance, &spawning(instance));
        Self { by_instance: code.instances.iter().map(steady).collect() }
    }

    /// The steady code if set-up lasts longer: it also takes in the sends and assignments with
    /// which a process that `is_lone` begins, such as putting a token into a ring.
    pub fn late(code: &Code, is_lone: impl Fn(InstanceId) -> bool) -> Self {
        let mut steady = Self::of(code);
        for (id, instance) in code.processes().iter().enumerate().filter(|&(id, _)| is_lone(id)) {
            let mut set_up = spawning(instance);
            opening_statements(instance, &steady.by_instance[id])
                .into_iter()
                .for_each(|at| set_up[at] = true);
            steady.by_instance[id] = steady_locations(instance, &set_up);
        }
        steady
    }

    pub fn locations(&self, id: usize) -> impl Iterator<Item = LocationId> {
        (0..self.by_instance[id].len()).filter(move |&at| self.by_instance[id][at])
    }
}

/// The locations from which a `run` can still come.
fn spawning(instance: &Instance) -> Vec<bool> {
    let count = instance.locations.len();
    let runs = (0..count)
        .filter(|&at| instance.edges_at(at).iter().any(|edge| edge.action.started().is_some()));
    reaching(count, runs, |at| instance.targets(at))
}

/// The locations that a step can reach which begins outside `set_up`. What follows set-up within
/// the same step is set-up too.
fn steady_locations(instance: &Instance, set_up: &[bool]) -> Vec<bool> {
    let count = instance.locations.len();
    let roots = (0..count).filter(|&at| instance.locations[at].stable && !set_up[at]);
    reachable(count, roots, |at| instance.targets(at))
}

/// The locations of the straight line of sends and assignments with which the steady code begins.
fn opening_statements(instance: &Instance, steady: &[bool]) -> Vec<LocationId> {
    let locations = || (0..steady.len()).filter(|&at| steady[at]);
    let mut entries = vec![0; steady.len()];
    locations().flat_map(|at| instance.targets(at)).for_each(|target| entries[target] += 1);
    let mut pending = Vec::from_iter(locations().filter(|&at| entries[at] == 0));
    let mut opening = Vec::new();
    while let Some(at) = pending.pop() {
        if let [edge] = instance.edges_at(at)
            && (edge.action.never_blocks() || matches!(edge.action, Action::Send { .. }))
        {
            opening.push(at);
            entries[edge.target] -= 1;
            pending.extend((entries[edge.target] == 0).then_some(edge.target));
        }
    }
    opening
}
