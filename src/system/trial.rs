//! Tries the reductions on a sample of states, to drop the parts that would only cost time and the
//! assumptions that do not hold.
//!
//! Using less of a reduction is always sound. The sample depends on the model alone, so counts do
//! not vary from run to run. A run folder saves the outcome, so a resume makes no trial.

use super::definition::System;
use super::sampler::Sampler;
use crate::code::Instance;
use crate::ir::{LocationId, Proctype};
use crate::reduce::por::{Plan, Selector};
use crate::reduce::symmetry::{Factor, Representer, Symmetry};
use std::collections::HashSet;

const MAX_WALK_STEPS: usize = 1500;
/// A location that the walk saw less often is given the benefit of the doubt.
const MIN_VISITS: usize = 16;
/// Partial order reduction must help in one of this many states to be worth its upkeep.
const MIN_HELP_RATE: usize = 50;
/// A merge is tried on every arrival, which costs about this fraction of storing a state.
const MIN_MERGE_RATE: usize = 5;
/// A larger group has too much to offer for a small sample to rule it out.
const MAX_DOUBTED_GROUP: usize = 3;
/// A sample says nothing against a group unless the group applies to this many of its states.
const MIN_STEADY_STATES: usize = 200;

/// What a random walk has seen of one location, or of the whole model.
#[derive(Clone, Copy, Default)]
struct Tally {
    visits: usize,
    /// The visits at which an ample set or a merge would have saved a state.
    helped: usize,
    /// The visits right after the process's own step, and those at which a merge would have followed.
    arrivals: usize,
    merges: usize,
}

impl Tally {
    fn helps(&self) -> bool {
        self.visits < MIN_VISITS || self.helped * MIN_HELP_RATE >= self.visits
    }

    fn merges(&self) -> bool {
        self.arrivals < MIN_VISITS || self.merges * MIN_MERGE_RATE >= self.arrivals
    }
}

impl System {
    /// Completes the plan, without the candidates and the merges that seldom help.
    pub(super) fn drop_idle_candidates(&mut self) {
        let Some(plan) = self.plan.take() else { return };
        let (tallies, whole) = self.walk(&plan);
        let keep = |instance: &Instance, at: LocationId| {
            let tally = tallies[instance.proctype][at];
            tally.helps().then(|| tally.merges())
        };
        let twin = |site| self.symmetry.as_ref().map_or(site, |symmetry| symmetry.twins.step(site));
        // In an anonymous model, removing processes early is what keeps a loop of `run`s finite.
        if whole.helps() || self.code.anonymous {
            self.plan = plan.retain(&self.code, keep, twin);
        }
    }

    /// Drops the small groups that merge no states in a sample, and describes each of them.
    pub(super) fn drop_idle_symmetry(&mut self) -> Vec<String> {
        let Some(mut symmetry) = self.symmetry.take() else { return Vec::new() };
        let is_doubted = |factor: &Factor| !factor.is_ring && factor.members <= MAX_DOUBTED_GROUP;
        if symmetry.factors.iter().all(is_doubted) && !self.merges_states(&symmetry) {
            return vec![symmetry.description];
        }
        let mut idle = Vec::new();
        for index in (0..symmetry.factors.len()).rev() {
            let factor = &symmetry.factors[index];
            if self.program.passes.drop_idle_factors
                && symmetry.factors.len() > 1
                && is_doubted(factor)
                && !self.has_images(&symmetry, factor)
            {
                idle.push(symmetry.drop_factor(index).description);
            }
        }
        self.symmetry = Some(symmetry);
        idle
    }

