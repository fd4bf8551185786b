//! Turns the search's path through reduced states into a real execution, with real pids and values.
//!
//! Three states move in step. The *stored* one is the search's. The *resting* one has real pids and
//! its dead variables at rest, so that the permutations applied so far take it to the stored one.
//! The *real* one has no reduction at all, and the same successors in the same order as the
//! resting one. Only the reference interpreter runs here.

use super::execution::Execution;
use crate::execute::Engine;
use crate::execute::step::{Finisher, Movers, Untouched};
use crate::model::{Choice, Expander, Model, Scope, Successors, Violation};
use crate::reduce::symmetry::Permutation;
use crate::system::System;
use crate::system::expand::{Reducer, SystemExpander};
use crate::system::{Failure, Step};

/// The search's path is not an execution of the model.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the trail does not replay on the model: {0}")]
pub struct ReplayError(&'static str);

/// Notes who made each successor.
#[derive(Default)]
struct MoverNotes(Vec<Option<Movers>>);

impl Finisher for MoverNotes {
    fn finish(
        &mut self,
        _: &mut crate::execute::executor::Executor,
        movers: Option<Movers>,
        _: &mut [u8],
    ) {
        self.0.push(movers);
    }
}

/// An expander, its state, and that state's successors.
struct Track<'a, F> {
    expander: SystemExpander<'a, F>,
    state: Vec<u8>,
    successors: Successors,
}

impl<'a, F: Finisher + Send> Track<'a, F> {
    fn new(system: &'a System, state: Vec<u8>, finisher: F) -> Self {
        Self {
            expander: SystemExpander::new(system, system.executor(Engine::Interpreter), finisher),
            state,
            successors: Successors::default(),
        }
    }

    fn expand(&mut self, scope: Scope) {
        self.successors.clear();
        self.expander.expand(&self.state, scope, &mut self.successors);
    }

    fn take(&mut self, index: usize) -> Result<(), ReplayError> {
        if index >= self.successors.len() {
            return Err(ReplayError("a state lacks the successor that was recorded"));
        }
        self.state.clear();
        self.state.extend_from_slice(self.successors.get(index));
        Ok(())
    }
}

pub struct Replay<'a> {
    system: &'a System,
    stored: Track<'a, MoverNotes>,
    reducer: Reducer<'a>,
    resting: Track<'a, Untouched>,
    real: Execution<'a>,
    buffer: Vec<u8>,
}

impl<'a> Replay<'a> {
    pub fn new(system: &'a System) -> Self {
        let stored = Track::new(system, system.initial_state(), MoverNotes::default());
        let mut reducer = system.reducer(&stored.expander.stepper.executor);
        let mut buffer = stored.expander.stepper.executor.state_buffer();
        if let Some(representer) = &mut reducer.representer {
            representer.applied = Some(Permutation::default());
            buffer[..system.resting_start.len()].copy_from_slice(&system.resting_start);
            representer.represent(&mut buffer);
        }
        let resting = Track::new(system, system.resting_start.clone(), Untouched);
        Self { system, stored, reducer, resting, real: Execution::new(system), buffer }
    }

    /// The real state that has been reached.
    pub fn state(&self) -> &[u8] {
        self.real.state()
    }

    /// Follows one link of the search, which may stand for several steps.
    pub fn advance(
        &mut self,
        choice: Choice,
        each: &mut dyn FnMut(&Step),
    ) -> Result<(), ReplayError> {
        if self.reducer.merger.is_none() && self.reducer.representer.is_none() {
            return self.take_real(choice.index as usize, each);
        }
        self.stored.expander.stepper.finisher.0.clear();
        self.stored.expand(choice.scope);
        self.stored.take(choice.index as usize)?;
        // Steps that were tried and then dropped come first.
        let notes = &self.stored.expander.stepper.finisher.0;
        let movers = notes[notes.len() - self.stored.successors.len() + choice.index as usize];

        let len = self.stored.state.len();
        let mut state = self.buffer.clone();
        state[..len].copy_from_slice(&self.stored.state);
        let mut path = vec![self.stored.state.clone()];
        if let (Some(merger), Some(movers)) = (&mut self.reducer.merger, movers) {
            merger.merge(&mut self.stored.expander.stepper.executor, movers, &mut state, |state| {
                path.push(state[..len].to_vec())
            });
        }
        for wanted in &path {
            let index = self.find_resting(wanted)?;
            self.resting.take(index)?;
            self.take_real(index, each)?;
        }
        self.reducer
            .representer
            .iter_mut()
            .for_each(|representer| representer.represent(&mut state));
        self.stored.state.copy_from_slice(&state[..len]);
        Ok(())
    }

    /// Confirms the violation in the real state, and shows the failing step if there is one.
    pub fn finish(
        &mut self,
        violation: Violation,
        each: &mut dyn FnMut(&Step),
    ) -> Result<Failure, ReplayError> {
        let failure = self.real.confirm(violation, each);
        failure.ok_or(ReplayError("its last state does not show the violation"))
    }

    /// The successor of the resting state that the permutations so far take to `wanted`.
    fn find_resting(&mut self, wanted: &[u8]) -> Result<usize, ReplayError> {
        self.resting.expand(Scope::Full);
        // Claims skip the states between merged steps, which they could not tell apart.
        let claims = self.system.code.monitor.bytes.clone();
        let matches = |&index: &usize| {
            let candidate = self.resting.successors.get(index);
            self.buffer[..candidate.len()].copy_from_slice(candidate);
            self.reducer
                .representer
                .iter_mut()
                .for_each(|representer| representer.follow(&mut self.buffer));
            self.buffer[claims.clone()].copy_from_slice(&wanted[claims.clone()]);
            self.buffer[..candidate.len()] == *wanted
        };
        (0..self.resting.successors.len())
            .find(matches)
            .ok_or(ReplayError("a reduced step has no real counterpart"))
    }

    fn take_real(&mut self, index: usize, each: &mut dyn FnMut(&Step)) -> Result<(), ReplayError> {
        let taken = self.real.take(index, each);
        taken.ok_or(ReplayError("a state lacks the successor that was recorded"))
    }
}
