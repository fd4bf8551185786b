//! Merges steps, so that the states between them are not stored.

use super::plan::{Candidate, Plan};
use crate::code::Code;
use crate::code::Move;
use crate::code::limits::MAX_STEP_LOOPS;
use crate::code::tail::MAX_TAIL_STEPS;
use crate::execute::buffer::copy_state;
use crate::execute::executor::Executor;
use crate::execute::hook::Movers;
use crate::execute::machine::{Outcome, TIMEOUT};

/// Takes the steps after a step that form an ample set of one.
pub(crate) struct Merger<'a> {
    code: &'a Code,
    plan: &'a Plan,
    moves: Vec<Move>,
    next: Vec<u8>,
}

impl<'a> Merger<'a> {
    pub fn new(executor: &Executor<'a>, plan: &'a Plan) -> Self {
        Self {
            code: executor.code,
            plan,
            moves: executor.move_buffer(),
            next: executor.state_buffer(),
        }
    }

    /// Whether compiled code leaves anything to merge into a step that ends with this move.
    #[inline]
    pub fn may_follow(&self, step: Move) -> bool {
        self.code.tails.is_none() && self.plan.merges_after[step.number()]
    }

    /// `each` sees the state after each merged step, unless compiled code adds tails.
    #[inline]
    pub fn merge(
        &mut self,
        executor: &mut Executor,
        movers: Movers,
        state: &mut [u8],
        mut each: impl FnMut(&[u8]),
    ) {
        let last = if movers.has_tail { None } else { Some(movers.last) };
        for step in [last, movers.sender].into_iter().flatten() {
            if self.plan.merges_after[step.number()] {
                self.add_tail(executor, step.pid(), state, &mut each);
            }
        }
    }

    #[inline(never)]
    fn add_tail(
        &mut self,
        executor: &mut Executor,
        pid: usize,
        state: &mut [u8],
        each: &mut impl FnMut(&[u8]),
    ) {
        let whole = executor.tail_steps;
        for left in (0..MAX_TAIL_STEPS).rev() {
            executor.tail_steps = whole.min(left);
            let candidate = self.plan.candidate(self.plan.position_of(self.code, state, pid));
            if !candidate.is_some_and(|it| it.mergeable && self.step(executor, pid, it, state)) {
                break;
            }
            each(state);
            if executor.has_taken_tail {
                break;
            }
        }
        executor.tail_steps = whole;
    }

    /// Takes the process's only step, if it has one that no other process can interfere with.
    /// A step that fails is left for the expansion of the stored state, which reports it.
    #[inline]
    fn step(
        &mut self,
        executor: &mut Executor,
        pid: usize,
        candidate: &Candidate,
        state: &mut [u8],
    ) -> bool {
        if self.plan.conflicting_pids(self.code, candidate, pid, state) != 0 {
            return false;
        }
        let machine = &mut executor.machine;
        let timeout = std::mem::take(&mut machine.registers[TIMEOUT]);
        let distinct = machine.failures.len();
        let all = machine.failure_count;
        let len = self.code.state_len(state);
        let taken = executor.executable(pid..pid + 1, state, &mut self.moves) == 1
            && executor.execute(self.moves[0], MAX_STEP_LOOPS, (state, len), &mut self.next)
                == Outcome::Done
            && executor.machine.failure_count == all;
        if taken {
            copy_state(&self.next, len, state);
        }
        executor.machine.failures.truncate(distinct);
        executor.machine.failure_count = all;
        executor.machine.registers[TIMEOUT] = timeout;
        taken
    }
}
