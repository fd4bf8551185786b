//! Divides the memory of a process among its workers, and each worker's share among its visited
//! set, queues and parcels. `docs/search.md` has the shares as a table.

use super::settings::{Options, Search};
use crate::exchange::Layout;
use crate::store::{QueueLimits, VisitedLimits};

/// Of a worker's share, for its visited set: the table, the filter and the buffers of joins.
const VISITED_PERCENT: usize = 82;
/// Of a worker's share, for its queues or its stack.
const QUEUE_PERCENT: usize = 12;
/// Of the process's memory, for RocksDB's cache.
const DATABASE_PERCENT: usize = 2;
/// Of a worker's share, for the parcels of one round. The parcels of two rounds are in flight, and
/// as much again is kept for reuse or, with several ranks, lies in messages.
const PARCEL_PERCENT: usize = 1;
/// Of the process's memory, for the cycle search. It is set aside before the workers get their
/// shares. A cycle check also gets whatever the workers are not using.
const CYCLE_PERCENT: usize = 20;
/// Of the process's memory, what the search may hold without counting it: caches, parcels and spare
/// blocks.
const UNCOUNTED_PERCENT: usize = 12;

/// A worker's stack, scratch space and write buffers.
const WORKER_OVERHEAD_BYTES: usize = 2 << 20;
/// The largest block of a queue. With a power of two, a block's columns would compete for the same
/// cache sets.
const BLOCK_BYTES: usize = 250_000;
/// The successors that a worker generates in a round: enough to hide the wait at its end, and few
/// enough for a parcel to stay in the cache.
const ROUND_SUCCESSORS: usize = 4096;
/// The most bytes that a worker sends in a round. Larger parcels would leave the second-level cache
/// before they are read.
const MAX_ROUND_BYTES: usize = 512 << 10;
/// With many workers a round grows to this many successors for each, so that every parcel is still
/// worth fetching.
const SUCCESSORS_PER_PEER: usize = 128;

/// The limits of one worker.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub visited: VisitedLimits,
    pub queues: QueueLimits,
    /// A worker ends its round once it has generated this many successors.
    pub round_successors: usize,
    /// A worker also ends its round once its outbox has this size.
    pub round_bytes: usize,
    /// How much memory a worker's port may keep in emptied parcels, for reuse.
    pub spare_bytes: usize,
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
            spare_bytes: 2 * percent(PARCEL_PERCENT).clamp(64 << 10, 16 << 20),
        };
        if options.force_spill { budget.tiny() } else { budget }
    }

    /// The budget for [`Options::force_spill`]: short rounds, and queues that write every block
    /// out.
    fn tiny(mut self) -> Self {
        self.queues = QueueLimits { memory_bytes: 0, block_bytes: 1000, segment_bytes: 64 << 10 };
        self.round_successors = 128;
        self
    }
}

/// The size of RocksDB's cache, which all workers of a process share.
pub(super) fn database_cache_bytes(options: &Options) -> usize {
    (memory_bytes(options) / 100 * DATABASE_PERCENT).max(2 << 20)
}

/// The memory that is set aside for the cycle search.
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
