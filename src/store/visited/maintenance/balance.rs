//! Decides whether the memory of a visited set does more good in its table or in its filter.
//!
//! A large table makes joins rare, and keeps the states that steps lead back to. But each level needs
//! a join of its own, so where levels are narrow a large table saves none. If few steps lead far back
//! either, nearly all that joins read is for new states that the filter could not clear.

/// A large filter is considered once joins read more than this many bytes for each entry.
const MUCH_READING_BYTES: u64 = 32;
/// The table shrinks only if joins find at most one duplicate in this many entries.
const ENTRIES_PER_DUPLICATE_TO_SHRINK: u64 = 64;
/// The table grows again when joins find more than one duplicate in this many entries.
const ENTRIES_PER_DUPLICATE_TO_GROW: u64 = 8;

/// Which of the table and the filter has most of the memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Split {
    #[default]
    LargeTable,
    LargeFilter,
}

/// What one or more joins have seen.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    /// The number of entries that the table has taken in.
    pub entries: u64,
    /// How many of those entries had been seen before.
    pub duplicates: u64,
    pub read_bytes: u64,
}

#[derive(Default)]
pub(crate) struct Balance {
    pub split: Split,
    /// What joins have seen since the last judgement.
    evidence: Evidence,
    /// How often the split has changed. A change costs a reading of all sorted runs, so each takes twice
    /// as many judgements as the one before.
    changes: u32,
    /// How many judgements in a row have favoured the other split.
    judgements_for_change: u64,
}

impl Balance {
    /// Adds what a `join` has seen, and judges once the evidence has `enough_entries`. Tells whether the
    /// split has changed. Unless `would_filter_help`, the judgement is for a large table.
    pub fn reconsider(
        &mut self,
        join: Evidence,
        enough_entries: u64,
        would_filter_help: bool,
    ) -> bool {
        self.evidence.entries += join.entries;
        self.evidence.duplicates += join.duplicates;
        self.evidence.read_bytes += join.read_bytes;
        if self.evidence.entries < enough_entries {
            return false;
        }
        let Evidence { entries, duplicates, read_bytes } = std::mem::take(&mut self.evidence);
        let favours_filter = match self.split {
            Split::LargeTable => {
                read_bytes > MUCH_READING_BYTES * entries
                    && duplicates * ENTRIES_PER_DUPLICATE_TO_SHRINK <= entries
            }
            Split::LargeFilter => duplicates * ENTRIES_PER_DUPLICATE_TO_GROW <= entries,
        };
        let better = if favours_filter && would_filter_help {
            Split::LargeFilter
        } else {
            Split::LargeTable
        };
        if better == self.split {
            self.judgements_for_change = 0;
            return false;
        }
        self.judgements_for_change += 1;
        if self.judgements_for_change < 1 << self.changes {
            return false;
        }
        self.split = better;
        self.changes += 1;
        self.judgements_for_change = 0;
        true
    }
}
