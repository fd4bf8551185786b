//! Tries the reductions on a sample of states, to drop the parts that would only cost time and the
//! assumptions that do not hold.
//!
//! Using less of a reduction is always sound. The sample depends on the model alone, so counts do
//! not vary from run to run. A run folder saves the outcome, so a resume makes no trial.

use super::definition::System;
use crate::code::Instance;
use crate::execute::Engine;
use crate::execute::hook::NoHook;
use crate::execute::step::Stepper;
use crate::ir::{LocationId, Proctype};
use crate::model::Successors;
use crate::reduce::por::{Plan, Selector};
use crate::reduce::symmetry::{Factor, Permutation, Representer, Symmetry};
use std::collections::{HashSet, VecDeque};

/// The size of a sample, in processes looked at plus successors made.
const SAMPLE_WORK: usize = 20_000;
/// A sample keeps its states in memory, so large ones count for more.
const BYTES_PER_WORK: usize = 2048;
const MAX_WALK_STEPS: usize = 1500;
/// A location that the walk saw less often is given the benefit of the doubt.
const MIN_VISITS: usize = 16;
/// Partial order reduction must help in one of this many states to be worth its upkeep.
const MIN_HELP_RATE: usize = 50;
/// A merge is tried on every arrival, which costs about this fraction of storing a state.
const MIN_MERGE_RATE: usize = 5;
/// A larger group has too much to offer for a small sample to rule it out.
const MAX_DOUBTED_GROUP: usize = 3;
/// Nor can a sample with fewer states that the group applies to.
const MIN_STEADY_STATES: usize = 200;

#[derive(Clone, Copy, Default)]
struct Tally {
    visits: usize,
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

/// Makes all successors of a state, process by process.
struct Sampler<'a> {
    system: &'a System,
    stepper: Stepper<'a, NoHook>,
    state: Vec<u8>,
    successors: Successors,
    /// By pid, the number of successors.
    counts: Vec<usize>,
    work: usize,
    random: u64,
}

impl<'a> Sampler<'a> {
    fn new(system: &'a System) -> Self {
        let executor = system.executor(Engine::Interpreter);
        let state = executor.state_buffer();
        Self {
            system,
            stepper: Stepper::new(executor, NoHook),
            state,
            successors: Successors::default(),
            counts: Vec::new(),
            work: 0,
            random: 0,
        }
    }

    /// The process that began the step to a successor.
    fn mover_of(&self, index: usize) -> Option<usize> {
        let mut end = 0;
        self.counts.iter().position(|count| {
            end += count;
            index < end
        })
    }

    /// The successors that are not in `seen`, and now are.
    fn unseen(&self, seen: &mut HashSet<Vec<u8>>) -> Vec<Vec<u8>> {
        self.successors
            .iter()
            .map(<[u8]>::to_vec)
            .filter(|state| seen.insert(state.clone()))
            .collect()
    }

    fn image(&mut self, symmetry: &Symmetry, permutation: &Permutation, state: &[u8]) -> Vec<u8> {
        self.state[..state.len()].copy_from_slice(state);
        symmetry.apply(&self.system.code, permutation, &mut self.state, &mut Vec::new());
        self.state[..state.len()].to_vec()
    }

    /// The next of a fixed sequence of choices among the successors.
    fn random_index(&mut self) -> Option<usize> {
        self.random = self
            .random
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        ((self.random >> 33) as usize).checked_rem(self.successors.len())
    }

    /// False once the sample is large enough.
    fn expand(&mut self, state: &[u8]) -> bool {
        self.state[..state.len()].copy_from_slice(state);
        self.successors.clear();
        self.counts.clear();
        let processes = self.system.code.process_count(state);
        for pid in 0..processes {
            let before = self.successors.len();
            self.stepper.steps(pid..pid + 1, &self.state, state.len(), &mut self.successors);
            if self.system.removals && pid + 1 == processes {
                self.stepper.removal(&self.state, &mut self.successors);
            }
            self.counts.push(self.successors.len() - before);
        }
        let machine = &mut self.stepper.executor.machine;
        machine.failures.clear();
        // One step can hold a long loop, so the work of steps counts too.
        let mut step_work = std::mem::take(&mut machine.loop_count);
        if self.system.program.passes.weighted_sample {
            step_work += std::mem::take(&mut machine.option_work);
            self.work += self.successors.byte_len() / BYTES_PER_WORK;
        }
        self.work += 1 + processes + self.successors.len() + step_work / 4;
        self.work < SAMPLE_WORK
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
        let (mut sampler, mut selector) = (Sampler::new(self), Selector::new(code, plan));
        let unseen = |proctype: &Proctype| vec![Tally::default(); proctype.locations.len()];
        let mut tallies: Vec<_> = self.program.proctypes.iter().map(unseen).collect();
        let (mut whole, mut helping, mut merging) = (Tally::default(), Vec::new(), Vec::new());
        let (mut state, mut mover) = (self.reset_start().to_vec(), None);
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
                let (process, pid) = (&code.instances[frame.instance], frame.pid);
                let tally = &mut tallies[process.proctype][code.location_in(&state, frame)];
                tally.visits += 1;
                tally.helped += usize::from(helping.contains(&pid));
                tally.arrivals += usize::from(mover == Some(pid));
                tally.merges += usize::from(mover == Some(pid) && merging.contains(&pid));
            }
            whole.visits += 1;
            whole.helped += usize::from(!helping.is_empty());

