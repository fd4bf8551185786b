//! An acceptance condition, restated as *marks*: each step earns some, and a cycle is accepting if
//! it earns all that it owes. Pruning and the solver both judge cycles in these terms.
//!
//! There is a mark for each acceptance set and, under fairness, one for each process. Under
//! symmetry a step can renumber the processes, and a process's mark follows it through that
//! permutation.

use std::ops::{BitOr, Sub};

use crate::model::{Acceptance, Edge, Fairness, ProcessSet};

/// A set of marks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Marks {
    /// A bit for each acceptance set.
    pub sets: u64,
    /// The processes that have been treated fairly.
    pub processes: ProcessSet,
}

impl Marks {
    /// The most words that [`Condition::pack`] fills: 64 sets and 256 processes.
    pub const MAX_WORDS: usize = 10;

    #[inline]
    pub fn is_empty(self) -> bool {
        self.sets == 0 && self.processes.is_empty()
    }

    /// These marks in the numbering of processes that holds after a step with `permutation`.
    #[inline]
    pub fn permuted(self, permutation: &[u8]) -> Self {
        Self { processes: permute(self.processes, permutation), ..self }
    }
}

/// Renumbers `processes`. Process `p` becomes `permutation[p]`, or stays if that is past the end.
#[inline]
pub(super) fn permute(processes: ProcessSet, permutation: &[u8]) -> ProcessSet {
    if permutation.is_empty() {
        return processes;
    }
    processes
        .iter()
        .map(|process| permutation.get(process).map_or(process, |&to| to.into()))
        .collect()
}

impl BitOr for Marks {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self { sets: self.sets | other.sets, processes: self.processes | other.processes }
    }
}

impl Sub for Marks {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self { sets: self.sets & !other.sets, processes: self.processes - other.processes }
    }
}

/// Which marks there are, and which of them a step earns and a cycle owes.
#[derive(Clone, Copy)]
pub(super) struct Condition {
    pub acceptance: Acceptance,
    /// Every mark. Without acceptance sets there is still one set's mark, which every step earns,
    /// since a cycle needs a step.
    pub all: Marks,
    /// How many of the packed words hold the acceptance sets.
    set_words: usize,
}

impl Condition {
    pub fn new(acceptance: Acceptance) -> Self {
        let sets = acceptance.sets.max(1);
        let processes = (0..acceptance.processes).collect();
        let all = Marks { sets: u64::MAX >> (u64::BITS - sets), processes };
        Self { acceptance, all, set_words: sets.div_ceil(u32::BITS) as usize }
    }

    #[inline]
    pub fn fairness(&self) -> Fairness {
        self.acceptance.fairness
    }

    /// The marks that `edge` earns when it leaves a state in which the processes `enabled` can
    /// move. A process's mark is earned if it moves or, under weak fairness, if it is disabled.
    #[inline]
    pub fn earned(&self, edge: Edge, enabled: ProcessSet) -> Marks {
        let all = self.all;
        let processes = match self.fairness() {
            Fairness::Weak => all.processes - (enabled - edge.movers),
            Fairness::None | Fairness::Strong => all.processes & edge.movers,
        };
        Marks { sets: if self.acceptance.sets == 0 { 1 } else { edge.sets & all.sets }, processes }
    }

    /// The marks that a cycle owes for passing a state in which the processes `enabled` can move.
    /// Under strong fairness, only those processes' marks are owed.
    #[inline]
    pub fn owed(&self, enabled: ProcessSet) -> Marks {
        match self.fairness() {
            Fairness::Strong => Marks { processes: self.all.processes & enabled, ..self.all },
            Fairness::None | Fairness::Weak => self.all,
        }
    }

    /// How many words packed marks take under this condition.
    #[inline]
    pub fn words(&self) -> usize {
        self.set_words + self.acceptance.processes.div_ceil(u32::BITS as usize)
    }

    /// Writes `marks` into `words`, of which there must be [`Self::words`].
    #[inline]
    pub fn pack(&self, marks: Marks, words: &mut [u32]) {
        let (sets, processes) = words.split_at_mut(self.set_words);
        copy_words(&bytemuck::cast::<_, [u32; 2]>(marks.sets), sets);
        copy_words(&bytemuck::cast::<_, [u32; 8]>(marks.processes.0), processes);
    }

    /// Reads the marks that [`Self::pack`] has written.
    #[inline]
    pub fn unpack(&self, words: &[u32]) -> Marks {
        let mut sets = [0; 2];
        let mut processes = [0; 8];
        copy_words(&words[..self.set_words], &mut sets);
        copy_words(&words[self.set_words..], &mut processes);
        Marks { sets: bytemuck::cast(sets), processes: ProcessSet(bytemuck::cast(processes)) }
    }
}

/// Copies as many words as the shorter slice has. That is mostly one, for which `memcpy` is slow.
#[inline(always)]
fn copy_words(from: &[u32], to: &mut [u32]) {
    match (from, &mut *to) {
        ([], _) | (_, []) => {}
        ([word], [first, ..]) | ([word, ..], [first]) => *first = *word,
        _ => to.iter_mut().zip(from).for_each(|(to, from)| *to = *from),
    }
}
