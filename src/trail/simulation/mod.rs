//! Executions that a seed or a person steers.
//!
//! A [`Simulation`] is behind the `simulate` command. A person picks from its
//! [`offers`](Simulation::offers), or a scheduler picks in [`take_any`](Simulation::take_any). It
//! can start part of the way along a saved trail, and `guide` then says where that trail goes on.

mod guide;

use std::collections::VecDeque;
use std::ops::ControlFlow;

use guide::Guide;

use super::ending::Ending;
use super::execution::{Execution, Offer, error_of};
use crate::error::Error;
use crate::system::simulation::{Scheduler, Turn};
use crate::system::{Failure, Step, System};

/// The earlier states that can be returned to take at most this much memory.
const UNDO_BYTES: usize = 64 << 20;

/// Why a simulation does not go on.
pub enum Halt {
    Failed(Box<Ending>),
    /// No step is left, and that is no violation.
    Ended,
    OutOfSteps,
    /// The state is beyond a limit of the checker.
    GaveUp(Error),
}

/// An execution with numbered steps, which can be undone.
pub struct Simulation<'a> {
    execution: Execution<'a>,
    steps: u64,
    /// The states before the latest steps.
    past: VecDeque<Vec<u8>>,
    /// The failure of the last step, if it failed.
    failure: Option<Failure>,
    guide: Guide<'a>,
}

impl<'a> Simulation<'a> {
    pub fn new(system: &'a System) -> Self {
        let execution = Execution::new(system);
        let guide = Guide::new(system);
        Self { execution, steps: 0, past: VecDeque::new(), failure: None, guide }
    }

    pub fn system(&self) -> &'a System {
        self.execution.system()
    }

    pub fn state(&self) -> &[u8] {
        self.execution.state()
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Goes to the state after step `start` of a trail that has `length` steps. The trail is one of
    /// the system `source`, and `replay` must show its steps to the visitor that it is given.
    pub fn follow<E: From<Error>>(
        &mut self,
        source: &System,
        [start, length]: [u64; 2],
        replay: impl FnOnce(&mut dyn FnMut(u64, &Step) -> ControlFlow<()>) -> Result<(), E>,
    ) -> Result<(), E> {
        replay(&mut |number, step| {
            let offer = self.guide.counterpart(source, step, number == length);
            let Some(offer) = offer else { return ControlFlow::Break(()) };
            if number.saturating_sub(start) > guide::REACH {
                return ControlFlow::Break(());
            }
            self.guide.take(&offer, (number.abs_diff(start) <= guide::REACH).then_some(number - 1));
            if number <= start {
                self.take(&offer);
            }
            ControlFlow::Continue(())
        })?;
        if self.steps < start {
            let message = format!(
                "internal failure: step {} of the trail cannot be simulated",
                self.steps + 1
            );
            return Err(Error::Storage(message).into());
        }
        Ok(())
    }

    /// The steps that can be taken, or why there is none.
    pub fn offers(&mut self) -> Result<Vec<Offer>, Halt> {
        if let Some(failure) = self.failure.clone().or_else(|| self.execution.failure_of_state()) {
            return Err(self.fail(failure));
        }
        let offers = self.execution.offers().map_err(Halt::GaveUp)?;
        if offers.is_empty() { Err(Halt::Ended) } else { Ok(offers) }
    }

    /// Which of the `offers` the saved trail takes, if the simulation is on that trail.
    pub fn saved_step(&self, offers: &[Offer]) -> Option<usize> {
        self.guide.choice(self.steps, self.state(), offers)
    }

    pub fn take(&mut self, offer: &Offer) {
        self.arrive(&offer.after, offer.failure.clone());
    }

    /// Takes the step that `scheduler` chooses and shows it with its number, or says why not.
    pub fn take_any(
        &mut self,
        scheduler: &mut Scheduler,
        show: &mut dyn FnMut(u64, &Step),
    ) -> Result<(), Halt> {
        if let Some(failure) = self.failure.clone() {
            return Err(self.fail(failure));
        }
        let mut after = None;
        let mut see = |step: &Step| {
            show(self.steps + 1, step);
            after = Some(step.after.to_vec());
        };
        let failure = match scheduler.choose(self.execution.successors()) {
            Turn::End => return Err(Halt::Ended),
            Turn::OutOfSteps => return Err(Halt::OutOfSteps),
            Turn::GiveUp(failure) => return Err(Halt::GaveUp(error_of(&failure))),
            Turn::Take(index) => {
                self.execution.show(index, &mut see);
                None
            }
            Turn::Fail(violation) => {
                Some(self.execution.confirm(violation, &mut see).expect("this state reported it"))
            }
        };
        if let Some(after) = after {
            self.arrive(&after, failure.clone());
        }
        failure.map_or(Ok(()), |failure| Err(self.fail(failure)))
    }

    /// Takes the last step back, and says whether there was one that is still remembered.
    pub fn undo(&mut self) -> bool {
        let Some(state) = self.past.pop_back() else { return false };
        self.execution.jump_to(&state);
        self.steps -= 1;
        self.failure = None;
        true
    }

    /// Counts a step that leads to `state`, and remembers the state before it for `undo`.
    fn arrive(&mut self, state: &[u8], failure: Option<Failure>) {
        let bytes_each = self.system().code.max_state_len() + size_of::<Vec<u8>>();
        if self.past.len() * bytes_each > UNDO_BYTES {
            self.past.pop_front();
        }
        self.past.push_back(self.state().to_vec());
        self.execution.jump_to(state);
        self.steps += 1;
        self.failure = failure;
    }

    fn fail(&self, failure: Failure) -> Halt {
        Halt::Failed(Ending::new(self.system(), failure, self.state(), self.steps).into())
    }
}
