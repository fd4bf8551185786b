//! An acceptance condition as marks: a step earns some, and a cycle must collect those it owes.
//!
//! There is a mark for each acceptance set and, under fairness, for each process. A process's mark
//! follows the process through the permutations of a symmetry.

use std::ops::{BitOr, Sub};

use crate::model::{Acceptance, Edge, Fairness, ProcessSet};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Marks {
    pub sets: u64,
    pub processes: ProcessSet,
}

impl Marks {
    /// The most words that marks take.
    pub const MAX_WORDS: usize = 10;

    #[inline]
    pub fn is_empty(self) -> bool {
        self.sets == 0 && self.processes.is_empty()
    }

    /// The same marks, as the state after a step with `permutation` numbers the processes.
    #[inline]
    pub fn permuted(self, permutation: &[u8]) -> Self {
        Self { processes: permute(self.processes, permutation), ..self }
    }
}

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

#[derive(Clone, Copy)]
pub(super) struct Condition {
    pub acceptance: Acceptance,
    /// Without acceptance sets there is one mark that every step earns, since a cycle needs a step.
    pub all: Marks,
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

    /// The marks of a step out of a state in which `enabled` can move.
    #[inline]
    pub fn earned(&self, edge: Edge, enabled: ProcessSet) -> Marks {
        let all = self.all;
        let processes = match self.fairness() {
            Fairness::Weak => all.processes - (enabled - edge.movers),
            Fairness::None | Fairness::Strong => all.processes & edge.movers,
        };
        Marks { sets: if self.acceptance.sets == 0 { 1 } else { edge.sets & all.sets }, processes }
    }

    /// What a cycle owes for passing a state in which `enabled` can move.
    #[inline]
    pub fn owed(&self, enabled: ProcessSet) -> Marks {
        match self.fairness() {
            Fairness::Strong => Marks { processes: self.all.processes & enabled, ..self.all },
            Fairness::None | Fairness::Weak => self.all,
        }
    }

    /// The words that marks take when they are packed.
    #[inline]
    pub fn words(&self) -> usize {
        self.set_words + self.acceptance.processes.div_ceil(u32::BITS as usize)
    }

    #[inline]
    pub fn pack(&self, marks: Marks, words: &mut [u32]) {
        let (sets, processes) = words.split_at_mut(self.set_words);
        copy_words(&bytemuck::cast::<_, [u32; 2]>(marks.sets), sets);
        copy_words(&bytemuck::cast::<_, [u32; 8]>(marks.processes.0), processes);
    }

    #[inline]
    pub fn unpack(&self, words: &[u32]) -> Marks {
        let (mut sets, mut processes) = ([0; 2], [0; 8]);
        copy_words(&words[..self.set_words], &mut sets);
        copy_words(&words[self.set_words..], &mut processes);
        Marks { sets: bytemuck::cast(sets), processes: ProcessSet(bytemuck::cast(processes)) }
    }
}

/// Copies as many as both have. That is mostly one, for which `memcpy` is slow.
#[inline(always)]
fn copy_words(from: &[u32], to: &mut [u32]) {
    match (from, &mut *to) {
        ([], _) | (_, []) => {}
        ([word], [first, ..]) | ([word, ..], [first]) => *first = *word,
        _ => to.iter_mut().zip(from).for_each(|(to, from)| *to = *from),
    }
}
