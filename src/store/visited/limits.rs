//! How one worker's visited set divides its memory.

/// A table starts between this size and twice as much.
const FIRST_TABLE_ENTRIES: usize = 8192;
const FORCED_TABLE_ENTRIES: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct VisitedLimits {
    pub(in crate::store) table_entries: usize,
    pub(in crate::store) filter_bytes: usize,
    pub(in crate::store) index_bytes: usize,
    /// Several to a large run, so that a merge frees its inputs as it goes.
    pub(in crate::store) piece_entries: u64,
    /// For tests: keeps the table at a fraction of the visited set, however small that is.
    pub(in crate::store) force_spill: bool,
}

impl VisitedLimits {
    /// The log (17), its index (7.1), and scratch space for sorting and writing a run.
    pub(in crate::store) const BYTES_PER_ENTRY: usize = 29;

    /// Divides the memory of one worker's visited set.
    pub fn within(memory_bytes: usize, force_spill: bool) -> Self {
        let part = |parts: usize| memory_bytes / 82 * parts;
        let table_entries = (part(64) / Self::BYTES_PER_ENTRY).clamp(1024, 1 << 31);
        let least_piece_entries = if force_spill { 1 << 10 } else { 64 << 10 };
        Self {
            table_entries,
            filter_bytes: part(17).clamp(1024, if force_spill { 1 << 20 } else { usize::MAX }),
            index_bytes: part(1),
            piece_entries: (table_entries as u64 / 8).clamp(least_piece_entries, 8 << 20),
            force_spill,
        }
    }

    /// The same memory with most of the table's given to the filter.
    pub(super) fn with_large_filter(self) -> Self {
        let table_entries =
            (self.table_entries / 8).max(FIRST_TABLE_ENTRIES).min(self.table_entries);
        let freed_bytes = (self.table_entries - table_entries) * Self::BYTES_PER_ENTRY;
        Self { table_entries, filter_bytes: self.filter_bytes + freed_bytes, ..self }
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

    /// How many pieces may be waiting for the disk, each with a buffer of 1 MiB.
    pub(super) fn unfinished_pieces(&self) -> usize {
        (self.table_entries >> 18).clamp(1, 12)
    }

    /// With more views than this, a commit names a log of them.
    pub(super) fn views_in_manifest(&self) -> usize {
        if self.force_spill { 6 } else { 64 }
    }
}
