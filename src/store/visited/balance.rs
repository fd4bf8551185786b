//! Whether the memory of a visited set does more good in its table or in its filter.
//!
//! A large table makes joins rare, and keeps the states that steps lead back to. But each level needs
//! a join of its own, so where levels are narrow a large table saves none. If few steps lead far back
//! either, nearly all that joins read is for states that the filter could not clear.

/// Levels are narrow if the table lasts for so many joins.
const NARROW_JOINS: u64 = 32;
/// The shares of the undecided entries that are on disk, below which the table shrinks and above
/// which it grows again.
const FEW_DUPLICATES: u64 = 64;
const MANY_DUPLICATES: u64 = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Split {
    #[default]
    LargeTable,
    LargeFilter,
}

/// What the joins since the last eviction have seen.
#[derive(Default)]
pub(super) struct Balance {
    pub split: Split,
    joins: u64,
    duplicates: u64,
    /// Each change costs a reading of all runs, so each takes twice the evidence of the one before.
    changes: u32,
    evictions_in_favour: u64,
}

impl Balance {
    pub fn note_join(&mut self, duplicates: usize) {
        self.joins += 1;
        self.duplicates += duplicates as u64;
    }

    /// Is called at each eviction, with the entries that have come in since the last one. Tells
    /// whether the split has changed.
    pub fn reconsider(&mut self, entries: u64, is_filter_of_use: bool) -> bool {
        let (joins, duplicates) =
            (std::mem::take(&mut self.joins), std::mem::take(&mut self.duplicates));
        let better = match self.split {
            Split::LargeTable if joins < NARROW_JOINS || duplicates * FEW_DUPLICATES > entries => {
                Split::LargeTable
            }
            // A table that fills within one level is small, however few the duplicates.
            Split::LargeFilter if joins <= 1 || duplicates * MANY_DUPLICATES > entries => {
                Split::LargeTable
            }
            _ if is_filter_of_use => Split::LargeFilter,
            _ => Split::LargeTable,
        };
        self.evictions_in_favour =
            if better == self.split { 0 } else { self.evictions_in_favour + 1 };
        if self.evictions_in_favour < 1 << self.changes {
            return false;
        }
        (self.split, self.changes, self.evictions_in_favour) = (better, self.changes + 1, 0);
        true
    }
}
