//! How one worker's visited set divides its memory.

use crate::store::memory::HUGE_PAGE_BYTES;

/// A table starts between this size and twice as much.
const FIRST_TABLE_ENTRIES: usize = 8192;
const FORCED_TABLE_ENTRIES: usize = 32;
/// A smaller table makes so many small pieces that a larger filter does not make up for it.
const SMALL_TABLE_ENTRIES: usize = 48 << 10;
const MIN_STEP_ENTRIES: usize = 1024;
const MIN_FETCH_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct VisitedLimits {
    pub(in crate::store) table_entries: usize,
    pub(in crate::store) filter_bytes: usize,
    pub(in crate::store) index_bytes: usize,
    /// Several to a large run, so that a merge frees its inputs as it goes.
    pub(in crate::store) piece_entries: u64,
    /// How many entries a step of a join takes.
    pub(in crate::store) step_entries: usize,
    /// For the reads that a join has in flight.
    pub(in crate::store) fetch_bytes: usize,
    /// Whether the search can leave entries undecided for longer than the table lasts.
    pub(in crate::store) can_wait: bool,
    /// For tests: keeps the table at a fraction of the visited set, however small that is.
    pub(in crate::store) force_spill: bool,
}

impl VisitedLimits {
    /// The log (17), its index (7.1), and scratch space for binning and for a join's decisions.
    const BYTES_PER_ENTRY: usize = 29;
    /// The batch (20), the suspects (13), their matches (12), and the new entries among them.
    const BYTES_PER_STEP_ENTRY: usize = 56;

    /// Divides the memory of one worker's visited set.
    pub fn within(memory_bytes: usize, can_wait: bool, force_spill: bool) -> Self {
        // In hundredths of the worker's memory, of which the visited set has 82.
        let part = |parts: usize| memory_bytes / 82 * parts;
        let (step_bytes, fetch_bytes) =
            (part(16).min(8 << 20).max(part(2)), in_huge_pages(part(8).min(4 << 20)));
        let table_bytes = part(66) - step_bytes - fetch_bytes;
        let table_entries = (table_bytes / Self::BYTES_PER_ENTRY).clamp(1024, 1 << 31);
        let least_piece_entries = if force_spill { 1 << 10 } else { 64 << 10 };
        Self {
            table_entries,
            filter_bytes: part(15).clamp(1024, if force_spill { 1 << 20 } else { usize::MAX }),
            index_bytes: part(1),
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

    /// The same memory with most of it given to the filter, which leaves joins little to do.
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

    /// The size of table to use for `entries`: the least of the full size, half of it, a
    /// quarter and so on that holds more.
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

    /// The entries that are read at a time when runs are read whole.
    pub(super) fn chunk_entries(&self) -> u64 {
        (self.table_entries as u64 / 8).clamp(4 << 10, 128 << 10).min(self.piece_entries)
    }

    /// How often entries may be set aside before a join. Each takes two bits until then, and a ticket.
    pub(super) fn most_overflow_batches(&self) -> usize {
        let most = if self.force_spill { 3 } else { 12 };
        (u32::MAX as usize / self.table_entries - 1).min(most)
    }

    /// With more slices than this, a commit names a log of them.
    pub(super) fn slices_in_manifest(&self) -> usize {
        if self.force_spill { 6 } else { 64 }
    }
}

/// A disk fills one huge page much faster than many small ones, so `bytes` are rounded if they come near.
fn in_huge_pages(bytes: usize) -> usize {
    let rounded = (bytes + HUGE_PAGE_BYTES / 2) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    if rounded > 0 { rounded } else { bytes }
}
