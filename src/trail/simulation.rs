//! Executions that a seed or a person steers.

use std::collections::{HashMap, VecDeque};

use super::ending::Ending;
use super::execution::{Execution, Offer, error_of};
use crate::store::{Error, Fingerprint, fingerprint};
use crate::system::simulation::{Scheduler, Turn};
use crate::system::{Failure, Step, System};

/// The earlier states that can be returned to take at most this much memory.
const UNDO_BYTES: usize = 64 << 20;
/// The steps of a saved trail that are remembered on each side of the start.
const GUIDED_STEPS: u64 = 100_000;

/// Why a simulation does not go on.
pub enum Halt {
    Failed(Box<Ending>),
    /// No step is left, and that is no violation.
    Ended,
    OutOfSteps,
    /// The state is beyond a limit of ours.
    GaveUp(Error),
}

/// An execution with numbered steps, which can be undone.
pub struct Simulation<'a> {
    execution: Execution<'a>,
    steps: u64,
    /// The states before the latest steps.
    past: VecDeque<Vec<u8>>,
    /// That of the last step, if it failed.
    failure: Option<Failure>,
    /// For a number of steps and a state, who moves next in the saved trail, and to which state.
    guide: HashMap<(u64, Fingerprint), (Option<usize>, Fingerprint)>,
}

impl<'a> Simulation<'a> {
    pub fn new(system: &'a System) -> Self {
        let (past, guide) = Default::default();
        Self { execution: Execution::new(system), steps: 0, past, failure: None, guide }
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

    /// Is given each step of a saved trail in turn, and takes those up to number `start`. Says
    /// whether it has a use for more.
    pub fn follow(&mut self, number: u64, step: &Step, start: u64) -> bool {
        if number.abs_diff(start) <= GUIDED_STEPS {
            self.guide.insert((number - 1, fingerprint(step.before)), signature(step));
        }
        if number <= start {
            // Only an offer tells whether the step fails.
            let offers = if number == start {
                self.execution.offers().unwrap_or_default()
            } else {
                Vec::new()
            };
            let failure = self.saved_step(&offers).and_then(|at| offers[at].failure.clone());
            self.arrive(step.after, failure);
        }
        number < start.saturating_add(GUIDED_STEPS)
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
        let wanted = self.guide.get(&(self.steps, fingerprint(self.state())))?;
        offers.iter().position(|offer| signature(&offer.step(self.state())) == *wanted)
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
            Turn::Take(index) => self.execution.show(index, &mut see).and(None),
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
        (self.steps, self.failure) = (self.steps - 1, None);
        true
    }

    fn arrive(&mut self, state: &[u8], failure: Option<Failure>) {
        let bytes_each = self.system().code.max_state_len() + size_of::<Vec<u8>>();
        if self.past.len() * bytes_each > UNDO_BYTES {
            self.past.pop_front();
        }
        self.past.push_back(self.state().to_vec());
        self.execution.jump_to(state);
        (self.steps, self.failure) = (self.steps + 1, failure);
    }

    fn fail(&self, failure: Failure) -> Halt {
        Halt::Failed(Ending::new(self.system(), failure, self.state(), self.steps).into())
    }
}

fn signature(step: &Step) -> (Option<usize>, Fingerprint) {
    (step.events.first().map(|event| event.pid), fingerprint(step.after))
}
