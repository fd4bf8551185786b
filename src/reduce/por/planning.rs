//! Makes the ample plan: finds the candidates, and then keeps those that a trial has found useful.

use super::candidate::Planner;
use super::cycles::cyclic_locations;
use super::plan::{Candidate, Plan, Position};
use crate::code::step::Handovers;
use crate::code::{Code, Edge, Instance, Next};
use crate::ir::graph::reaching;
use crate::ir::starts::Starts;
use crate::ir::{LocationId, Program, SiteId};
use std::cell::LazyCell;
use std::collections::BTreeSet;

impl Plan {
    /// `removals` says whether ended processes are removed. [`retain`](Self::retain) completes the plan.
    pub fn new(program: &Program, code: &Code, removals: bool) -> Self {
        let handovers = Handovers::new(code);
        let statements = code
            .processes()
            .iter()
            .flat_map(|process| process.edges.iter().map(|edge| (process.proctype, &edge.action)));
        let starts = Starts::new(statements, program.proctypes.len());
        let mut planner = Planner::new(program, code, &handovers, &starts, removals);
        let mut positions = vec![Vec::new(); code.slots.len()];
        let mut candidates = Vec::new();
        let recursive = starts.recursive();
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
        }
        Self {
            positions,
            controls: code.slots.iter().map(|slot| (slot.control, slot.offset)).collect(),
            candidates,
            conflicts: planner.conflicts,
            merges_after: Vec::new(),
            slots: (0..code.fixed_slots()).collect(),
        }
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

    /// Marks the candidates on a cycle of steps that each begin with an edge that `is_ample`.
    fn mark_cycles(&mut self, code: &Code, is_ample: &dyn Fn(&Edge) -> bool) {
        let handovers = Handovers::new(code);
        for instance in code.processes() {
            let returns = handovers.returns(instance);
            let locations = 0..instance.locations.len();
            let ample = locations.filter(|&at| instance.edges_at(at).iter().any(is_ample));
            for at in cyclic_locations(instance, ample, &|at| returns[at].clone()) {
                if let Some(candidate) = self.candidate_at(instance, at) {
                    candidate.cyclic = true;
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
}
