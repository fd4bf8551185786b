//! Lists and takes moves, by compiled code where there is some and by the interpreter otherwise.
//!
//! Compiled code covers the common cases only. On anything else, and on every failure, it *gives
//! up* and the interpreter starts over from the same state, so errors have a single definition.
//!
//! Under [`Engine::Auto`] an executor begins by interpreting and counts that work. It asks for
//! compiled code once it has spent about as long as compiling would take, so a small search never
//! pays for the compiler.

use super::Engine;
use super::buffer::PADDING;
use super::interpret::Interpreter;
use super::jit::{Directory, Entries, Library, Query};
use super::machine::{FUEL, Machine, Outcome};
use crate::code::Code;
use crate::code::Move;
use std::ops::Range;
use std::task::Poll;

/// Compiling an edge takes about as long as interpreting this many.
const VISITS_PER_EDGE: usize = 400;

/// One thread's means of running the code. Its state and move buffers must be full-sized: see
/// [`state_buffer`](Self::state_buffer) and [`move_buffer`](Self::move_buffer).
pub(crate) struct Executor<'a> {
    pub code: &'a Code,
    pub machine: Machine,
    /// How many further steps compiled code may merge into a step, where the code has tails.
    pub tail_steps: i32,
    /// Whether compiled code has already merged the tail into the last step taken.
    pub has_taken_tail: bool,
    /// The compiled code, which all threads share.
    library: &'a Library,
    engine: Engine,
    /// The functions that this executor has fetched from the `library`, if any.
    compiled: Option<Entries<'a>>,
    /// Tells compiled code where dynamic processes lie. `None` if the model has none.
    directory: Option<Directory<'a>>,
    /// The work of the interpreter since code was last compiled.
    visits: usize,
}

impl<'a> Executor<'a> {
    pub fn new(code: &'a Code, library: &'a Library, mut machine: Machine, engine: Engine) -> Self {
        let directory = Directory::new(code, &mut machine.registers);
        Self {
            code,
            machine,
            tail_steps: 0,
            has_taken_tail: false,
            library,
            engine,
            compiled: None,
            directory,
            visits: 0,
        }
    }

    #[inline(always)]
    pub fn is_compiled(&self) -> bool {
        self.compiled.is_some()
    }

    /// A buffer that can hold any state.
    pub fn state_buffer(&self) -> Vec<u8> {
        vec![0; self.code.max_state_len() + PADDING]
    }

    /// A buffer that can hold the moves of any state.
    pub fn move_buffer(&self) -> Vec<Move> {
        vec![Move::default(); self.library.move_capacity()]
    }

    /// Writes the moves that the processes with these `pids` can begin to `moves`, and returns
    /// their number. The pids must be live.
    #[inline(always)]
    pub fn executable(&mut self, pids: Range<usize>, state: &[u8], moves: &mut [Move]) -> usize {
        match self.query(Query::Executable, [pids.start, pids.end], state, moves) {
            Some(count) => count,
            None => self.interpreter(pids.len(), state).executable(pids, state, moves),
        }
    }

    /// Writes to `moves` the receives that accept the rendezvous which the process `sender` has on
    /// offer in the registers, and returns their number.
    #[inline(always)]
    pub fn answers(&mut self, sender: usize, state: &[u8], moves: &mut [Move]) -> usize {
        match self.query(Query::Answers, [sender, 0], state, moves) {
            Some(count) => count,
            None => self.interpreter(1, state).answers(sender, state, moves),
        }
    }

    /// Writes the monitor's edges whose guards hold to `moves`, and returns their number.
    #[inline(always)]
    pub fn claim_moves(&mut self, state: &[u8], moves: &mut [Move]) -> usize {
        match self.query(Query::Claims, [0, 0], state, moves) {
            Some(count) => count,
            None => self.interpreter(1, state).claim_moves(state, moves),
        }
    }

    /// Takes a move from the state in `from`, which is `len` bytes long, and leaves the result in
    /// `to`. `fuel` is the number of jumps back that the step may still make.
    #[inline(always)]
    pub fn execute(
        &mut self,
        step: Move,
        fuel: i32,
        (from, len): (&[u8], usize),
        to: &mut [u8],
    ) -> Outcome {
        match self.execute_batch(&[step], fuel, (from, len), to) {
            (1, _) => Outcome::Done,
            (_, Some(outcome)) => outcome,
            _ => self.interpret(step, fuel, &from[..len], to),
        }
    }

    /// Takes each of `moves` from the same state, for as long as compiled code completes a step
    /// with each, and leaves the successors side by side in `to`. `from` is that state's buffer and
    /// length.
    ///
    /// Returns the number of complete steps, and the outcome of the next move, whose result follows
    /// theirs in `to`. There is no outcome if no move is left, if compiled code gave up on the next
    /// one, or if nothing is compiled.
    #[inline(always)]
    pub fn execute_batch(
        &mut self,
        moves: &[Move],
        fuel: i32,
        from: (&[u8], usize),
        to: &mut [u8],
    ) -> (usize, Option<Outcome>) {
        let Some(compiled) = &self.compiled else { return (0, None) };
        if let Some(directory) = &mut self.directory {
            directory.update(from.0, &mut self.machine.registers);
        }
        // The steps of a tail must not see the `timeout` of the one before them.
        let tail = if self.machine.timeout() { 0 } else { self.tail_steps };
        self.has_taken_tail = tail > 0;
        compiled.execute_batch(moves, fuel, tail, from, to, &mut self.machine)
    }

    /// Has compiled code list moves. `None` if nothing is compiled, or if it gives up.
    #[inline(always)]
    fn query(
        &mut self,
        query: Query,
        arguments: [usize; 2],
        state: &[u8],
        moves: &mut [Move],
    ) -> Option<usize> {
        let compiled = self.compiled.as_ref()?;
        if let Some(directory) = &mut self.directory {
            directory.update(state, &mut self.machine.registers);
        }
        compiled.query(query, arguments, state, &self.machine, moves)
    }

    /// Takes a move as [`execute`](Self::execute) does, without trying compiled code.
    #[inline(never)]
    pub fn interpret(&mut self, step: Move, fuel: i32, from: &[u8], to: &mut [u8]) -> Outcome {
        to[..from.len()].copy_from_slice(from);
        self.has_taken_tail = false;
        self.machine.registers[FUEL] = fuel;
        let loops = self.machine.loop_count;
        let outcome = self.interpreter(1, from).execute(step, to);
        self.visits += self.machine.loop_count - loops;
        outcome
    }

    /// Gives the interpreter, and counts `visits` as its work towards compiling the processes of
    /// `state`. Fetches compiled code for later calls once that is worth its cost.
    #[inline(never)]
    fn interpreter(&mut self, visits: usize, state: &[u8]) -> Interpreter<'_> {
        let processes = self.code.process_count(state).min(self.code.slots.len());
        if self.engine != Engine::Interpreter
            && self.compiled.is_none_or(|compiled| compiled.slots() < processes)
        {
            self.visits += visits;
            if self.engine == Engine::Jit
                || self.visits / VISITS_PER_EDGE > Library::cost_in_edges(self.code, processes)
            {
                match self.library.entries(self.code, processes, self.engine == Engine::Jit) {
                    Poll::Pending => self.visits -= VISITS_PER_EDGE,
                    // This machine cannot run compiled code.
                    Poll::Ready(None) => {
                        self.compiled = None;
                        self.engine = Engine::Interpreter;
                    }
                    Poll::Ready(entries) => {
                        self.compiled = entries;
                        self.visits = 0;
                    }
                }
            }
        }
        Interpreter { code: self.code, machine: &mut self.machine }
    }
}
