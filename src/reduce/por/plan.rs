//! Works out, before the search, at which locations a process can be explored ahead of the others.

use super::footprint::{Atoms, Footprint, Wait};
use super::futures::Futures;
use crate::code::{Code, Edge, Instance, InstanceId, Next};
use crate::ir::graph::{components, reachable, reaching};
use crate::ir::{Action, LocationId, Scalar, SiteId};
use fixedbitset::FixedBitSet;
use std::collections::{BTreeSet, HashMap};

/// The most processes in one ample set. Looking for larger ones costs more than it saves.
pub(super) const MAX_SET: usize = 3;

/// Only the first slots can be in a set of several processes, which is a mask of bits.
pub(super) const MASKED_SLOTS: usize = 64;

/// A step with more waits or transfers than this is taken to depend on both ends of its channels.
const MAX_WAITS: usize = 16;

/// A pause in an atomic sequence is a candidate only if no more than this is left of the sequence.
const MAX_RESUMED_EDGES: usize = 64;

pub(crate) struct Plan {
    /// By slot, and then by the value of its control.
    positions: Vec<Vec<Position>>,
    /// The type and offset of each slot's control.
    controls: Vec<(Scalar, usize)>,
    candidates: Vec<Candidate>,
    pub(super) rivals: Vec<Rivals>,
    /// The slots that have a candidate anywhere.
    pub(super) slots: Vec<usize>,
    /// By the number of a move, its slot if a mergeable step may follow it.
    pub(super) merging_slots: Vec<Option<u8>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    /// Numbers the distinct footprints of all that a process can still do.
    pub future: u32,
    pub candidate: Option<u32>,
}

/// A location whose steps are invisible, and often independent of what the others can do.
pub(super) struct Candidate {
    /// An index into [`Plan::rivals`].
    pub rivals: usize,
    /// More rivals, for while a channel is empty or full.
    pub waits: Vec<(Wait, usize)>,
    /// It may lie on a cycle of ample sets.
    pub cyclic: bool,
    /// Its steps are plain statements and chains, which keep the number of processes.
    pub mergeable: bool,
    /// Its step is a removal, which waits for younger processes in a way that no footprint shows.
    pub removal: bool,
}

/// Who may conflict with a footprint.
pub(super) struct Rivals {
    /// The slots that do wherever their processes are, as a mask.
    pub always: u64,
    pub sometimes: Vec<usize>,
    /// The futures in which they do.
    pub futures: FixedBitSet,
}

impl Plan {
    /// `removals` says whether ended processes are removed. [`retain`](Self::retain) completes the plan.
    pub fn new(code: &Code, removals: bool) -> Self {
        let atoms = Atoms::new(code);
        let futures = Futures::new(code, &atoms, removals);
        let mut visible = atoms.empty();
        let claims = code.instances[code.monitor.instance]
            .edges
            .iter()
            .flat_map(|edge| edge.action.operands());
        claims.for_each(|guard| atoms.read(guard, &mut visible));

        let mut planner = Planner {
            code,
            atoms,
            futures,
            visible,
            removals,
            numbers: HashMap::new(),
            rivals: Vec::new(),
        };
        let (mut positions, mut candidates) = (vec![Vec::new(); code.slots.len()], Vec::new());
        for (id, instance) in code.processes().iter().enumerate() {
            for at in 0..instance.locations.len() {
                let candidate = planner.candidate(id, at);
                let index = candidate.is_some().then_some(candidates.len() as u32);
                candidates.extend(candidate);
                positions[instance.slot].push(Position {
                    future: planner.futures.numbers[id][at] as u32,
                    candidate: index,
                });
            }
        }
        Self {
            positions,
            controls: code.slots.iter().map(|slot| (slot.control, slot.offset)).collect(),
            candidates,
            rivals: planner.rivals,
            merging_slots: Vec::new(),
            slots: (0..code.slots.len()).collect(),
        }
    }

