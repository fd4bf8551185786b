//! The part of each process's code that runs after all processes have been started.
//!
//! Set-up code is rarely symmetric, and need not be: states are reduced only once it is over.

use crate::code::{Code, Instance, InstanceId};
use crate::ir::graph::{reachable, reaching};
use crate::ir::{Action, LocationId};
use std::collections::BTreeSet;

/// For each instance, whether each location is steady.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Steady(pub Vec<Vec<bool>>);

impl Steady {
    pub fn of(code: &Code) -> Self {
        Self(
            code.instances
                .iter()
                .map(|instance| steady_locations(instance, &spawning(instance)))
                .collect(),
        )
    }

    /// The same, where a process that `is_lone` first finishes the sends and assignments that it
    /// begins with, such as putting a token into a ring.
    pub fn late(code: &Code, is_lone: impl Fn(InstanceId) -> bool) -> Self {
        let mut steady = Self::of(code);
        for (id, instance) in code.processes().iter().enumerate().filter(|&(id, _)| is_lone(id)) {
            let mut set_up = spawning(instance);
            while let Some(at) = opening_statement(instance, &steady.0[id]) {
                set_up[at] = true;
                steady.0[id] = steady_locations(instance, &set_up);
            }
        }
        steady
    }

    pub fn locations(&self, id: usize) -> impl Iterator<Item = LocationId> {
        (0..self.0[id].len()).filter(move |&at| self.0[id][at])
    }
}

/// The locations from which a `run` can still come.
fn spawning(instance: &Instance) -> Vec<bool> {
    let count = instance.locations.len();
    let runs = (0..count).filter(|&at| {
        instance.edges_at(at).iter().any(|edge| matches!(edge.action, Action::Run { .. }))
    });
    reaching(count, runs, |at| instance.targets(at))
}

/// What follows set-up within the same step is set-up too.
fn steady_locations(instance: &Instance, set_up: &[bool]) -> Vec<bool> {
    let count = instance.locations.len();
    let roots = (0..count).filter(|&at| instance.locations[at].stable && !set_up[at]);
    reachable(count, roots, |at| instance.targets(at))
}

/// A steady location that no steady code leads to, and whose one statement is no test.
fn opening_statement(instance: &Instance, steady: &[bool]) -> Option<LocationId> {
    let locations = || (0..steady.len()).filter(|&at| steady[at]);
    let entered: BTreeSet<_> = locations().flat_map(|at| instance.targets(at)).collect();
    locations().filter(|at| !entered.contains(at)).find(|&at| match instance.edges_at(at) {
        [edge] => edge.action.never_blocks() || matches!(edge.action, Action::Send { .. }),
        _ => false,
    })
}
