//! The hook to which the stepper hands each finished step.
//!
//! The reductions merge steps and pick representatives through it, so `execute` need not know them.

use super::executor::Executor;
use crate::code::Move;
use crate::model::ProcessSet;

/// The moves with which a step ended.
#[derive(Clone, Copy)]
pub(crate) struct Movers {
    /// The last move that the stepper took. Statements chained to it may have run after it.
    pub last: Move,
    /// The send of the step's last rendezvous, if it had one.
    pub sender: Option<Move>,
    /// Under fairness, the index in `Machine::senders` of the set of all the step's senders.
    pub(super) senders: u32,
    /// Compiled code has already added the tail of the last mover.
    pub has_tail: bool,
}

impl Movers {
    /// Every process that took part in the step. Complete only under fairness.
    pub fn processes(self, executor: &Executor) -> ProcessSet {
        let mut processes = executor.machine.senders[self.senders as usize];
        processes.insert(self.last.pid());
        processes
    }
}

/// Sees each successor before it is kept, and may change it in place but not in length.
pub(crate) trait SuccessorHook {
    /// How many of the first `moves` make steps for which [`finish`](Self::finish) would do
    /// nothing. The stepper may take those in one batch, without calling the hook.
    #[inline]
    fn ignored(&self, _moves: &[Move]) -> usize {
        0
    }

    /// Whether the first thing that [`finish`](Self::finish) does is to merge steps. Compiled code
    /// may then run the code's `Tails` itself, and says so in [`Movers::has_tail`].
    fn merges(&self) -> bool {
        false
    }

    /// Called with a successor in a full-sized buffer. `movers` is `None` for the removal of a
    /// process.
    fn finish(&mut self, executor: &mut Executor, movers: Option<Movers>, state: &mut [u8]);
}

/// Leaves successors as the steps made them.
pub(crate) struct NoHook;

impl SuccessorHook for NoHook {
    #[inline]
    fn ignored(&self, moves: &[Move]) -> usize {
        moves.len()
    }

    #[inline]
    fn finish(&mut self, _: &mut Executor, _: Option<Movers>, _: &mut [u8]) {}
}
