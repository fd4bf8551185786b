//! Whether the memory of a visited set does more good in its table or in its filter.
//!
//! A large table makes joins rare, and keeps the states that steps lead back to. But each level needs
//! a join of its own, so where levels are narrow a large table saves none. If few steps lead far back
//! either, nearly all that joins read is for states that the filter could not clear.

/// Reading is worth saving from so many bytes for each entry on.
const MUCH_READING_BYTES: u64 = 32;
/// The shares of the undecided entries that are on disk, below which the table shrinks and above
/// which it grows again.
const FEW_DUPLICATES: u64 = 64;
const MANY_DUPLICATES: u64 = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Split {
    #[default]
    LargeTable,
    LargeFilter,
}

/// What some joins have seen.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    pub entries: u64,
    pub duplicates: u64,
    pub read_bytes: u64,
}

#[derive(Default)]
pub(crate) struct Balance {
    pub split: Split,
    evidence: Evidence,
    /// Each change costs a reading of all runs, so each takes twice the evidence of the one before.
    changes: u32,
    judgements_in_favour: u64,
}

impl Balance {
    /// Adds what a join has seen, and judges once there are `enough` entries. Tells whether the split
    /// has changed.
    pub fn reconsider(&mut self, join: Evidence, enough: u64, is_filter_of_use: bool) -> bool {
        self.evidence.entries += join.entries;
        self.evidence.duplicates += join.duplicates;
        self.evidence.read_bytes += join.read_bytes;
        if self.evidence.entries < enough {
            return false;
        }
        let Evidence { entries, duplicates, read_bytes } = std::mem::take(&mut self.evidence);
        let favours_filter = match self.split {
            Split::LargeTable => {
                read_bytes > MUCH_READING_BYTES * entries && duplicates * FEW_DUPLICATES <= entries
            }
            Split::LargeFilter => duplicates * MANY_DUPLICATES <= entries,
        };
        let better =
            if favours_filter && is_filter_of_use { Split::LargeFilter } else { Split::LargeTable };
        self.judgements_in_favour =
            if better == self.split { 0 } else { self.judgements_in_favour + 1 };
        if self.judgements_in_favour < 1 << self.changes {
            return false;
        }
        (self.split, self.changes, self.judgements_in_favour) = (better, self.changes + 1, 0);
        true
    }
}
