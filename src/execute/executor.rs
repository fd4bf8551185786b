//! Runs statements, as compiled code where there is some and interpreted otherwise.
//!
//! Compiled code covers the common cases only. On anything else, and on every failure, it gives up
//! and the interpreter starts over from the same state, so errors have a single definition.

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

pub(crate) struct Executor<'a> {
    pub code: &'a Code,
    pub machine: Machine,
    /// The steps that compiled code may add to a step, where the code has tails.
    pub tail_steps: i32,
    /// Whether the last step taken has had its whole tail.
    pub has_taken_tail: bool,
    library: &'a Library,
    engine: Engine,
    compiled: Option<Entries<'a>>,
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

    /// The pids must be live.
    #[inline(always)]
    pub fn executable(&mut self, pids: Range<usize>, state: &[u8], moves: &mut [Move]) -> usize {
        match self.query(Query::Executable, [pids.start, pids.end], state, moves) {
            Some(count) => count,
            None => self.interpreter(pids.len(), state).executable(pids, state, moves),
        }
    }

    #[inline(always)]
    pub fn answers(&mut self, sender: usize, state: &[u8], moves: &mut [Move]) -> usize {
        match self.query(Query::Answers, [sender, 0], state, moves) {
            Some(count) => count,
            None => self.interpreter(1, state).answers(sender, state, moves),
        }
    }

    #[inline(always)]
    pub fn claim_moves(&mut self, state: &[u8], moves: &mut [Move]) -> usize {
        match self.query(Query::Claims, [0, 0], state, moves) {
            Some(count) => count,
            None => self.interpreter(1, state).claim_moves(state, moves),
        }
    }

    /// Takes a move from the state in `from`, which is `len` bytes long, and leaves the result in `to`.
    #[inline(always)]
    pub fn execute(
        &mut self,
        step: Move,
        fuel: i32,
        (from, len): (&[u8], usize),
        to: &mut [u8],
    ) -> Outcome {
        match self.execute_run(&[step], fuel, (from, len), to) {
            (1, _) => Outcome::Done,
            (_, Some(outcome)) => outcome,
            _ => self.interpret(step, fuel, &from[..len], to),
        }
    }

    /// Takes `moves` in turn for as long as compiled code completes a step with each, and leaves
    /// the results side by side in `to`. Gives their number, and the outcome of the move after them
    /// if that was taken too.
    #[inline(always)]
    pub fn execute_run(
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
        compiled.execute_run(moves, [fuel, tail], from, to, &mut self.machine)
    }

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

    /// Counts work towards compiling the processes of this state, if they are not compiled yet.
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
                    Poll::Ready(None) => (self.compiled, self.engine) = (None, Engine::Interpreter),
                    Poll::Ready(entries) => (self.compiled, self.visits) = (entries, 0),
                }
            }
        }
        Interpreter { code: self.code, machine: &mut self.machine }
    }
}
