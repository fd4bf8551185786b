//! Random executions. A seed decides one, whether it is shown step by step or only tried.

use std::convert::Infallible;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::hash::xxh3_64;

use super::definition::System;
use super::expand::SystemExpander;
use crate::execute::Engine;
use crate::execute::hook::NoHook;
use crate::model::{Expander, Failure, Model, Moment, Scope, Successors, Violation};
use crate::threads::on_threads;

/// What an execution does next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Turn {
    /// Goes to the successor with this index.
    Take(usize),
    Fail(Violation),
    /// No step is left, and that is no violation.
    End,
    OutOfSteps,
    /// The state is beyond a limit of ours.
    GiveUp(Failure),
}

/// Makes the choices of one execution.
pub struct Scheduler {
    seed: u64,
    steps: u64,
    max_steps: u64,
}

impl Scheduler {
    pub fn new(seed: u64, max_steps: u64) -> Self {
        Self { seed, steps: 0, max_steps }
    }

    /// Takes a step that fails if there is one, and otherwise any, each as likely as the next.
    pub fn choose(&mut self, successors: &Successors) -> Turn {
        let has_steps_left = self.steps < self.max_steps;
        match (successors.violations().iter().min(), successors.failure()) {
            (Some(&violation), _) if violation.moment == Moment::InState || has_steps_left => {
                Turn::Fail(violation)
            }
            (_, Some(failure)) if has_steps_left => Turn::GiveUp(failure.clone()),
            (None, None) if successors.is_empty() => Turn::End,
            _ if !has_steps_left => Turn::OutOfSteps,
            _ => {
                self.steps += 1;
                // A hash is specified, where a generator's sequence may change with its version.
                let random = xxh3_64(bytemuck::bytes_of(&[self.seed, self.steps]));
                Turn::Take((random % successors.len() as u64) as usize)
            }
        }
    }
}

/// Executions with consecutive seeds.
#[derive(Clone, Copy)]
pub struct Runs {
    pub first_seed: u64,
    pub count: u64,
    pub max_steps: u64,
}

impl Runs {
    pub fn seed(&self, index: u64) -> u64 {
        self.first_seed.wrapping_add(index)
    }

    /// The index of the first execution that fails or meets a limit, which does not depend on the `workers`.
    /// `system` must have no reductions.
    pub fn first_failure(&self, system: &System, workers: usize) -> Option<u64> {
        let next = AtomicU64::new(0);
        let first = AtomicU64::new(self.count);
        let work = || {
            let mut expander = SystemExpander::new(system, system.executor(Engine::Auto), NoHook);
            // A seed must choose among the same successors as when its execution is shown.
            expander.stepper.repeats.drop_late();
            let start = system.initial_state();
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for index in indices.take_while(|&index| index < first.load(Relaxed)) {
                let is_wanted = || index < first.load(Relaxed);
                if self.fails(index, &mut expander, start.clone(), is_wanted) {
                    first.fetch_min(index, Relaxed);
                }
            }
        };
        let Ok(()) = on_threads(workers, || {
            work();
            Ok::<(), Infallible>(())
        });
        Some(first.into_inner()).filter(|&index| index < self.count)
    }

    fn fails(
        &self,
        index: u64,
        expander: &mut dyn Expander,
        mut state: Vec<u8>,
        is_wanted: impl Fn() -> bool,
    ) -> bool {
        let mut scheduler = Scheduler::new(self.seed(index), self.max_steps);
        let mut successors = Successors::default();
        while is_wanted() {
            successors.clear();
            expander.expand(&state, Scope::Full, &mut successors);
            match scheduler.choose(&successors) {
                Turn::Take(index) => successors.get(index).clone_into(&mut state),
                turn => return matches!(turn, Turn::Fail(_) | Turn::GiveUp(_)),
            }
        }
        false
    }
}