    /// Keeps the candidates for which `keep` says whether they may be merged, and marks those that
    /// need the proviso. `None` if no candidate is left.
    ///
    /// A cycle of ample sets moves each of its processes along a cycle of candidates' steps. Under
    /// symmetry a process changes slots on the way, so a statement counts if any `twin` of it does.
    pub fn retain(
        mut self,
        code: &Code,
        keep: impl Fn(&Instance, LocationId) -> Option<bool>,
        twin: impl Fn(SiteId) -> SiteId,
    ) -> Option<Self> {
        let mut sites = BTreeSet::new();
        for instance in code.processes() {
            for at in 0..instance.locations.len() {
                let candidate =
                    &mut self.positions[instance.slot][instance.first_control + at].candidate;
                match (*candidate, keep(instance, at)) {
                    (Some(index), Some(merges)) => {
                        self.candidates[index as usize].mergeable &= merges
                    }
                    _ => *candidate = None,
                }
                sites.extend(
                    instance
                        .edges_at(at)
                        .iter()
                        .filter(|_| candidate.is_some())
                        .map(|edge| twin(edge.site)),
                );
            }
        }
        for instance in code.processes() {
            let count = instance.locations.len();
            let first = (0..count).filter(|&at| {
                instance.edges_at(at).iter().any(|edge| sites.contains(&twin(edge.site)))
            });
            let inside = reachable(count, first, |at| instance.continuations(at));
            let cycles = components(count, |at| {
                instance.targets(at).filter(|&target| inside[target]).collect::<Vec<_>>()
            });
            for at in cycles
                .into_iter()
                .filter(|component| component.cyclic)
                .flat_map(|component| component.nodes)
            {
                if let Some(index) =
                    self.positions[instance.slot][instance.first_control + at].candidate
                {
                    self.candidates[index as usize].cyclic = true;
                }
            }
        }
        self.merging_slots =
            code.processes().iter().flat_map(|instance| self.merging_slots_of(instance)).collect();
        self.slots.retain(|&slot| {
            self.positions[slot].iter().any(|position| position.candidate.is_some())
        });
        (!self.slots.is_empty()).then_some(self)
    }

    fn merging_slots_of(&self, instance: &Instance) -> Vec<Option<u8>> {
        let positions = &self.positions[instance.slot][instance.first_control..];
        let count = instance.locations.len();
        let mergeable = (0..count).filter(|&at| {
            positions[at].candidate.is_some_and(|index| self.candidates[index as usize].mergeable)
        });
        let mergeable: BTreeSet<LocationId> = mergeable.collect();
        let before_one =
            (0..count).filter(|&at| instance.targets(at).any(|target| mergeable.contains(&target)));
        let leading = reaching(count, before_one, |at| instance.continuations(at));
        let merges = |edge: &Edge| {
            mergeable.contains(&edge.target) || (edge.next != Next::Stop && leading[edge.target])
        };
        instance.edges.iter().map(|edge| merges(edge).then_some(instance.slot as u8)).collect()
    }

    #[inline(always)]
    pub(super) fn position(&self, state: &[u8], slot: usize) -> Position {
        let (scalar, offset) = self.controls[slot];
        let control = if scalar == Scalar::BYTE {
            usize::from(state[offset])
        } else {
            scalar.load(state, offset) as usize
        };
        self.positions[slot][control]
    }

    #[inline(always)]
    pub(super) fn candidate(&self, state: &[u8], slot: usize) -> Option<&Candidate> {
        self.position(state, slot).candidate.map(|index| &self.candidates[index as usize])
    }
}

struct Planner<'a> {
    code: &'a Code,
    atoms: Atoms<'a>,
    futures: Futures,
    visible: Footprint,
    removals: bool,
    /// Many locations have the same footprint, and so the same index into `rivals`.
    numbers: HashMap<Footprint, usize>,
    rivals: Vec<Rivals>,
}

