//! The memory of a cycle check, and how pruning divides it among its needs.
//!
//! `search::budget` says how much a cycle check gets. This is the one file of the cycle search that
//! knows [`Options::force_spill`], under which even a tiny graph takes every path that goes to
//! disk.

use super::prune::BUCKET_VERTEX_BYTES;
use crate::search::settings::Options;

/// The most parts and buckets of one shard. Each is a few files to sync at a commit, so beyond
/// these numbers they grow in size instead.
const MAX_PARTS: u64 = 512;
const MAX_BUCKETS: u64 = 512;
/// The largest part and bucket, unless there would be too many. Loading one takes some tens of
/// milliseconds.
const MAX_PART_BYTES: u64 = 32 << 20;
const MAX_BUCKET_VERTICES: u64 = 2 << 20;
/// The smallest part and bucket. Below these, the files cost more than the memory saves.
const MIN_PART_BYTES: u64 = 256 << 10;
const MIN_BUCKET_VERTICES: u64 = 8 << 10;
/// When spilling is forced, a shard has about this many parts and buckets however small it is.
const FORCED_PIECES: u64 = 3;

/// What a cycle check may use on one rank.
#[derive(Clone, Copy)]
pub(super) struct CheckLimits {
    memory_bytes: usize,
    force_spill: bool,
}

impl CheckLimits {
    pub fn new(options: &Options, memory_bytes: usize) -> Self {
        Self { memory_bytes, force_spill: options.force_spill }
    }

    /// Whether a graph is pruned as far as possible even if it fits in memory.
    pub fn always_prunes(self) -> bool {
        self.force_spill
    }

    /// The memory for the solver. What it needs beyond that lies in files.
    pub fn solver_bytes(self) -> usize {
        if self.force_spill { 0 } else { self.memory_bytes }
    }

    /// The limits of each shard, on a rank that prunes with this number of `shards`.
    pub fn of_shard(self, shards: usize) -> ShardLimits {
        ShardLimits { memory_bytes: self.memory_bytes / shards, force_spill: self.force_spill }
    }
}

/// What one shard may use during pruning.
#[derive(Clone, Copy)]
pub(super) struct ShardLimits {
    memory_bytes: usize,
    force_spill: bool,
}

impl ShardLimits {
    /// The memory for the parts that are loaded. One part may be loaded whatever its size.
    pub fn cache_bytes(self) -> usize {
        if self.force_spill {
            return 0;
        }
        (self.memory_bytes / 8 * 5).max(2 * MIN_PART_BYTES as usize)
    }

    /// A shard ends its step once it has sent this many words, which then still lie in the
    /// processor's cache.
    pub fn step_words(self) -> usize {
        if self.force_spill {
            return 1 << 10;
        }
        (self.memory_bytes / 256).clamp(1 << 10, 1 << 15)
    }

    /// How many bytes of a log go into one part, if the whole log has `log_bytes`.
    pub fn part_bytes(self, log_bytes: u64) -> u64 {
        let most = if self.force_spill { log_bytes / FORCED_PIECES } else { MAX_PART_BYTES };
        // Positions in a part have 32 bits.
        let least = (log_bytes / MAX_PARTS).min(1 << 31);
        (self.memory_bytes as u64 / 4).max(MIN_PART_BYTES).min(most).max(least)
    }

    /// How many buckets a shard needs for this number of `vertices`.
    pub fn buckets(self, vertices: u64) -> usize {
        let each = (self.memory_bytes as u64 / 2 / BUCKET_VERTEX_BYTES)
            .clamp(MIN_BUCKET_VERTICES, MAX_BUCKET_VERTICES);
        let least = if self.force_spill { FORCED_PIECES } else { 1 };
        vertices.div_ceil(each).clamp(least, MAX_BUCKETS) as usize
    }

    /// The length at which the buffer of a message file is written out, in a shard that fills this
    /// number of `files`. A buffer may take twice as much memory.
    pub fn buffer_words(self, files: usize) -> usize {
        let bytes = if self.force_spill { 0 } else { self.memory_bytes / 8 / files.max(1) };
        bytes.clamp(2 << 10, 240 << 10) / size_of::<u32>()
    }
}
