//! Divides the memory of one shard among its needs.

use super::bucket::VERTEX_BYTES;

/// Each is a few files to sync at a commit, so beyond this they grow instead.
const MAX_PARTS: u64 = 512;
const MAX_BUCKETS: u64 = 512;
/// Loading one takes some tens of milliseconds.
const MAX_PART_BYTES: u64 = 32 << 20;
const MAX_BUCKET_VERTICES: u64 = 2 << 20;
/// Below this, the files cost more than the memory saves.
const MIN_PART_BYTES: u64 = 256 << 10;
const MIN_BUCKET_VERTICES: u64 = 8 << 10;
/// With `force_spill`, the graph is in about so many pieces however small it is.
const FORCED_PIECES: u64 = 3;

pub(super) struct Limits {
    memory_bytes: usize,
    force_spill: bool,
    /// For the parts in memory, of which there can always be one.
    pub cache_bytes: usize,
    /// A step ends when it has sent so many words, which stay in the cache.
    pub step_words: usize,
}

impl Limits {
    pub fn new(memory_bytes: usize, force_spill: bool) -> Self {
        let (cache_bytes, step_words) = if force_spill {
            (0, 1 << 10)
        } else {
            (
                (memory_bytes / 8 * 5).max(2 * MIN_PART_BYTES as usize),
                (memory_bytes / 256).clamp(1 << 10, 1 << 15),
            )
        };
        Self { memory_bytes, force_spill, cache_bytes, step_words }
    }

    /// How much of a log of `log_bytes` goes into one part.
    pub fn part_bytes(&self, log_bytes: u64) -> u64 {
        let most = if self.force_spill { log_bytes / FORCED_PIECES } else { MAX_PART_BYTES };
        // Positions in a part have 32 bits.
        let least = (log_bytes / MAX_PARTS).min(1 << 31);
        (self.memory_bytes as u64 / 4).max(MIN_PART_BYTES).min(most).max(least)
    }

    /// The number of buckets for a shard that gets so many `vertices`.
    pub fn buckets(&self, vertices: u64) -> usize {
        let each = (self.memory_bytes as u64 / 2 / VERTEX_BYTES)
            .clamp(MIN_BUCKET_VERTICES, MAX_BUCKET_VERTICES);
        let least = if self.force_spill { FORCED_PIECES } else { 1 };
        vertices.div_ceil(each).clamp(least, MAX_BUCKETS) as usize
    }

    /// When the buffer of one of so many `bins` is written out. It may take twice as much memory.
    pub fn buffer_words(&self, bins: usize) -> usize {
        let bytes = if self.force_spill { 0 } else { self.memory_bytes / 8 / bins.max(1) };
        bytes.clamp(2 << 10, 240 << 10) / size_of::<u32>()
    }
}
