//! What the stepper hands each finished step to.

use super::executor::Executor;
use crate::code::Move;
use crate::model::ProcessSet;

/// The moves with which a step ended.
#[derive(Clone, Copy)]
pub(crate) struct Movers {
    pub last: Move,
    /// The send of the step's last rendezvous, if it had one.
    pub sender: Option<Move>,
    /// Where the stepper keeps the step's senders, under fairness.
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

/// Has the last word on each successor, which it may change in place but not in length.
pub(crate) trait SuccessorHook {
    /// How many of the first `moves` make steps that it need not see.
    #[inline]
    fn ignored(&self, _moves: &[Move]) -> usize {
        0
    }

    /// Whether it merges steps first of all. Compiled code then adds the `Tails` of the code itself.
    fn merges(&self) -> bool {
        false
    }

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
