//! Divides the memory of a process among its workers and their needs.

use super::settings::{Options, Search};
use crate::exchange::Layout;
use crate::store::{QueueLimits, VisitedLimits};

const VISITED_PERCENT: usize = 82;
const QUEUE_PERCENT: usize = 12;
const DATABASE_PERCENT: usize = 2;
/// For the parcels of one round. Those of two are in flight, and two more may be filled ahead or,
/// with several ranks, messages.
const PARCEL_PERCENT: usize = 1;
/// Comes off first. The cycle search also gets whatever the others are not using.
const CYCLE_PERCENT: usize = 20;
/// What the search may hold without counting it: caches, parcels and spare blocks.
const UNCOUNTED_PERCENT: usize = 12;

/// A worker's stack, scratch space and write buffers.
const WORKER_OVERHEAD_BYTES: usize = 2 << 20;
/// Not a power of two, whose columns would compete for the same cache sets.
const BLOCK_BYTES: usize = 250_000;
/// Enough to hide a barrier, and few enough for a parcel to stay in the cache.
const ROUND_SUCCESSORS: usize = 4096;
/// Larger parcels would leave the second-level cache before they are read.
const MAX_ROUND_BYTES: usize = 512 << 10;
/// With many workers, each should still get a list worth fetching from each other one.
const SUCCESSORS_PER_PEER: usize = 128;
/// The most outboxes that a worker fills ahead of their rounds: a few milliseconds' worth.
const MAX_PREFILLED: usize = 24;

/// The limits of one worker.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub visited: VisitedLimits,
    pub queues: QueueLimits,
    /// A round ends when it has made so many successors, or so many bytes.
    pub round_successors: usize,
    pub round_bytes: usize,
    /// For the outboxes that are filled ahead.
    ahead_bytes: usize,
}

impl Budget {
    pub fn new(search: Search, options: &Options, layout: Layout, seeks_cycles: bool) -> Self {
        let set_aside = if seeks_cycles { cycle_bytes(options) } else { 0 };
        let share = (memory_bytes(options) - set_aside) / layout.workers_per_rank;
        let share = share - WORKER_OVERHEAD_BYTES.min(share / 2);
        let percent = |percent: usize| share / 100 * percent;
        let queue_bytes = percent(QUEUE_PERCENT);
        let budget = Self {
            visited: VisitedLimits::within(
                percent(VISITED_PERCENT),
                search == Search::Bfs,
                options.force_spill,
            ),
            queues: QueueLimits {
                memory_bytes: queue_bytes,
                block_bytes: (queue_bytes / 16).clamp(16_000, BLOCK_BYTES),
                segment_bytes: (queue_bytes as u64 / 4).clamp(1 << 20, 32 << 20),
            },
            round_successors: ROUND_SUCCESSORS.max(SUCCESSORS_PER_PEER * layout.workers()),
            round_bytes: percent(PARCEL_PERCENT).clamp(64 << 10, MAX_ROUND_BYTES),
            ahead_bytes: percent(PARCEL_PERCENT).clamp(64 << 10, 16 << 20),
        };
        if options.force_spill { budget.tiny() } else { budget }
    }

    /// Whether a worker that has filled so many outboxes ahead, with so many bytes, may fill another.
    pub fn allows_prefilling(&self, outboxes: usize, bytes: usize) -> bool {
        outboxes < MAX_PREFILLED && bytes < self.ahead_bytes
    }

    /// Enough to keep the parcels that were filled ahead for the next time.
    pub fn spare_bytes(&self) -> usize {
        2 * self.ahead_bytes
    }

    /// About the most states that one worker can add by filling outboxes ahead.
    pub fn prefilled_states(&self) -> u64 {
        ((MAX_PREFILLED + 2) * self.round_successors) as u64
    }

    fn tiny(mut self) -> Self {
        self.queues = QueueLimits { memory_bytes: 0, block_bytes: 1000, segment_bytes: 64 << 10 };
        self.round_successors = 128;
        self
    }
}

/// RocksDB's cache, which all workers of a process share.
pub(super) fn database_cache_bytes(options: &Options) -> usize {
    (memory_bytes(options) / 100 * DATABASE_PERCENT).max(2 << 20)
}

fn cycle_bytes(options: &Options) -> usize {
    memory_bytes(options) / 100 * CYCLE_PERCENT
}

/// What a cycle check may use while tables and queues hold `used_bytes`.
pub(super) fn cycle_check_bytes(options: &Options, used_bytes: u64) -> usize {
    let uncounted = memory_bytes(options) / 100 * UNCOUNTED_PERCENT;
    let held = uncounted + options.workers * WORKER_OVERHEAD_BYTES + used_bytes as usize;
    memory_bytes(options).saturating_sub(held).max(cycle_bytes(options))
}

pub(super) fn memory_bytes(options: &Options) -> usize {
    usize::try_from(options.memory_bytes).unwrap_or(usize::MAX)
}
