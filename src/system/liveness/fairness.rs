//! Works out which processes take part in each step, and which are enabled.

use crate::code::Move;
use crate::execute::executor::Executor;
use crate::execute::hook::{Movers, SuccessorHook};
use crate::model::{Fairness, ProcessSet, Successors};
use crate::system::expand::Reducer;

/// Reduces each successor and, if it `keeps_notes`, notes how that came about.
pub(crate) struct Recorder<'a> {
    reducer: Reducer<'a>,
    keeps_notes: bool,
    /// Steps that were tried and then dropped come first.
    notes: Vec<(Option<Movers>, ProcessSet)>,
    /// For each note, what the symmetry did to the pids. All have the same length.
    permutations: Vec<u8>,
    /// For a replay: each successor as it was before the reductions.
    unreduced: Option<Successors>,
}

/// How a successor came about.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    pub last_moves: Option<Movers>,
    /// Under fairness: the process that began the step, and those that took part.
    pub movers: ProcessSet,
    pub permutation: &'a [u8],
    /// Empty, except in a replay.
    pub unreduced: &'a [u8],
}

impl<'a> Recorder<'a> {
    pub fn new(mut reducer: Reducer<'a>, keeps_notes: bool) -> Self {
        if keeps_notes && let Some(representer) = &mut reducer.representer {
            representer.slots = Some(Vec::new());
        }
        Self { reducer, keeps_notes, notes: Vec::new(), permutations: Vec::new(), unreduced: None }
    }

    pub fn for_replay(reducer: Reducer<'a>) -> Self {
        Self { unreduced: Some(Successors::default()), ..Self::new(reducer, true) }
    }

    pub fn forget(&mut self) {
        self.notes.clear();
        self.permutations.clear();
        self.unreduced.iter_mut().for_each(Successors::clear);
    }

    /// How the successor at `index` came about. The successors of the last expansion end at `end`,
    /// and `turns` says where those of each process do.
    pub fn origin(&self, turns: &[(usize, usize)], index: usize, end: usize) -> Origin<'_> {
        let note = self.notes.len() - (end - index);
        let width = self.permutations.len() / self.notes.len();
        let (last_moves, mut movers) = self.notes[note];
        // A removal has no moves.
        if let Some(&(pid, _)) = turns.get(turns.partition_point(|&(_, end)| end <= index)) {
            movers.insert(pid);
        }
        Origin {
            last_moves,
            movers,
            permutation: &self.permutations[note * width..][..width],
            unreduced: self.unreduced.as_ref().map_or(&[], |states| states.get(note)),
        }
    }
}

impl SuccessorHook for Recorder<'_> {
    #[inline]
    fn ignored(&self, moves: &[Move]) -> usize {
        if self.keeps_notes { 0 } else { self.reducer.ignored(moves) }
    }

    #[inline]
    fn merges(&self) -> bool {
        !self.keeps_notes && self.reducer.merges()
    }

    #[inline]
    fn finish(&mut self, executor: &mut Executor, movers: Option<Movers>, state: &mut [u8]) {
        if let Some(states) = &mut self.unreduced {
            states.push(&state[..executor.code.state_len(state)]);
        }
        let processes = match movers {
            Some(movers) if self.keeps_notes => movers.processes(executor),
            _ => ProcessSet::EMPTY,
        };
        self.reducer.finish(executor, movers, state);
        if self.keeps_notes {
            self.notes.push((movers, processes));
            let slots = self.reducer.representer.as_ref().and_then(|each| each.slots.as_deref());
            self.permutations.extend_from_slice(slots.unwrap_or_default());
        }
    }
}

/// The processes that fairness owes a step, in a state with `count` processes whose successors
/// start at `start`. `movers` are those of all the successors.
///
/// Weak fairness is Spin's: a receiver is not enabled by an offer. Under strong fairness it is.
/// A process outside an ample set stays as it is until it is next asked for its steps, so here it
/// gets the answer that decides nothing.
pub(super) fn enabled(
    fairness: Fairness,
    count: usize,
    (turns, start): (&[(usize, usize)], usize),
    movers: impl Iterator<Item = ProcessSet>,
) -> ProcessSet {
    if fairness == Fairness::Strong {
        return movers.fold(ProcessSet::EMPTY, |all, each| all | each);
    }
    let starts = std::iter::once(start).chain(turns.iter().map(|&(_, end)| end));
    let blocked = turns.iter().zip(starts).filter(|&(&(_, end), start)| end == start);
    (0..count).collect::<ProcessSet>() - blocked.map(|(&(pid, _), _)| pid).collect()
}
