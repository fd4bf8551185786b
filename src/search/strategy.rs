//! What an order of search has to do in a round.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::generator::Generator;
use super::partition::Partition;
use crate::error::Result;
use crate::exchange::{Outbox, Parcel, Port};

/// What a worker lends to its strategy.
pub(super) struct WorkerContext<'m> {
    pub partition: Partition,
    pub generator: Generator<'m>,
    pub port: Port,
}

/// One worker's part in a search, with whatever state that needs between rounds.
pub(super) trait Strategy: Send {
    /// Queues the states in `parcel` that the partition has not seen.
    fn absorb(&mut self, partition: &mut Partition, parcel: &Parcel) -> Result<()>;

    /// Expands states for one round, and gives the successors that are to be sent.
    fn expand(&mut self, context: &mut WorkerContext) -> Result<Outbox>;

    /// Uses the time for as long as there are `stragglers`.
    fn work_ahead(&mut self, _context: &mut WorkerContext, _stragglers: &Stragglers) -> Result<()> {
        Ok(())
    }

    /// The outboxes that it has filled ahead. There must be none at a commit.
    fn prefilled(&self) -> usize {
        0
    }
}

/// Counts the workers that have yet to do their part in a round.
#[repr(align(128))]
#[derive(Default)]
pub(super) struct Stragglers(AtomicUsize);

impl Stragglers {
    pub fn reset(&self, workers: usize) {
        self.0.store(workers, Relaxed);
    }

    pub fn arrive(&self) {
        self.0.fetch_sub(1, Relaxed);
    }

    #[inline]
    pub fn are_left(&self) -> bool {
        self.0.load(Relaxed) > 0
    }
}