            let index = sampler.random_index();
            mover = index.and_then(|index| sampler.mover_of(index));
            index
                .map_or(self.reset_start(), |index| sampler.successors.get(index))
                .clone_into(&mut state);
        }
        (tallies, whole)
    }

    /// Whether random walks come to a state in which a scan has paused.
    pub(super) fn shows_paused_scan(&self, symmetry: &Symmetry) -> bool {
        let (mut sampler, mut state) = (Sampler::new(self), self.reset_start().to_vec());
        while sampler.expand(&state) {
            if sampler
                .successors
                .iter()
                .any(|next| symmetry.paused_scan(&self.code, next).is_some())
            {
                return true;
            }
            let index = sampler.random_index();
            index
                .map_or(self.reset_start(), |index| sampler.successors.get(index))
                .clone_into(&mut state);
        }
        false
    }

    /// Whether a breadth-first sample holds all the states with which set-up can end, and all their
    /// images. The images of all later states are then reachable too.
    pub(super) fn starts_symmetric(&self, symmetry: &Symmetry) -> bool {
        let (code, mut sampler) = (&self.code, Sampler::new(self));
        let mut seen = HashSet::from([self.reset_start().to_vec()]);
        let (mut set_up, mut first) = (vec![self.reset_start().to_vec()], Vec::new());
        while let Some(state) = set_up.pop() {
            if symmetry.is_steady(code, &state) {
                first.push(state);
            } else if !sampler.expand(&state)
                || (code.uses_timeout && sampler.successors.is_empty())
            {
                return false;
            } else {
                set_up.extend(sampler.unseen(&mut seen));
            }
        }
        let mut wanted = Vec::new();
        for (state, generator) in
            first.iter().flat_map(|state| symmetry.generators.iter().map(move |it| (state, it)))
        {
            wanted.push(sampler.image(symmetry, generator, state));
        }
        let mut queue = VecDeque::from(first);
        loop {
            while wanted.pop_if(|image| seen.contains(image)).is_some() {}
            if wanted.is_empty() || !queue.pop_front().is_some_and(|state| sampler.expand(&state)) {
                return wanted.is_empty();
            }
            queue.extend(sampler.unseen(&mut seen));
        }
    }

    /// False if a factor moves enough states of a breadth-first sample, and none to another of them.
    fn has_images(&self, symmetry: &Symmetry, factor: &Factor) -> bool {
        let (mut sampler, mut moved) = (Sampler::new(self), 0);
        let mut seen = HashSet::from([self.reset_start().to_vec()]);
        let mut queue = VecDeque::from([self.reset_start().to_vec()]);
        while let Some(state) = queue.pop_front()
            && sampler.expand(&state)
        {
            queue.extend(sampler.unseen(&mut seen));
            for generator in
                factor.generators.iter().filter(|_| symmetry.is_steady(&self.code, &state))
            {
                let image = sampler.image(symmetry, generator, &state);
                if image != state && seen.contains(&image) {
                    return true;
                }
                moved += usize::from(image != state);
            }
        }
        moved < MIN_STEADY_STATES
    }

    /// False if a breadth-first sample has enough steady states, and no two in one orbit.
    fn merges_states(&self, symmetry: &Symmetry) -> bool {
        let (mut sampler, mut representer) =
            (Sampler::new(self), Representer::new(&self.code, symmetry));
        let (mut seen, mut orbits) = (HashSet::from([self.reset_start().to_vec()]), HashSet::new());
        let mut queue = VecDeque::from([self.reset_start().to_vec()]);
        while let Some(state) = queue.pop_front()
            && sampler.expand(&state)
        {
            queue.extend(sampler.unseen(&mut seen));
            if symmetry.is_steady(&self.code, &state) {
                representer.represent(&mut sampler.state);
                if !orbits.insert(sampler.state[..state.len()].to_vec()) {
                    return true;
                }
            }
        }
        orbits.len() < MIN_STEADY_STATES
    }
}
