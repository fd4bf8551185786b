//! The *future* of a process: the footprint of all that it can still do from where it is.
//!
//! A step may be taken ahead of another process only if it conflicts with nothing in that process's
//! future. All locations of one loop have the same future, so there are few distinct ones.

use super::footprint::{Atoms, Footprint};
use crate::code::{Code, InstanceId};
use crate::ir::graph::components;
use crate::ir::starts::Starts;
use crate::ir::{Action, LocationId, ProctypeId};
use std::collections::{BTreeSet, HashMap};

/// A future includes those of the processes that may yet be started.
pub(super) struct Futures {
    pub distinct: Vec<Footprint>,
    /// By instance and location.
    pub numbers: Vec<Vec<usize>>,
    /// By slot, the futures that it can have.
    pub of_slot: Vec<Vec<usize>>,
    /// By slot, the future in the largest loop, where a process is likely to spend its time.
    pub usual: Vec<Option<usize>>,
}

impl Futures {
    pub fn new(code: &Code, atoms: &Atoms, starts: &Starts, removals: bool) -> Self {
        let own = |id: InstanceId| {
            (0..code.instances[id].locations.len())
                .map(move |at| location_footprint(code, atoms, id, at, removals))
        };
        let families = family_footprints(code, atoms, starts, |id| own(id).collect());
        let mut numbered: HashMap<Footprint, usize> = HashMap::new();
        let slots = code.slots.len();
        let mut this = Self {
            distinct: Vec::new(),
            numbers: Vec::new(),
            of_slot: vec![Vec::new(); slots],
            usual: vec![None; slots],
        };
        for (id, instance) in code.processes().iter().enumerate() {
            let footprints: Vec<Footprint> = own(id).collect();
            let mut numbers = vec![None; footprints.len()];
            let mut largest = 0;
            for component in components(footprints.len(), |at| instance.targets(at)) {
                let mut future = atoms.empty();
                for &at in &component.nodes {
                    future.add(&footprints[at]);
                    let later: BTreeSet<usize> =
                        instance.targets(at).filter_map(|it| numbers[it]).collect();
                    later.into_iter().for_each(|later| future.add(&this.distinct[later]));
                    instance
                        .edges_at(at)
                        .iter()
                        .filter_map(|edge| edge.action.started())
                        .for_each(|proctype| future.add(&families[&proctype]));
                }
                let number = *numbered.entry(future).or_insert_with_key(|future| {
                    this.distinct.push(future.clone());
                    this.distinct.len() - 1
                });
                component.nodes.iter().for_each(|&at| numbers[at] = Some(number));
                if component.nodes.iter().any(|&at| instance.locations[at].stable) {
                    this.of_slot[instance.slot].push(number);
                }
                // A process that can end, or that may never be started, is often out of the way.
                if component.cyclic
                    && component.nodes.len() > largest
                    && !instance.can_end
                    && code.slots[instance.slot].instances.len() == 1
                    && !code.is_dynamic(instance)
                {
                    largest = component.nodes.len();
                    this.usual[instance.slot] = Some(number);
                }
            }
            this.numbers.push(numbers.into_iter().flatten().collect());
        }
        for futures in &mut this.of_slot {
            futures.sort_unstable();
            futures.dedup();
        }
        this
    }
}

/// The footprint of one location's edges, as another process must reckon with them.
fn location_footprint(
    code: &Code,
    atoms: &Atoms,
    id: InstanceId,
    at: LocationId,
    removals: bool,
) -> Footprint {
    let instance = &code.instances[id];
    let mut footprint =
        if at == instance.end && removals { atoms.removal(id) } else { atoms.empty() };
    // A clause that cannot fail has no effect where there is no edge.
    if instance.has_fallible_clause(code) {
        footprint.add(&atoms.provided(id));
    }
    for edge_id in instance.locations[at].edges.clone() {
        let edge = &instance.edges[edge_id];
        let is_lossy = code.lossy_send && matches!(edge.action, Action::Send { .. });
        let sensitive = instance.locations[at].continued || edge.outranks || is_lossy;
        let mut waits = Vec::new();
        footprint.add(&atoms.edge(id, at, edge, sensitive, &mut waits));
        // Where being blocked has no effect, the other end can only enable the statement, and that commutes.
        if sensitive {
            waits.into_iter().for_each(|wait| footprint.add(&atoms.waiting(wait)));
        }
    }
    footprint
}

/// For each proctype that is ever run, all that its processes and their offspring can do.
fn family_footprints(
    code: &Code,
    atoms: &Atoms,
    starts: &Starts,
    own: impl Fn(InstanceId) -> Vec<Footprint>,
) -> HashMap<ProctypeId, Footprint> {
    let edges = code.processes().iter().flat_map(|process| &process.edges);
    let started = edges.filter_map(|edge| edge.action.started());
    let mut alone: HashMap<_, _> = started.map(|proctype| (proctype, atoms.empty())).collect();
    for (id, process) in code.processes().iter().enumerate() {
        if let Some(all) = alone.get_mut(&process.proctype) {
            own(id).iter().for_each(|footprint| all.add(footprint));
        }
    }
    let family = |(&proctype, own): (&ProctypeId, &Footprint)| {
        let is_descendant = starts.descendants(&[proctype]);
        let mut all = own.clone();
        let descendants = alone.iter().filter(|&(&member, _)| is_descendant[member]);
        descendants.for_each(|(_, footprint)| all.add(footprint));
        (proctype, all)
    };
    alone.iter().map(family).collect()
}
