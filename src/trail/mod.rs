//! Turns the choices of a search into a replayed, readable counterexample.
//!
//! Nothing here holds a whole trail: steps stream past a visitor, and are put into words only if
//! the visitor asks.

mod ending;
mod execution;
mod replay;
mod selection;
mod simulation;
mod step;
mod transit;

use std::ops::ControlFlow;

pub use ending::{Ending, Kind, Stuck};
pub use execution::{Execution, Offer};
pub use replay::{Replay, ReplayError};
pub use selection::Selection;
pub use simulation::{Halt, Simulation};
pub use step::{Described, Place, ProcessAt, Snapshot, Statement, Value};
pub use transit::{Arrow, Transit};

use crate::model::{Choice, Violation};
use crate::store::Error;
use crate::system::{Step, System};

/// Called with each step and its number, from 1. It can end the replay early.
pub type Visitor<'a> = &'a mut dyn FnMut(u64, &Step) -> ControlFlow<()>;

/// Replays `choices` on the unreduced model and confirms that they end in `violation`.
/// Gives `None` only if `visit` ends the replay.
pub fn replay(
    system: &System,
    choices: impl Iterator<Item = Result<Choice, Error>>,
    violation: Violation,
    visit: Visitor,
) -> Result<Option<Ending>, Error> {
    let mut counter = Counter { steps: 0, stopped: false, visit };
    let mut replay = Replay::new(system);
    for choice in choices {
        replay
            .advance(choice?, &mut |step| counter.count(step))
            .map_err(|cause| counter.mismatch(&cause))?;
        if counter.stopped {
            return Ok(None);
        }
    }
    let failure = replay.finish(violation, &mut |step| counter.count(step));
    let failure = failure.map_err(|cause| counter.mismatch(&cause))?;
    Ok(Some(Ending::new(system, failure, replay.state(), counter.steps)))
}

struct Counter<'a> {
    steps: u64,
    stopped: bool,
    visit: Visitor<'a>,
}

impl Counter<'_> {
    fn count(&mut self, step: &Step) {
        self.steps += 1;
        self.stopped = self.stopped || (self.visit)(self.steps, step).is_break();
    }

    fn mismatch(&self, cause: &ReplayError) -> Error {
        Error::Storage(format!(
            "internal failure: the trail does not replay after {} steps: {cause}",
            self.steps
        ))
    }
}
