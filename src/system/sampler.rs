//! Walks through a bounded sample of a system's unreduced states, for the `trial`.
//!
//! The sample depends on the model alone. It takes no step that needs `timeout`, so a walk ends
//! where only those are left.

use super::definition::System;
use super::expand::take_turn;
use crate::execute::Engine;
use crate::execute::hook::NoHook;
use crate::execute::step::Stepper;
use crate::model::Successors;
use crate::reduce::symmetry::{Permutation, Symmetry};
use std::collections::{HashSet, VecDeque};

/// The size of a sample, in processes looked at plus successors made.
const SAMPLE_WORK: usize = 20_000;
/// A sample keeps its states in memory, so large ones count for more.
const BYTES_PER_WORK: usize = 2048;

pub(super) struct Sampler<'a> {
    system: &'a System,
    stepper: Stepper<'a, NoHook>,
    /// Room for any state.
    buffer: Vec<u8>,
    /// The successors of the state last expanded, process by process.
    pub successors: Successors,
    /// By pid, how many of the successors its steps lead to.
    pub counts: Vec<usize>,
    work: usize,
    /// The state of a linear congruential generator. Its sequence is fixed, unlike a crate's.
    random: u64,
    /// The states that a breadth-first walk has come to, and those of them that it has yet to expand.
    pub seen: HashSet<Vec<u8>>,
    pub queue: VecDeque<Vec<u8>>,
}

impl<'a> Sampler<'a> {
    pub fn new(system: &'a System) -> Self {
        let executor = system.executor(Engine::Interpreter);
        let start = system.reset_start().to_vec();
        Self {
            system,
            buffer: executor.state_buffer(),
            stepper: Stepper::new(executor, NoHook),
            successors: Successors::default(),
            counts: Vec::new(),
            work: 0,
            random: 0,
            seen: HashSet::from([start.clone()]),
            queue: VecDeque::from([start]),
        }
    }

    /// Makes the successors of a state. Returns false once the sample is large enough.
    pub fn expand(&mut self, state: &[u8]) -> bool {
        self.buffer[..state.len()].copy_from_slice(state);
        self.successors.clear();
        self.counts.clear();
        let processes = self.system.code.process_count(state);
        for pid in 0..processes {
            let before = self.successors.len();
            let removes = || self.system.removals;
            take_turn(
                &mut self.stepper,
                pid,
                &self.buffer,
                state.len(),
                removes,
                &mut self.successors,
            );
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

    /// Moves `state` to a random one of the successors, and gives the process that began that step.
    /// Where there is none, the walk begins again.
    pub fn step_at_random(&mut self, state: &mut Vec<u8>) -> Option<usize> {
        self.random = self
            .random
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        let Some(index) = ((self.random >> 33) as usize).checked_rem(self.successors.len()) else {
            self.system.reset_start().clone_into(state);
            return None;
        };
        self.successors.get(index).clone_into(state);
        let mut end = 0;
        self.counts.iter().position(|count| {
            end += count;
            index < end
        })
    }

    /// Expands the next state of a breadth-first walk, and gives it. `None` if the walk is over.
    pub fn next_breadth_first(&mut self) -> Option<Vec<u8>> {
        let state = self.queue.pop_front()?;
        if !self.expand(&state) {
            return None;
        }
        let unseen = self.unseen();
        self.queue.extend(unseen);
        Some(state)
    }

    /// The successors that have not been seen before, and now are.
    pub fn unseen(&mut self) -> Vec<Vec<u8>> {
        let successors = self.successors.iter().map(<[u8]>::to_vec);
        successors.filter(|state| self.seen.insert(state.clone())).collect()
    }

    /// The state as `change` leaves it, which gets it in a buffer that can hold any state.
    pub fn changed(&mut self, state: &[u8], change: impl FnOnce(&mut [u8])) -> Vec<u8> {
        self.buffer[..state.len()].copy_from_slice(state);
        change(&mut self.buffer);
        self.buffer[..state.len()].to_vec()
    }

    pub fn image(
        &mut self,
        symmetry: &Symmetry,
        permutation: &Permutation,
        state: &[u8],
    ) -> Vec<u8> {
        let code = &self.system.code;
        self.changed(state, |state| symmetry.apply(code, permutation, state, &mut Vec::new()))
    }
}
