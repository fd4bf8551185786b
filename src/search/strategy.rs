//! The interface between a worker and its order of search. `bfs` and `dfs` each implement
//! [`Strategy`], and `worker` calls it in every round.

use super::generator::Generator;
use super::partition::Partition;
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
}