    /// Follows random steps, and counts where an ample set or a merge would have saved a state:
    /// by proctype and location, and in all.
    fn walk(&self, plan: &Plan) -> (Vec<Vec<Tally>>, Tally) {
        let code = &self.code;
        let mut sampler = Sampler::new(self);
        let mut selector = Selector::new(code, plan);
        let unseen = |proctype: &Proctype| vec![Tally::default(); proctype.locations.len()];
        let mut tallies: Vec<_> = self.program.proctypes.iter().map(unseen).collect();
        let mut whole = Tally::default();
        let mut helping = Vec::new();
        let mut merging = Vec::new();
        let mut state = self.reset_start().to_vec();
        let mut mover = None;
        while whole.visits < MAX_WALK_STEPS && sampler.expand(&state) {
            helping.clear();
            merging.clear();
            for set in selector.ample_sets(&state).to_vec() {
                let steps: usize = set.slots().iter().map(|&pid| sampler.counts[pid]).sum();
                let merges = steps == 1
                    && matches!(*set.slots(), [pid] if selector.is_mergeable(&state, pid));
                if merges || (0 < steps && steps < sampler.successors.len()) {
                    helping.extend_from_slice(set.slots());
                }
                merging.extend(merges.then_some(set.slots()[0]));
            }
            for frame in code.frames(&state) {
                let process = &code.instances[frame.instance];
                let pid = frame.pid;
                let tally = &mut tallies[process.proctype][code.location_in(&state, frame)];
                tally.visits += 1;
                tally.helped += usize::from(helping.contains(&pid));
                tally.arrivals += usize::from(mover == Some(pid));
                tally.merges += usize::from(mover == Some(pid) && merging.contains(&pid));
            }
            whole.visits += 1;
            whole.helped += usize::from(!helping.is_empty());

            mover = sampler.step_at_random(&mut state);
        }
        (tallies, whole)
    }

    /// Whether random walks come to a state in which a scan has paused.
    pub(super) fn shows_paused_scan(&self, symmetry: &Symmetry) -> bool {
        let mut sampler = Sampler::new(self);
        let mut state = self.reset_start().to_vec();
        let has_paused = |next: &[u8]| symmetry.paused_scan(&self.code, next).is_some();
        while sampler.expand(&state) {
            if sampler.successors.iter().any(has_paused) {
                return true;
            }
            sampler.step_at_random(&mut state);
        }
        false
    }

    /// Whether a breadth-first sample holds all the states with which set-up can end, and all their
    /// images. The images of all later states are then reachable too.
    pub(super) fn starts_symmetric(&self, symmetry: &Symmetry) -> bool {
        let mut sampler = Sampler::new(self);
        let mut in_set_up = Vec::from_iter(sampler.queue.drain(..));
        let mut after_set_up = Vec::new();
        while let Some(state) = in_set_up.pop() {
            if symmetry.is_steady(&self.code, &state) {
                after_set_up.push(state);
                continue;
            }
            // The sample would miss the steps that need `timeout`.
            if !sampler.expand(&state) || self.code.uses_timeout && sampler.successors.is_empty() {
                return false;
            }
            in_set_up.extend(sampler.unseen());
        }
        let mut wanted = Vec::new();
        for state in &after_set_up {
            for generator in &symmetry.generators {
                wanted.push(sampler.image(symmetry, generator, state));
            }
        }
        sampler.queue.extend(after_set_up);
        loop {
            while wanted.pop_if(|image| sampler.seen.contains(image)).is_some() {}
            if wanted.is_empty() || sampler.next_breadth_first().is_none() {
                return wanted.is_empty();
            }
        }
    }

    /// False if a factor moves enough states of a breadth-first sample, and none to another of them.
    fn has_images(&self, symmetry: &Symmetry, factor: &Factor) -> bool {
        let mut sampler = Sampler::new(self);
        let mut moved = 0;
        while let Some(state) = sampler.next_breadth_first() {
            if !symmetry.is_steady(&self.code, &state) {
                continue;
            }
            for generator in &factor.generators {
                let image = sampler.image(symmetry, generator, &state);
                if image != state && sampler.seen.contains(&image) {
                    return true;
                }
                moved += usize::from(image != state);
            }
        }
        moved < MIN_STEADY_STATES
    }

    /// False if a breadth-first sample has enough steady states, and no two in one orbit.
    fn merges_states(&self, symmetry: &Symmetry) -> bool {
        let mut sampler = Sampler::new(self);
        let mut representer = Representer::new(&self.code, symmetry);
        let mut orbits = HashSet::new();
        while let Some(state) = sampler.next_breadth_first() {
            if symmetry.is_steady(&self.code, &state)
                && !orbits.insert(sampler.changed(&state, |state| representer.represent(state)))
            {
                return true;
            }
        }
        orbits.len() < MIN_STEADY_STATES
    }
}
