//! What is worked out before the search: for each location, whether it is a candidate and what its
//! process can still do.

use super::candidate::{Candidate, Planner, Rivals};
use super::cycles::{cyclic_locations, recursive_proctypes};
use crate::code::{Code, Edge, Instance, Next};
use crate::ir::graph::reaching;
use crate::ir::{Correction, Edition, LocationId, Scalar, SiteId};
use std::cell::LazyCell;
use std::collections::BTreeSet;

pub(crate) struct Plan {
    /// By slot, and then by the value of its control.
    pub(super) positions: Vec<Vec<Position>>,
    /// The type and offset of each slot's control.
    controls: Vec<(Scalar, usize)>,
    candidates: Vec<Candidate>,
    /// By instance and location, where a step from there can come back to the process.
    returns: Vec<Vec<Vec<LocationId>>>,
    correction: Option<Correction>,
    pub(super) rivals: Vec<Rivals>,
    /// The fixed slots that have a candidate anywhere.
    pub(super) slots: Vec<usize>,
    /// By the number of a move, whether a mergeable step may follow it.
    pub(super) merges_after: Vec<bool>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    /// Numbers the distinct footprints of all that a process can still do.
    pub future: u32,
    candidate: Option<u32>,
}

impl Plan {
    /// `removals` says whether ended processes are removed. [`retain`](Self::retain) completes the plan.
    pub fn new(code: &Code, removals: bool) -> Self {
        let mut planner = Planner::new(code, removals);
        let (mut positions, mut candidates) = (vec![Vec::new(); code.slots.len()], Vec::new());
        let (mut returns, recursive) = (Vec::new(), recursive_proctypes(code));
        for (id, instance) in code.processes().iter().enumerate() {
            let looping = LazyCell::new(|| {
                cyclic_locations(instance, 0..instance.locations.len(), &|_| Vec::new())
            });
            for at in 0..instance.locations.len() {
                // Every cycle that starts and removes a process then has a state that is fully expanded.
                let repeats = || {
                    recursive[instance.proctype]
                        || instance
                            .stretch(at)
                            .any(|(from, _)| looping.binary_search(&from).is_ok())
                };
                let candidate = planner
                    .candidate(id, at)
                    .filter(|it| !(it.runs && code.reuses_slots && repeats()));
                let index = candidate.is_some().then_some(candidates.len() as u32);
                candidates.extend(candidate);
                let future = planner.futures.numbers[id][at] as u32;
                positions[instance.slot].push(Position { future, candidate: index });
            }
            returns.push(planner.handovers.returns(instance));
        }
        if code.edition == Edition::First {
            planner.look_for_idle_clauses();
        }
        Self {
            positions,
            controls: code.slots.iter().map(|slot| (slot.control, slot.offset)).collect(),
            candidates,
            returns,
            correction: planner.correction,
            rivals: planner.rivals,
            merges_after: Vec::new(),
            slots: (0..code.fixed_slots()).collect(),
        }
    }

    /// Where the release of the first edition reduced too much.
    pub fn corrections(&self) -> Vec<Correction> {
        self.correction.iter().cloned().collect()
    }

    /// Keeps the candidates for which `keep` says whether they may be merged, and marks those that
    /// need the proviso. `None` if no candidate is left.
    ///
    /// Under symmetry a process changes slots along a cycle, so a statement counts as a candidate's
    /// if any `twin` of it does.
    pub fn retain(
        mut self,
        code: &Code,
        keep: impl Fn(&Instance, LocationId) -> Option<bool>,
        twin: impl Fn(SiteId) -> SiteId,
    ) -> Option<Self> {
        let mut sites = BTreeSet::new();
        for instance in code.processes() {
            for at in 0..instance.locations.len() {
                // Without it, a loop that starts processes would pile up those that have ended.
                let removal = (code.anonymous && at == instance.end).then_some(false);
                match self.candidate_at(instance, at).zip(keep(instance, at).or(removal)) {
                    Some((candidate, merges)) => {
                        candidate.mergeable &= merges;
                        sites.extend(instance.edges_at(at).iter().map(|edge| twin(edge.site)));
                    }
                    None => {
                        self.positions[instance.slot][instance.first_control + at].candidate = None
                    }
                }
            }
        }
        self.mark_cycles(code, &|edge| sites.contains(&twin(edge.site)));
        self.merges_after =
            code.processes().iter().flat_map(|it| self.merges_after_edges(it)).collect();
        let has_candidate =
            |positions: &[Position]| positions.iter().any(|it| it.candidate.is_some());
        self.slots.retain(|&slot| has_candidate(&self.positions[slot]));
        self.positions.iter().any(|positions| has_candidate(positions)).then_some(self)
    }

    fn mark_cycles(&mut self, code: &Code, is_ample: &dyn Fn(&Edge) -> bool) {
        for (instance, returns) in code.processes().iter().zip(std::mem::take(&mut self.returns)) {
            let first = || {
                (0..instance.locations.len())
                    .filter(|&at| instance.edges_at(at).iter().any(is_ample))
            };
            let without_returns = (code.edition == Edition::First)
                .then(|| cyclic_locations(instance, first(), &|_| Vec::new()));
            for at in cyclic_locations(instance, first(), &|at| returns[at].clone()) {
                let Some(candidate) = self.candidate_at(instance, at) else { continue };
                candidate.cyclic = true;
                if without_returns.as_ref().is_some_and(|known| known.binary_search(&at).is_err()) {
                    let fault = "could put a process off for ever, in a cycle of rendezvous";
                    self.correction =
                        Some(Correction { fault, site: Some(instance.locations[at].site) });
                }
            }
        }
    }

    fn candidate_at(&mut self, instance: &Instance, at: LocationId) -> Option<&mut Candidate> {
        let index = self.positions[instance.slot][instance.first_control + at].candidate?;
        Some(&mut self.candidates[index as usize])
    }

    fn merges_after_edges(&self, instance: &Instance) -> Vec<bool> {
        let positions = &self.positions[instance.slot][instance.first_control..];
        let count = instance.locations.len();
        let is_mergeable =
            |at: LocationId| self.candidate(positions[at]).is_some_and(|it| it.mergeable);
        let before_one = (0..count).filter(|&at| instance.targets(at).any(is_mergeable));
        let leading = reaching(count, before_one, |at| instance.continuations(at));
        let merges = |edge: &Edge| {
            is_mergeable(edge.target) || (edge.next != Next::Stop && leading[edge.target])
        };
        instance.edges.iter().map(merges).collect()
    }

    /// That of the process in a slot. For a dynamic process, `state` begins at its shift.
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
    pub(super) fn position_of(&self, code: &Code, state: &[u8], pid: usize) -> Position {
        match code.fixed_slots() {
            fixed if pid < fixed => self.position(state, pid),
            dynamic => self.position(&state[code.frame(state, pid).shift..], dynamic),
        }
    }

    #[inline(always)]
    pub(super) fn candidate(&self, position: Position) -> Option<&Candidate> {
        position.candidate.map(|index| &self.candidates[index as usize])
    }
}

#[cfg(test)]
impl Plan {
    /// A seeded fault: every candidate counts as independent.
    pub fn forget_conflicts(&mut self) {
        for rivals in &mut self.rivals {
            (rivals.always, rivals.sometimes, rivals.dynamic) = (0, Vec::new(), false);
        }
    }

    /// A seeded fault: no set faces the proviso.
    pub fn forget_cycles(&mut self) {
        self.candidates.iter_mut().for_each(|candidate| candidate.cyclic = false);
    }
}
