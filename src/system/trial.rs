//! Tries the reductions on a sample of states, and drops the parts that would only cost time.
//!
//! Using less of a reduction is always sound. The sample depends on the model alone, so every
//! worker and every resume makes the same choice.

use super::System;
use crate::code::Instance;
use crate::execute::Engine;
use crate::execute::step::{Stepper, Untouched};
use crate::ir::{LocationId, Proctype};
use crate::model::Successors;
use crate::reduce::Note;
use crate::reduce::por::{Plan, Selector};
use crate::reduce::symmetry::{Representer, Symmetry};
use std::collections::{HashSet, VecDeque};

/// The size of a sample, in processes looked at plus successors made.
const SAMPLE_WORK: usize = 20_000;
const MAX_WALK_STEPS: usize = 1500;
/// A location that the walk saw less often is given the benefit of the doubt.
const MIN_VISITS: usize = 16;
/// Partial order reduction must help in one of this many states to be worth its upkeep.
const MIN_HELP_RATE: usize = 50;
/// A merge is tried on every arrival, which costs about this fraction of storing a state.
const MIN_MERGE_RATE: usize = 5;
/// A larger group has too much to offer for a small sample to rule it out.
const MAX_DOUBTED_GROUP: usize = 3;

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
    stepper: Stepper<'a, Untouched>,
    state: Vec<u8>,
    successors: Successors,
    /// By slot, the number of successors.
    counts: Vec<usize>,
    work: usize,
}

impl<'a> Sampler<'a> {
    fn new(system: &'a System) -> Self {
        let executor = system.executor(Engine::Interpreter);
        let state = executor.state_buffer();
        Self {
            system,
            stepper: Stepper::new(executor, Untouched),
            state,
            successors: Successors::default(),
            counts: Vec::new(),
            work: 0,
        }
    }

    /// The slot whose process began the step to a successor.
    fn mover_of(&self, index: usize) -> Option<usize> {
        let mut end = 0;
        self.counts.iter().position(|count| {
            end += count;
            index < end
        })
    }

    /// False once the sample is large enough.
    fn expand(&mut self, state: &[u8]) -> bool {
        self.state[..state.len()].copy_from_slice(state);
        self.successors.clear();
        self.counts.clear();
        let processes = self.system.code.process_count(state);
        for slot in 0..processes {
            let before = self.successors.len();
            self.stepper.steps(slot..slot + 1, &self.state, state.len(), &mut self.successors);
            if self.system.removals && slot + 1 == processes {
                self.stepper.removal(&self.state, &mut self.successors);
            }
            self.counts.push(self.successors.len() - before);
        }
        let machine = &mut self.stepper.executor.machine;
        // One step can hold a long loop, so the work of steps counts too.
        self.work +=
            1 + processes + self.successors.len() + std::mem::take(&mut machine.loop_count) / 4;
        machine.failures.clear();
        self.work < SAMPLE_WORK
    }
}

impl System {
    pub(super) fn drop_idle_reductions(&mut self) {
        if let Some(symmetry) = &self.symmetry
            && !symmetry.has_ring
            && symmetry.largest_group <= MAX_DOUBTED_GROUP
            && !self.merges_states(symmetry)
        {
            let message = format!(
                "not applied, because {} merged no states in a sample",
                symmetry.description
            );
            self.notes.retain(|note| note.message != symmetry.description);
            self.notes.push(Note { reduction: "symmetry", message, site: None });
            self.symmetry = None;
        }
        let Some(plan) = self.plan.take() else { return };
        let (tallies, whole) = self.walk(&plan);
        let keep = |instance: &Instance, at: LocationId| {
            let tally = tallies[instance.proctype][at];
            tally.helps().then(|| tally.merges())
        };
        if whole.helps() {
            self.plan = plan.retain(&self.code, keep, |site| self.twin_class(site));
        }
    }

    /// Follows random steps, and counts where an ample set or a merge would have saved a state:
    /// by proctype and location, and in all.
    fn walk(&self, plan: &Plan) -> (Vec<Vec<Tally>>, Tally) {
        let code = &self.code;
        let (mut sampler, mut selector) = (Sampler::new(self), Selector::new(code, plan));
        let unseen = |proctype: &Proctype| vec![Tally::default(); proctype.locations.len()];
        let mut tallies: Vec<_> = self.program.proctypes.iter().map(unseen).collect();
        let (mut whole, mut helping, mut merging) = (Tally::default(), Vec::new(), Vec::new());
        let (mut state, mut mover, mut random) = (self.resting_start.clone(), None, 0_u64);
        while whole.visits < MAX_WALK_STEPS && sampler.expand(&state) {
            helping.clear();
            merging.clear();
            for set in selector.ample_sets(&state) {
                let steps: usize = set.slots().iter().map(|&slot| sampler.counts[slot]).sum();
                let merges =
                    steps == 1 && matches!(*set.slots(), [slot] if plan.is_mergeable(&state, slot));
                if merges || (0 < steps && steps < sampler.successors.len()) {
                    helping.extend_from_slice(set.slots());
                }
                merging.extend(merges.then_some(set.slots()[0]));
            }
            for slot in 0..code.process_count(&state) {
                let process = &code.instances[code.occupant(&state, slot)];
                let tally = &mut tallies[process.proctype][code.location(&state, process)];
                tally.visits += 1;
                tally.helped += usize::from(helping.contains(&slot));
                tally.arrivals += usize::from(mover == Some(slot));
                tally.merges += usize::from(mover == Some(slot) && merging.contains(&slot));
            }
            whole.visits += 1;
            whole.helped += usize::from(!helping.is_empty());

            random = random
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            let index = ((random >> 33) as usize).checked_rem(sampler.successors.len());
            mover = index.and_then(|index| sampler.mover_of(index));
            index
                .map_or(&self.resting_start[..], |index| sampler.successors.get(index))
                .clone_into(&mut state);
        }
        (tallies, whole)
    }

    /// False if a breadth-first sample has enough steady states, and no two in one orbit.
    fn merges_states(&self, symmetry: &Symmetry) -> bool {
        const MIN_STEADY_STATES: usize = 200;
        let (mut sampler, mut representer) =
            (Sampler::new(self), Representer::new(&self.code, symmetry));
        let (mut seen, mut orbits) = (HashSet::from([self.resting_start.clone()]), HashSet::new());
        let mut queue = VecDeque::from([self.resting_start.clone()]);
        while let Some(state) = queue.pop_front()
            && sampler.expand(&state)
        {
            let successors =
                (0..sampler.successors.len()).map(|index| sampler.successors.get(index).to_vec());
            queue.extend(successors.filter(|successor| seen.insert(successor.clone())));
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
