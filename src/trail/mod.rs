//! Turns the choices of a search into a replayed, readable counterexample.
//!
//! A search leaves only a list of [`Choice`]s among reduced states. This module finds the real
//! steps that they stand for, and confirms that those end in the violation.
//!
//! | file | job |
//! |---|---|
//! | `execution` | steps through the unreduced model, and knows each step's statements |
//! | `replay` | follows the search's choices with such an execution |
//! | `lasso` | confirms a trail that ends in a loop |
//! | `simulation` | an execution that a seed or a person steers |
//! | `step`, `ending` | a step, a state and a violation, in words |
//! | `selection`, `transit` | which steps to show; the arrows of a message sequence chart |
//!
//! Nothing here holds a whole trail: steps stream past a visitor, and are put into words only if
//! the visitor asks.

mod ending;
mod execution;
mod lasso;
mod replay;
mod selection;
mod simulation;
mod step;
mod transit;

use std::ops::ControlFlow;

pub use ending::{Ending, Kind, Starved, Stuck};
pub use execution::{Execution, Offer};
pub use lasso::Word;
pub use replay::{Replay, ReplayError};
pub use selection::Selection;
pub use simulation::{Halt, Simulation};
pub use step::{Described, ProcessAt, Snapshot, SourceLine, Statement, Value};
pub use transit::{Arrow, Transit};

use crate::error::Error;
use crate::model::{Choice, Violation};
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

/// The choices of a search that lead to a loop, and those of the loop.
pub struct Lasso {
    pub stem: Vec<Choice>,
    pub cycle: Vec<Choice>,
}

impl Lasso {
    /// Replays the lasso on the unreduced model, and confirms that it is fair and violates the
    /// property.
    pub fn confirm(&self, system: &System) -> Result<Ending, Error> {
        lasso::confirm(system, &self.stem, &self.cycle).map_err(|cause| lasso_mismatch(&cause))
    }

    /// Shows the steps that [`confirm`](Self::confirm) has counted in `ending`.
    pub fn show(&self, system: &System, ending: &Ending, visit: Visitor) -> Result<(), Error> {
        let mut number = 0;
        let mut goes_on = |step: &Step| {
            number += 1;
            number <= ending.steps && visit(number, step).is_continue()
        };
        let shown = Replay::new(system).go_round(&self.stem, &self.cycle, &mut goes_on);
        shown.map_err(|cause| lasso_mismatch(&cause))
    }
}

fn lasso_mismatch(cause: &ReplayError) -> Error {
    Error::Storage(format!("internal failure: {cause}"))
}

/// Numbers the steps of a replay, and passes them to the visitor until it asks to stop.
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
