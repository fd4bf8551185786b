//! Who could move in a loop of real steps, and who did.
//!
//! This checks a lasso's fairness apart from the search, and names the processes that it starves.
//! Weak fairness forbids passing over a process that could move in every state of the loop. Strong
//! fairness forbids passing over one that could move in any.

use crate::model::{Fairness, ProcessSet};
use crate::system::{Step, System};
use crate::trail::ending::Starved;
use crate::trail::execution::Execution;
use crate::trail::replay::ReplayError;
use crate::trail::step::ProcessAt;

/// Which processes moved, and which could have, over a stretch of steps.
#[derive(Clone, Copy)]
pub struct Turns {
    /// The processes that took part in some step.
    moved: ProcessSet,
    /// The processes that could have taken part in a step from some state.
    sometimes: ProcessSet,
    /// The processes that could have begun a step in every state. `None` for a stretch of no steps.
    always: Option<ProcessSet>,
}

impl Turns {
    /// The turns of no steps at all.
    pub const NONE: Self =
        Self { moved: ProcessSet::EMPTY, sometimes: ProcessSet::EMPTY, always: None };

    /// The turns of one step. `lookahead` is any execution of the system, and is moved to the state
    /// before the step to list the others there.
    pub fn of(step: &Step, lookahead: &mut Execution) -> Self {
        let mut sometimes = ProcessSet::EMPTY;
        let mut always = ProcessSet::EMPTY;
        lookahead.jump_to(step.before);
        for index in 0..lookahead.successors().len() {
            lookahead.show(index, &mut |other| {
                sometimes = sometimes | movers(other);
                if let Some(first) = other.events.first() {
                    always.insert(first.pid);
                }
            });
        }
        Self { moved: movers(step), sometimes, always: Some(always) }
    }

    /// The turns of two stretches together.
    pub fn and(self, other: Self) -> Self {
        Self {
            moved: self.moved | other.moved,
            sometimes: self.sometimes | other.sometimes,
            always: self.always.into_iter().chain(other.always).reduce(|one, other| one & other),
        }
    }

    /// The processes that a loop through `state` passes over. It is an error if `fairness` forbids one.
    pub fn starved(
        &self,
        system: &System,
        state: &[u8],
        fairness: Fairness,
    ) -> Result<Vec<Starved>, ReplayError> {
        let passed_over = self.sometimes - self.moved;
        let processes = system.processes(state).into_iter();
        let starved =
            processes.filter(|process| passed_over.contains(process.pid)).map(|process| Starved {
                at: ProcessAt::new(system.program(), process.pid, process.proctype, process.site),
                always_enabled: self.always.is_some_and(|always| always.contains(process.pid)),
            });
        let starved: Vec<_> = starved.collect();
        let is_fair = match fairness {
            Fairness::None => true,
            Fairness::Weak => starved.iter().all(|process| !process.always_enabled),
            Fairness::Strong => passed_over == ProcessSet::EMPTY,
        };
        if is_fair { Ok(starved) } else { Err(ReplayError("its loop is not fair")) }
    }
}

/// The processes that take part in `step`.
pub fn movers(step: &Step) -> ProcessSet {
    step.events.iter().map(|event| event.pid).collect()
}
