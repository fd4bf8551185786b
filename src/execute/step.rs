//! Builds whole steps from moves: atomic sequences, rendezvous, priorities and removal.
//!
//! The [`Stepper`] lists the moves of a state, has the [`Executor`] take each, and acts on the
//! [`Outcome`]:
//!
//! - `Done`: the result goes through the hook and becomes a successor.
//! - `Branch`: an atomic sequence has come to a choice. The state goes on a stack, and later the
//!   same process's moves from there are taken in the same way. If it has none, the sequence is
//!   blocked and the state is a successor.
//! - `Offer`: a rendezvous send. Each receive that accepts it is taken as the next move of the
//!   step.
//! - `Aborted`: the move failed, and has no successor.
//!
//! Results are written straight into the spare room of the caller's [`Successors`], and so are kept
//! without a copy. A parameter `from` is a state's full-sized buffer and the state's length.
//!
//! The order of the successors is part of what a run folder means, since trails name them by index.

use super::buffer::copy_state;
use super::evaluate::Reader;
use super::executor::Executor;
use super::hook::{Movers, SuccessorHook};
use super::machine::{FUEL, Machine, Outcome, TIMEOUT};
use super::repeats::Repeats;
use crate::code::COUNT;
use crate::code::Move;
use crate::code::error::Limit;
use crate::code::limits::{
    MAX_BRANCH_BYTES, MAX_BRANCHES, MAX_PROCESSES, MAX_STEP_LOOPS, MIN_BRANCH_STATES,
};
use crate::code::tail::MAX_TAIL_STEPS;
use crate::model::Successors;
use std::ops::Range;

/// A step that is under way.
#[derive(Clone, Copy)]
struct Progress {
    /// The send of the step's latest rendezvous, if it has had one.
    sender: Option<Move>,
    /// An index into `Machine::senders`.
    senders: u32,
    /// The jumps back that the step may still make.
    fuel: i32,
    /// The last entry of the log, if there is one.
    tip: Option<usize>,
}

impl Progress {
    /// The progress after the move that the `machine` has just taken.
    #[inline]
    fn after(self, machine: &Machine) -> Self {
        Self { fuel: machine.registers[FUEL], tip: machine.tip(), ..self }
    }

    #[inline]
    fn ended_by(self, last: Move, has_tail: bool) -> Movers {
        Movers { last, sender: self.sender, senders: self.senders, has_tail }
    }

    /// Packs into one word all but the state that the rest of the step depends on, for [`Repeats`].
    /// With the fuel in it, a loop that never ends is no repeat, and meets its limit.
    #[inline]
    fn context(self, mover: Move) -> u64 {
        let sender = self.sender.map_or(0, |sender| sender.pid() + 1) as u64;
        mover.pid() as u64 | sender << 8 | (self.fuel as u64) << 17 | u64::from(self.senders) << 38
    }
}

/// Makes the successors of states, and hands each to the hook `F`.
pub(crate) struct Stepper<'a, F> {
    pub executor: Executor<'a>,
    pub hook: F,
    /// The length of a buffer that holds any state.
    buffer_len: usize,
    /// By the number of live processes, whether the youngest can have code that reaches its end.
    youngest_can_end: Vec<bool>,
    /// The moves of the state that is being branched from.
    moves: Vec<Move>,
    /// The receives that accept the current offer.
    answers: Vec<Move>,
    /// The offers among `moves` that some process accepted, and that other edges yield to.
    answered: Vec<Move>,
    /// A stack of the atomic sequences that have a choice to make, each with its last move and its
    /// state's length.
    pending: Vec<(Progress, Move, usize)>,
    /// The states of `pending`, end to end.
    pending_states: Vec<u8>,
    pub repeats: Repeats,
    /// A buffer for the state that was last taken off `pending`.
    resumed: Vec<u8>,
    /// A buffer for the state after an offer, from which each answer starts.
    offered: Vec<u8>,
}

impl<'a, F: SuccessorHook> Stepper<'a, F> {
    pub fn new(mut executor: Executor<'a>, hook: F) -> Self {
        let code = executor.code;
        if hook.merges() && code.tails.is_some() {
            executor.tail_steps = MAX_TAIL_STEPS;
        }
        let mut repeats = Repeats::new(code.drops_repeats);
        if executor.machine.log.is_some() {
            repeats.drop_late();
        }
        let slots = (0..MAX_PROCESSES).map_while(|pid| code.slots.get(pid.min(code.fixed_slots())));
        let can_end = slots.map(|slot| {
            code.instances[slot.instances.clone()].iter().any(|process| process.can_end)
        });
        Self {
            hook,
            buffer_len: executor.state_buffer().len(),
            youngest_can_end: std::iter::once(false).chain(can_end).collect(),
            moves: executor.move_buffer(),
            answers: executor.move_buffer(),
            answered: Vec::new(),
            pending: Vec::new(),
            pending_states: Vec::new(),
            repeats,
            resumed: executor.state_buffer(),
            offered: executor.state_buffer(),
            executor,
        }
    }

