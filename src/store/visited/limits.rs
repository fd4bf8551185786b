//! How one worker's visited set divides its memory.

use crate::store::memory::HUGE_PAGE_BYTES;

/// A table starts with room for between this many entries and twice as many.
const FIRST_TABLE_ENTRIES: usize = 8192;
/// The size at which a table starts under `force_spill`.
const FORCED_TABLE_ENTRIES: usize = 32;
/// A table does not shrink below this for the filter's sake. It would make too many small pieces.
const SMALL_TABLE_ENTRIES: usize = 48 << 10;
const MIN_STEP_ENTRIES: usize = 1024;
const MIN_FETCH_BYTES: usize = 64 << 10;

/// The sizes of the parts of one worker's visited set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct VisitedLimits {
    /// The most entries that the table grows to.
    pub(in crate::store) table_entries: usize,
    pub(in crate::store) filter_bytes: usize,
    /// The memory for the page indexes of pieces.
    pub(in crate::store) index_bytes: usize,
    /// About the most entries in a piece. A large sorted run has several pieces, so that a merge frees its
    /// inputs as it goes.
    pub(in crate::store) piece_entries: u64,
    /// How many entries a step of a join takes.
    pub(in crate::store) step_entries: usize,
    /// The memory for the reads that a join has in flight.
    pub(in crate::store) fetch_bytes: usize,
    /// Whether the search can leave entries undecided across an eviction.
    pub(in crate::store) can_wait: bool,
    /// For tests: keeps the table at a fraction of the visited set, however small that is.
    pub(in crate::store) force_spill: bool,
}

impl VisitedLimits {
    /// What an entry of the table takes: 17 bytes in the log, 7.1 in the index, and scratch space for
    /// binning and for a join's decisions.
    const BYTES_PER_ENTRY: usize = 29;
    /// What an entry takes in a step of a join: 20 bytes in the batch, 13 as a suspect, 12 as a match,
    /// and room among the new entries.
    const BYTES_PER_STEP_ENTRY: usize = 56;

    /// Divides the memory of one worker's visited set.
    pub fn within(memory_bytes: usize, can_wait: bool, force_spill: bool) -> Self {
        // The shares are percentages of the worker's memory, of which the visited set has 82.
        let percent = |share: usize| memory_bytes / 82 * share;
        let step_bytes = percent(16).min(8 << 20).max(percent(2));
        let fetch_bytes = round_to_huge_pages(percent(8).min(4 << 20));
        let most_filter_bytes = if force_spill { 1 << 20 } else { usize::MAX };
        let table_bytes = percent(66) - step_bytes - fetch_bytes;
        let table_entries = (table_bytes / Self::BYTES_PER_ENTRY).clamp(1024, 1 << 31);
        let least_piece_entries = if force_spill { 1 << 10 } else { 64 << 10 };
        Self {
            table_entries,
            filter_bytes: percent(15).clamp(1024, most_filter_bytes),
            index_bytes: percent(1),
            piece_entries: (table_entries as u64 / 8).clamp(least_piece_entries, 8 << 20),
            step_entries: if force_spill {
                64
            } else {
                (step_bytes / Self::BYTES_PER_STEP_ENTRY).max(MIN_STEP_ENTRIES)
            },
            fetch_bytes: fetch_bytes.max(MIN_FETCH_BYTES),
            can_wait,
            force_spill,
        }
    }

    /// Limits with as much memory in all, but most of it in the filter, which leaves joins little to do.
    pub(super) fn with_large_filter(self) -> Self {
        let least_entries = SMALL_TABLE_ENTRIES.min(self.table_entries / 2);
        let table_entries = (self.table_entries / 8).max(least_entries);
        let step_entries = (self.step_entries / 8).max(MIN_STEP_ENTRIES).min(self.step_entries);
        let fetch_bytes = (self.fetch_bytes / 4).max(MIN_FETCH_BYTES);
        let freed_bytes = (self.table_entries - table_entries) * Self::BYTES_PER_ENTRY
            + (self.step_entries - step_entries) * Self::BYTES_PER_STEP_ENTRY
            + (self.fetch_bytes - fetch_bytes);
        let filter_bytes = self.filter_bytes + freed_bytes;
        Self { table_entries, filter_bytes, step_entries, fetch_bytes, ..self }
    }

    /// The size of table to use for `entries`. Of the full size, half of it, a quarter and so on, it is the
    /// least that holds more than `entries`.
    pub(super) fn table_limit(&self, entries: usize) -> usize {
        if self.force_spill {
            return (entries / 4).max(FORCED_TABLE_ENTRIES).min(self.table_entries);
        }
        let mut limit = self.table_entries;
        while limit / 2 > entries.max(FIRST_TABLE_ENTRIES) {
            limit /= 2;
        }
        limit
    }

    /// How many entries are read at a time when sorted runs are read whole.
    pub(super) fn chunk_entries(&self) -> u64 {
        (self.table_entries as u64 / 8).clamp(4 << 10, 128 << 10).min(self.piece_entries)
    }

    /// How many batches the overflow file may take before a join. Each entry in it costs the join two bits
    /// of memory, and needs a ticket of 32 bits.
    pub(super) fn most_overflow_batches(&self) -> usize {
        let most = if self.force_spill { 3 } else { 12 };
        (u32::MAX as usize / self.table_entries - 1).min(most)
    }
}

/// Rounds `bytes` to whole huge pages, unless that would make none. A disk fills one huge page much faster
/// than many small ones.
fn round_to_huge_pages(bytes: usize) -> usize {
    let rounded = (bytes + HUGE_PAGE_BYTES / 2) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    if rounded > 0 { rounded } else { bytes }
}
