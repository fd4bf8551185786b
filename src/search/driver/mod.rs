//! The driver, which directs the workers of one process. `run` calls [`Driver::advance`] again and
//! again, and between two calls it may count, commit or stop the search.
//!
//! Each step of the driver sums up where all workers stand, and chooses one thing for all of them
//! to do: expand states (`rounds`), tend their visited sets, or check for cycles (`cycle_checks`).
//! With several ranks every driver takes the same steps, since each chooses them from the same
//! summary.

mod cycle_checks;
mod findings;
mod probing;
mod resume;
mod rounds;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::checkpoint::ProbedTrail;
use super::counts::{Summary, Tally};
use super::cycles::CycleSearch;
use super::partition::Rules;
use super::pool::Pool;
use super::probe::Probe;
use super::progress::{History, Stop};
use super::settings::Search;
use super::worker::{TimeSlice, Worker};
use crate::allocator::CacheLineIsolation;
use crate::error::Result;
use crate::exchange::{Cluster, Router};
use crate::store::{Folder, LinkFile, Pieces, Visited};

/// With fewer undecided states than this, a join takes less time than waking the threads does.
const PARALLEL_JOIN_STATES: u64 = 64;

/// Why [`Driver::advance`] came back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pause {
    /// The deadline has passed or the stop flag is set, on some rank.
    Due,
    /// The limit on states or on depth has been reached.
    Limit(Stop),
    /// There is a verdict.
    Finished,
    /// The model has given up.
    Failed,
}

/// The search of one rank, from a start or resume until it stops.
pub(crate) struct Driver<'m> {
    cluster: Cluster,
    folder: Arc<Folder>,
    /// The files of the visited sets, which the workers share.
    pieces: Arc<Pieces>,
    rules: Rules,
    max_states: u64,
    max_depth: u64,
    workers: Vec<Worker<'m>>,
    pool: Pool,
    /// Carries parcels to and from other ranks.
    router: Router,
    /// The number of the last round, counted from this driver's start.
    round: u64,
    /// The level that is being filled. The one before it is being expanded.
    next_level: u64,
    /// What this rank had counted before this driver began.
    earlier: Tally,
    /// The link files of the workers that the run once had beyond its present number. Trails can
    /// still lead through them.
    retired_links: Vec<LinkFile>,
    /// Set if the model has an acceptance condition.
    cycles: Option<CycleSearch>,
    /// The depth-first probes. They are dropped once any violation is known.
    probes: Vec<Probe<'m>>,
    /// The violation that a probe has found.
    probed: Option<ProbedTrail>,
    started: Instant,
    /// How much of the time since `started` has gone to the probes.
    probing_time: Duration,
}