impl Planner<'_> {
    fn candidate(&mut self, id: InstanceId, at: LocationId) -> Option<Candidate> {
        let instance = &self.code.instances[id];
        let removal = at == instance.end && self.removals;
        if !instance.locations[at].stable || (instance.edges_at(at).is_empty() && !removal) {
            return None;
        }
        // Each pause in a long atomic sequence would go through all the rest of it again.
        if instance.locations[at].continued
            && at != instance.start
            && step_edges(instance, at).nth(MAX_RESUMED_EDGES).is_some()
        {
            return None;
        }
        let edges: Vec<_> = step_edges(instance, at).collect();
        let runs = edges.iter().any(|(_, edge)| matches!(edge.action, Action::Run { .. }));
        // Starting and removing a process could close a cycle that no process's own graph shows.
        if runs && self.code.reuses_slots {
            return None;
        }
        let (footprint, waits) = if removal {
            (self.atoms.removal(id), Vec::new())
        } else {
            self.step_footprint(id, &edges)
        };
        if footprint.conflicts(&self.visible) {
            return None;
        }
        let rivals = self.rivals_of(footprint);
        let others = self
            .futures
            .usual
            .iter()
            .enumerate()
            .filter(|&(slot, _)| slot != instance.slot)
            .filter_map(|(_, usual)| *usual);
        let usual = others.clone().filter(|&future| self.rivals[rivals].futures[future]).count();
        if usual >= MAX_SET || (usual > 0 && usual == others.count()) {
            return None;
        }
        Some(Candidate {
            rivals,
            waits: waits
                .into_iter()
                .map(|wait| (wait, self.rivals_of(self.atoms.waiting(wait))))
                .collect(),
            cyclic: false,
            mergeable: usual == 0
                && !runs
                && !removal
                && edges.iter().all(|(_, edge)| edge.next != Next::Branch && !edge.may_rendezvous),
            removal,
        })
    }

    fn step_footprint(
        &self,
        id: InstanceId,
        edges: &[(LocationId, &Edge)],
    ) -> (Footprint, Vec<Wait>) {
        let (mut footprint, mut waits) = (self.atoms.empty(), Vec::new());
        let instance = &self.code.instances[id];
        let transfers = edges
            .iter()
            .filter(|(_, edge)| edge.action.channel().is_some() && edge.next != Next::Stop)
            .count();
        for &(from, edge) in edges {
            footprint.add(&self.atoms.edge(id, from, edge, true, &mut waits));
            let Some(channel) =
                edge.action.channel().filter(|_| edge.next != Next::Stop && transfers <= MAX_WAITS)
            else {
                continue;
            };
            // The length of a channel says nothing about a statement that follows a transfer on it.
            let (used, mut later) = (self.code.channels_named(channel), Vec::new());
            step_edges(instance, edge.target)
                .for_each(|(from, edge)| _ = self.atoms.edge(id, from, edge, true, &mut later));
            later
                .into_iter()
                .filter(|wait| used.contains(&wait.channel))
                .for_each(|wait| footprint.add(&self.atoms.waiting(wait)));
        }
        waits.sort_unstable();
        waits.dedup();
        if waits.len().max(transfers) > MAX_WAITS {
            waits.drain(..).for_each(|wait| footprint.add(&self.atoms.waiting(wait)));
        }
        (footprint, waits)
    }

    fn rivals_of(&mut self, footprint: Footprint) -> usize {
        let all = &self.futures;
        *self.numbers.entry(footprint).or_insert_with_key(|footprint| {
            let futures: FixedBitSet = (0..all.distinct.len())
                .filter(|&future| footprint.conflicts(&all.distinct[future]))
                .collect();
            let slots = (0..all.of_slot.len())
                .filter(|&slot| all.of_slot[slot].iter().any(|&future| futures[future]));
            let (always, sometimes): (Vec<usize>, _) = slots.partition(|&slot| {
                slot < MASKED_SLOTS && all.of_slot[slot].iter().all(|&future| futures[future])
            });
            self.rivals.push(Rivals {
                always: always.into_iter().map(|slot| 1 << slot).sum(),
                sometimes,
                futures,
            });
            self.rivals.len() - 1
        })
    }
}

/// The edges that a step from this location can take, each with its source.
fn step_edges(instance: &Instance, first: LocationId) -> impl Iterator<Item = (LocationId, &Edge)> {
    let (mut pending, mut seen) = (vec![first], BTreeSet::from([first]));
    let locations = std::iter::from_fn(move || {
        let at = pending.pop()?;
        pending.extend(instance.continuations(at).filter(|&target| seen.insert(target)));
        Some(at)
    });
    locations.flat_map(|at| instance.edges_at(at).iter().map(move |edge| (at, edge)))
}