    /// Appends the steps that the processes with these pids can begin. `state` is in a full-sized buffer.
    #[inline(always)]
    pub fn steps(&mut self, pids: Range<usize>, state: &[u8], len: usize, out: &mut Successors) {
        self.executor.machine.senders.truncate(1);
        self.branch(
            pids,
            Progress { sender: None, senders: 0, fuel: MAX_STEP_LOOPS, tip: None },
            (state, len),
            out,
        );
        if !self.pending.is_empty() {
            self.finish_atomic(out);
        }
    }

    /// Appends the removal of the youngest process, if it has ended, and says whether it has.
    #[inline(always)]
    pub fn removal(&mut self, state: &[u8], out: &mut Successors) -> bool {
        let count = usize::from(state[COUNT]);
        self.youngest_can_end[count] && self.remove(count - 1, state, out)
    }

    fn remove(&mut self, pid: usize, state: &[u8], out: &mut Successors) -> bool {
        let code = self.executor.code;
        let frame = code.frame(state, pid);
        let reader = Reader::new(code, state, self.executor.machine.timeout());
        if !reader.is_removable(frame)
            || reader.permits(frame) != Ok(true)
            || reader.is_outranked(frame)
        {
            return false;
        }
        let to = out.spare(self.buffer_len);
        let len = code.bytes_of(frame).start;
        copy_state(state, len, to);
        to[COUNT] -= 1;
        code.set_last(to, pid);
        self.executor.machine.rewind(None);
        self.executor.machine.note(frame, None);
        self.hook.finish(&mut self.executor, None, to);
        self.keep(len, out);
        true
    }

    /// Takes each move of the processes with these `pids`, and says whether any could move. An
    /// offer that nobody answers does not count.
    #[inline(always)]
    fn branch(
        &mut self,
        pids: Range<usize>,
        progress: Progress,
        from: (&[u8], usize),
        out: &mut Successors,
    ) -> bool {
        self.executor.machine.rewind(progress.tip);
        let count = self.executor.executable(pids, from.0, &mut self.moves);
        let mut moved = false;
        let mut index = 0;
        while index < count {
            let mut outcome = None;
            // The fast path: compiled code takes a batch of moves that need nothing from the hook.
            let mut moves = &self.moves[index..count];
            let may_batch = self.executor.is_compiled()
                && progress.sender.is_none()
                && self.answered.is_empty()
                && !self.executor.machine.timeout();
            let batch_len = if may_batch { self.hook.ignored(moves) } else { 0 };
            moves = &moves[..batch_len];
            if !moves.is_empty() {
                let to = out.spare((moves.len() - 1) * from.1 + self.buffer_len);
                let (steps, last) = self.executor.execute_batch(moves, progress.fuel, from, to);
                out.keep_each(steps, from.1);
                moved = moved || steps > 0;
                index += steps;
                outcome = last;
                if index == count {
                    break;
                }
                if outcome.is_none() && steps < moves.len() {
                    // Compiled code has given up on this move.
                    let step = self.moves[index];
                    let to = out.spare(self.buffer_len);
                    outcome =
                        Some(self.executor.interpret(step, progress.fuel, &from.0[..from.1], to));
                }
            }
            // One move by itself. If the batch stopped at it, it has its outcome already.
            let step = self.moves[index];
            index += 1;
            let outcome = match outcome {
                Some(outcome) => self.settle(outcome, progress, step, from, out),
                None if !self.answered.is_empty() && self.yields_to_rendezvous(step) => continue,
                None => self.take(progress, step, from, out),
            };
            moved |= outcome != Outcome::Offer || self.handshakes(progress, step, from.1, out);
        }
        self.answered.clear();
        moved
    }

    /// Takes one edge. The state after an offer is left in the spare room of `out`.
    #[inline(always)]
    fn take(
        &mut self,
        progress: Progress,
        step: Move,
        from: (&[u8], usize),
        out: &mut Successors,
    ) -> Outcome {
        let to = out.spare(self.buffer_len);
        self.executor.machine.rewind(progress.tip);
        let outcome = self.executor.execute(step, progress.fuel, from, to);
        self.settle(outcome, progress, step, from, out)
    }

    /// Acts on the outcome of an edge, whose result is in the spare room of `out`.
    #[inline(always)]
    fn settle(
        &mut self,
        outcome: Outcome,
        progress: Progress,
        step: Move,
        from: (&[u8], usize),
        out: &mut Successors,
    ) -> Outcome {
        let to = out.spare(self.buffer_len);
        // Only a `run` changes the length, and the next step should not have to wait for a look-up.
        let len = if to[COUNT] == from.0[COUNT] { from.1 } else { self.grown_len(to) };
        if outcome == Outcome::Done {
            let movers = progress.ended_by(step, self.executor.has_taken_tail);
            self.hook.finish(&mut self.executor, Some(movers), to);
            self.keep(len, out);
        } else if outcome == Outcome::Branch {
            let progress = progress.after(&self.executor.machine);
            if !self.repeats.is_repeat(&to[..len], progress.context(step)) {
                self.pending.push((progress, step, len));
                self.pending_states.extend_from_slice(&to[..len]);
            }
        }
        outcome
    }