impl Driver<'_> {
    /// Takes at least one step, and more until about `length` has passed. The widths of finished
    /// levels go into `history`.
    pub fn advance(&mut self, length: Duration, history: &mut History) -> Result<Pause> {
        let slice = TimeSlice::new(length);
        let _isolation = (self.workers.len() > 1).then(CacheLineIsolation::begin);
        let mut summary = self.summary(false)?;
        loop {
            if let Some(pause) = self.step(summary, slice, history)? {
                return Ok(pause);
            }
            summary = self.summary(self.is_due(slice.end))?;
            if summary.has(Summary::DUE) {
                return Ok(Pause::Due);
            }
        }
    }

    /// Does the most urgent thing that `summary` calls for. Returns why the search cannot go on, if
    /// it cannot.
    fn step(
        &mut self,
        summary: Summary,
        slice: TimeSlice,
        history: &mut History,
    ) -> Result<Option<Pause>> {
        if self.cycles.as_ref().is_some_and(CycleSearch::is_checking) {
            return self.step_cycle_check(slice.end).map(|()| None);
        }
        if summary.has(Summary::BROKEN) {
            return Ok(Some(Pause::Failed));
        }
        let is_level_over = summary.runnable + summary.undecided == 0;
        // Breadth-first search ends only between levels, since a later state of the level may show
        // a shorter trail.
        if is_level_over || self.rules.plan.search == Search::Dfs {
            let is_exhausted = is_level_over && summary.next == 0;
            if self.has_found_enough(summary)? {
                return Ok(Some(Pause::Finished));
            } else if summary.has(Summary::LIMIT) {
                return Ok(Some(Pause::Failed));
            } else if self.begin_cycle_check_if_due(summary.states, is_exhausted)? {
                // Every step must make progress, and merely resuming a cycle check makes none.
                return self.step_cycle_check(slice.end).map(|()| None);
            } else if is_exhausted {
                return Ok(Some(Pause::Finished));
            }
        }
        if summary.has(Summary::BUSY) {
            // Go on with a join or merge that an earlier step has begun.
            self.maintain(true, slice, |_| {})?;
        } else if summary.states >= self.max_states {
            return Ok(Some(Pause::Limit(Stop::MaxStates)));
        } else if summary.has(Summary::CROWDED) {
            self.maintain(true, slice, Visited::plan_room)?;
        } else if summary.undecided > 0
            && (summary.runnable == 0 || summary.states + summary.undecided >= self.max_states)
        {
            // Nothing else can be expanded, or the undecided states may reach the limit.
            self.maintain(summary.undecided >= PARALLEL_JOIN_STATES, slice, Visited::begin_join)?;
        } else if !is_level_over {
            self.run_rounds(summary, summary.runnable, slice.end)?;
        } else if self.next_level > self.max_depth {
            return Ok(Some(Pause::Limit(Stop::MaxDepth)));
        } else {
            history.add_level(self.next_level, summary.next);
            self.next_level += 1;
            self.run_rounds(summary, summary.next, slice.end)?;
        }
        Ok(None)
    }

    /// Calls `plan` on each worker's visited set, and lets the workers do the planned maintenance
    /// until `slice` is over.
    fn maintain(
        &mut self,
        worth_threads: bool,
        slice: TimeSlice,
        plan: fn(&mut Visited),
    ) -> Result<()> {
        let level = self.next_level;
        self.pool
            .each(&mut self.workers, worth_threads, |worker| worker.maintain(level, plan, slice))
    }

    /// Whether this rank should hand control back to the caller.
    #[inline]
    fn is_due(&self, deadline: Instant) -> bool {
        self.rules.stop.load(Relaxed) || Instant::now() >= deadline
    }

    /// The sum over this rank's workers.
    #[inline]
    fn local_summary(&self) -> Summary {
        let earlier = Summary { states: self.earlier.states, ..Summary::default() };
        self.workers.iter().fold(earlier, |sum, worker| sum + worker.summary())
    }

    /// The sum over all ranks, each of which must call this. `is_due` sets [`Summary::DUE`] for
    /// all.
    #[inline]
    fn summary(&self, is_due: bool) -> Result<Summary> {
        let mut summary = self.local_summary();
        if is_due {
            summary.flags |= Summary::DUE;
        }
        if self.cluster.ranks() > 1 {
            summary = self
                .cluster
                .gather(summary)?
                .into_iter()
                .fold(Summary::default(), |sum, rank| sum + rank);
        }
        Ok(summary)
    }

    /// The counts of this rank.
    pub fn tally(&self) -> Tally {
        let own = Tally {
            depth: self.next_level.saturating_sub(1),
            sent_bytes: self.router.sent_bytes(),
            ..Tally::default()
        };
        let own = self.cycles.iter().fold(own, |own, cycles| own + cycles.tally());
        self.workers
            .iter()
            .fold(self.earlier + own, |sum, worker| sum + worker.context.partition.tally())
    }

    /// The coverage bytes of each expander of this rank.
    pub fn coverage(&self) -> impl Iterator<Item = &[u8]> {
        self.workers.iter().map(|worker| worker.context.generator.expander.coverage())
    }

    pub fn pieces(&self) -> &Pieces {
        &self.pieces
    }
}
