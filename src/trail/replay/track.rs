//! A *track*: one of the states that a replay moves along, with the expander that steps it.
//!
//! The stored state and the reset state of a [`Replay`](super::Replay) each have one.

use crate::execute::Engine;
use crate::model::{Expander, Scope, Successors};
use crate::system::System;
use crate::system::expand::{Reducer, SystemExpander};
use crate::system::liveness::{Origin, Recorder};

/// The search's path is not an execution of the model.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the trail does not replay on the model: {0}")]
pub struct ReplayError(pub(in crate::trail) &'static str);

pub const NO_SUCCESSOR: ReplayError = ReplayError("a state lacks the successor that was recorded");

/// An expander, its state, and that state's successors.
pub struct Track<E> {
    pub expander: E,
    pub state: Vec<u8>,
    pub successors: Successors,
}

/// A track whose successors are as the steps made them: not merged, and not representatives.
pub type PlainTrack<'a> = Track<SystemExpander<'a, Recorder<'a>>>;

impl<E: Expander> Track<E> {
    pub fn new(expander: E, state: Vec<u8>) -> Self {
        Self { expander, state, successors: Successors::default() }
    }

    pub fn expand(&mut self, scope: Scope) {
        self.successors.clear();
        self.expander.expand(&self.state, scope, &mut self.successors);
    }

    /// Moves to the successor at `index` of the last expansion.
    pub fn take(&mut self, index: usize) -> Result<(), ReplayError> {
        if index >= self.successors.len() {
            return Err(NO_SUCCESSOR);
        }
        self.successors.get(index).clone_into(&mut self.state);
        Ok(())
    }
}

impl<'a> PlainTrack<'a> {
    pub fn plain(system: &'a System, state: Vec<u8>) -> Self {
        let recorder = Recorder::new(Reducer::default(), true);
        Self::new(
            SystemExpander::new(system, system.executor(Engine::Interpreter), recorder),
            state,
        )
    }

    /// Expands the state, after the recorder has forgotten the origins of earlier successors.
    pub fn expand_afresh(&mut self, scope: Scope) {
        self.expander.stepper.hook.forget();
        self.expand(scope);
    }

    /// Which moves made the successor at `index`.
    pub fn origin(&self, index: usize) -> Origin<'_> {
        let SystemExpander { stepper, turns, .. } = &self.expander;
        stepper.hook.origin(turns, index, self.successors.len())
    }
}