    #[cold]
    fn grown_len(&self, state: &[u8]) -> usize {
        self.executor.code.state_len(state)
    }

    /// Completes the offer of `send` with each receive that accepts it, and says whether there was
    /// one. The state after the offer is in the spare room of `out`, and is `len` bytes long.
    #[inline(never)]
    fn handshakes(
        &mut self,
        before: Progress,
        send: Move,
        len: usize,
        out: &mut Successors,
    ) -> bool {
        let (sender, edge) = self.executor.code.edge_of(send);
        let sender = &self.executor.code.instances[sender];
        // `timeout` holds only for the move that begins a step.
        let timeout = std::mem::take(&mut self.executor.machine.registers[TIMEOUT]);
        let mut progress = Progress { sender: Some(send), ..before.after(&self.executor.machine) };
        let count =
            self.executor.answers(send.pid(), out.spare(self.buffer_len), &mut self.answers);
        if count > 0 {
            if self.executor.code.monitor.is_fair() {
                progress.senders = self.executor.machine.add_sender(before.senders, send.pid());
            }
            let mut offered = std::mem::take(&mut self.offered);
            copy_state(out.spare(self.buffer_len), len, &mut offered);
            for answer in 0..count {
                self.take(progress, self.answers[answer], (&offered, len), out);
            }
            self.offered = offered;
            self.executor.machine.coverage[sender.edges[edge].site] = 1;
            if sender.edges[edge].outranks {
                self.answered.push(send);
            }
        }
        self.executor.machine.registers[TIMEOUT] = timeout;
        count > 0
    }

    /// Follows the pending atomic sequences until each has ended or is blocked.
    #[inline(never)]
    fn finish_atomic(&mut self, out: &mut Successors) {
        let timeout = std::mem::take(&mut self.executor.machine.registers[TIMEOUT]);
        let mut state = std::mem::take(&mut self.resumed);
        let first_successor = out.len();
        let first_byte = out.byte_len();
        let mut branches = 0;
        while let Some((progress, last, len)) = self.pending.pop() {
            let start = self.pending_states.len() - len;
            state[..len].copy_from_slice(&self.pending_states[start..]);
            self.pending_states.truncate(start);
            branches += 1;
            let bookkeeping_bytes =
                size_of_val(&self.pending[..]) + (out.len() - first_successor) * size_of::<usize>();
            if branches > MAX_BRANCHES
                || start + bookkeeping_bytes + out.byte_len() - first_byte
                    > MAX_BRANCH_BYTES.max(MIN_BRANCH_STATES * len)
            {
                self.fail_on_branch_limit(last.pid(), progress, &state);
                out.truncate(first_successor, usize::MAX);
                if let Some(log) = &mut self.executor.machine.log {
                    log.leaves.truncate(first_successor);
                }
                break;
            }
            let pid = last.pid();
            let failures = self.executor.machine.failure_count;
            if !self.branch(pid..pid + 1, progress, (&state, len), out)
                && failures == self.executor.machine.failure_count
            {
                // The sequence is blocked, so the step ends here.
                let to = out.spare(self.buffer_len);
                copy_state(&state, len, to);
                self.executor.machine.rewind(progress.tip);
                self.hook.finish(&mut self.executor, Some(progress.ended_by(last, false)), to);
                self.keep(len, out);
            }
        }
        self.resumed = state;
        self.repeats.forget();
        self.executor.machine.registers[TIMEOUT] = timeout;
    }

    /// Records that the step branches too widely, and drops all its pending sequences.
    #[cold]
    fn fail_on_branch_limit(&mut self, pid: usize, progress: Progress, state: &[u8]) {
        let code = self.executor.code;
        let frame = code.frame(state, pid);
        self.executor.machine.rewind(progress.tip);
        self.executor.machine.fail(
            code.instances[frame.instance].locations[code.location_in(state, frame)].site,
            Limit::Branches.into(),
            state,
        );
        self.pending.clear();
        self.pending_states.clear();
    }

    /// Makes a successor of the state in the spare room of `out`.
    #[inline(always)]
    fn keep(&mut self, len: usize, out: &mut Successors) {
        out.keep(len);
        if let Some(log) = &mut self.executor.machine.log {
            log.leaves.push(log.tip);
        }
    }

    /// Whether `step` yields to a send of its process that has been answered, as an `else` does.
    fn yields_to_rendezvous(&self, step: Move) -> bool {
        let (id, edge) = self.executor.code.edge_of(step);
        let process = &self.executor.code.instances[id];
        process.edges[edge]
            .yields_to
            .iter()
            .any(|&other| self.answered.contains(&Move::new(step.pid(), process, other, true)))
    }
}
