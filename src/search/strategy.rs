//! The interface between a worker and its order of search. `bfs` and `dfs` each implement
//! [`Strategy`], and `worker` calls it in every round.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::generator::Generator;
use super::partition::Partition;
use super::pool::CachePadded;
use crate::error::Result;
use crate::exchange::{Outbox, Parcel, Port};

/// The parts of a worker that its strategy works with.
pub(super) struct WorkerContext<'m> {
    /// The states that the worker owns.
    pub partition: Partition,
    /// The worker's way to the model.
    pub generator: Generator<'m>,
    /// The worker's way to the other workers.
    pub port: Port,
}

/// One worker's part in an order of search. An implementation holds only buffers that need no
/// saving: all that a commit needs is in the [`Partition`].
pub(super) trait Strategy: Send {
    /// Queues the states in `parcel` that the partition has not seen.
    fn absorb(&mut self, partition: &mut Partition, parcel: &Parcel) -> Result<()>;

    /// Expands states for one round, and returns the successors that are to be sent.
    fn expand(&mut self, context: &mut WorkerContext) -> Result<Outbox>;

    /// Expands states for later rounds, for as long as `stragglers` are still busy with this one.
    fn work_ahead(&mut self, _context: &mut WorkerContext, _stragglers: &Stragglers) -> Result<()> {
        Ok(())
    }

    /// The number of outboxes that `work_ahead` has filled and `expand` has not yet returned. There
    /// must be none at a commit.
    fn prefilled(&self) -> usize {
        0
    }
}

/// Counts the workers that have yet to do their part in a round.

#[derive(Default)]
pub(super) struct Stragglers(CachePadded<AtomicUsize>);

impl Stragglers {
    /// Begins a round, in which all `workers` have yet to do their part.
    pub fn reset(&self, workers: usize) {
        self.count().store(workers, Relaxed);
    }

    /// Notes that the calling worker has done its part.
    pub fn arrive(&self) {
        self.count().fetch_sub(1, Relaxed);
    }

    #[inline]
    pub fn are_left(&self) -> bool {
        self.count().load(Relaxed) > 0
    }

    #[inline]
    fn count(&self) -> &AtomicUsize {
        &self.0.0
    }
}
