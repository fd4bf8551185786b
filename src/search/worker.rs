//! One worker of the search. The driver calls it for each round and for the maintenance of its
//! visited set, and reads its [`Summary`] to choose the next step. What to expand is left to the
//! worker's [`Strategy`].

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::counts::Summary;
use super::frontier::Role;
use super::strategy::{Strategy, WorkerContext};
use crate::error::Result;
use crate::exchange::Parcel;
use crate::model::Failure;
use crate::store::{LinkFile, Visited};

/// The driver's orders for one round.
#[derive(Clone, Copy)]
pub(super) struct Round {
    pub number: u64,
    /// The level that is being filled.
    pub next_level: u64,
    /// Whether to expand states, or only to take in those that were sent.
    pub expands: bool,
}

/// The time until the caller wants control back.
#[derive(Clone, Copy)]
pub(super) struct TimeSlice {
    pub end: Instant,
    /// A later end, for a worker that is in a join. Each break makes all workers wait for the
    /// slowest step, and the caller has already set disk space aside for all that a join can write.
    pub end_for_joins: Instant,
}

impl TimeSlice {
    pub fn new(length: Duration) -> Self {
        let now = Instant::now();
        Self { end: now + length, end_for_joins: now + 10 * length }
    }
}

/// The driver's thread reads `summary` after every round, so that field comes first, at the start
/// of a cache line.
#[repr(C, align(128))]
pub(super) struct Worker<'m> {
    summary: Summary,
    pub context: WorkerContext<'m>,
    strategy: Box<dyn Strategy>,
    /// Scratch space for the parcels of one round.
    inbox: Vec<Parcel>,
}

impl<'m> Worker<'m> {
    pub fn new(context: WorkerContext<'m>, strategy: Box<dyn Strategy>) -> Self {
        Self { summary: Summary::default(), context, strategy, inbox: Vec::new() }
    }

    /// Where the worker stood at the last [`Self::sum_up`].
    #[inline]
    pub fn summary(&self) -> Summary {
        self.summary
    }

    /// Does this worker's part in `round`, which is nothing if it has neither states nor parcels.
    #[inline]
    pub fn take_part(&mut self, round: Round) -> Result<()> {
        let Summary { runnable, next, sent, .. } = self.summary;
        let may_expand = round.expands && runnable + next > 0;
        if may_expand || sent > 0 || self.context.port.has_mail(round.number) {
            return self.work(round);
        }
        Ok(())
    }

    /// Takes in the states that were sent here in the last round, then expands and sends more.
    fn work(&mut self, round: Round) -> Result<()> {
        let WorkerContext { partition, port, .. } = &mut self.context;
        partition.catch_up(round.next_level);
        port.receive(round.number, &mut self.inbox);
        for parcel in self.inbox.drain(..) {
            self.strategy.absorb(partition, &parcel)?;
            port.recycle(parcel);
            partition.frontier.shed()?;
        }
        let mut sent = 0;
        if round.expands && partition.frontier.runnable() > 0 {
            let outbox = self.strategy.expand(&mut self.context)?;
            sent = self.context.port.send(round.number, outbox)? as u64;
        }
        self.sum_up();
        self.summary.sent = sent;
        Ok(())
    }

    /// Calls `plan` on the visited set, which may give it maintenance to do. Takes at least one
    /// step of any maintenance, and more until `slice` is over.
    pub fn maintain(
        &mut self,
        next_level: u64,
        plan: fn(&mut Visited),
        slice: TimeSlice,
    ) -> Result<()> {
        let partition = &mut self.context.partition;
        partition.catch_up(next_level);
        plan(&mut partition.visited);
        while partition.visited.has_maintenance() {
            partition.step_maintenance()?;
            let end = if partition.visited.is_joining() { slice.end_for_joins } else { slice.end };
            if partition.visited.has_maintenance()
                && (partition.rules.stop.load(Relaxed) || Instant::now() >= end)
            {
                break;
            }
        }
        self.sum_up();
        Ok(())
    }

    /// Brings [`Self::summary`] up to date. Every change to the partition must be followed by this.
    #[inline]
    pub fn sum_up(&mut self) {
        let WorkerContext { partition, generator, .. } = &self.context;
        let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        self.summary = Summary {
            states: partition.counts.states,
            runnable: partition.frontier.runnable(),
            next: partition.frontier.len(Role::Next),
            undecided: partition.visited.undecided(),
            sent: 0,
            violations: generator.detections.count(),
            flags: flag(partition.visited.is_crowded(), Summary::CROWDED)
                | flag(partition.visited.has_maintenance(), Summary::BUSY)
                | match generator.failure {
                    None => 0,
                    Some(Failure::Limit(_) | Failure::Refuted(_)) => Summary::LIMIT,
                    Some(Failure::Internal(_)) => Summary::BROKEN,
                },
        };
    }
}

/// Writes out the workers' buffered parent links. Returns all link files of this rank, indexed by
/// worker: first the files of `workers`, then the `retired` ones.
pub(super) fn flush_links(workers: &mut [Worker], retired: &[LinkFile]) -> Result<Vec<LinkFile>> {
    let active = workers.iter_mut().map(|worker| worker.context.partition.links().flush());
    active.chain(retired.iter().copied().map(Ok)).collect()
}
