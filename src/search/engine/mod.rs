//! Leads the workers of one process. With several ranks, every engine takes the same steps, since
//! each chooses them from the same census.

mod resume;
mod rounds;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::census::{Census, Tally};
use super::lead::Stragglers;
use super::lineage::write_trail;
use super::pool::Pool;
use super::sighting::{Sighting, Sightings};
use super::worker::{Rules, Slice, Worker};
use super::{History, Search, Stop};
use crate::exchange::{Cluster, Router};
use crate::model::Failure;
use crate::store::{Error, Folder, LinkFile, Pages, Result, Visited};

/// With fewer undecided states, a join takes less time than waking threads does.
const PARALLEL_JOIN_STATES: u64 = 64;

/// Why [`Engine::advance`] came back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pause {
    /// The deadline has passed or the stop flag is set, on some rank.
    Due,
    Limit(Stop),
    /// There is a verdict.
    Finished,
}

pub(crate) struct Engine<'m> {
    cluster: Cluster,
    folder: Arc<Folder>,
    pages: Arc<Pages>,
    rules: Rules,
    max_states: u64,
    max_depth: u64,
    workers: Vec<Worker<'m>>,
    pool: Pool,
    stragglers: Stragglers,
    router: Router,
    round: u64,
    next_level: u64,
    /// What this rank had counted before this engine began.
    earlier: Tally,
    /// The links of workers that earlier engines had beyond those of this one.
    retired_links: Vec<LinkFile>,
}

impl Engine<'_> {
    /// Takes at least one step, and more for about `length`. Finished levels go into `history`.
    pub fn advance(&mut self, length: Duration, history: &mut History) -> Result<Pause> {
        let slice = Slice::new(length);
        let mut census = self.census(false)?;
        loop {
            if let Some(pause) = self.step(census, slice, history)? {
                return Ok(pause);
            }
            census = self.census(self.is_due(slice.end))?;
            if census.has(Census::DUE) {
                return Ok(Pause::Due);
            }
        }
    }

    fn step(
        &mut self,
        census: Census,
        slice: Slice,
        history: &mut History,
    ) -> Result<Option<Pause>> {
        let is_level_over = census.runnable + census.undecided == 0;
        let has_violation = census.has(Census::SIGHTED) && !self.rules.plan.keep_going;
        let is_dfs = self.rules.plan.search == Search::Dfs;
        if census.has(Census::BROKEN)
            || census.has(Census::LIMIT) && !has_violation && (is_level_over || is_dfs)
        {
            return Err(self.failure()?.expect("a worker has failed"));
        }
        // Breadth first, a later state of the level may show a shorter trail.
        if is_level_over && census.next == 0
            || has_violation && (is_level_over || self.rules.plan.search == Search::Dfs)
        {
            return Ok(Some(Pause::Finished));
        }
        if census.has(Census::BUSY) {
            self.do_chores(true, slice, |_| {})?;
        } else if census.states >= self.max_states {
            return Ok(Some(Pause::Limit(Stop::MaxStates)));
        } else if census.has(Census::CROWDED) {
            self.do_chores(true, slice, Visited::plan_room)?;
        } else if census.undecided > 0
            && (census.runnable == 0 || census.states + census.undecided >= self.max_states)
        {
            self.do_chores(census.undecided >= PARALLEL_JOIN_STATES, slice, Visited::begin_join)?;
        } else if !is_level_over {
            self.run_rounds(census, census.runnable, slice.end)?;
        } else if self.next_level > self.max_depth {
            return Ok(Some(Pause::Limit(Stop::MaxDepth)));
        } else {
            history.add_level(self.next_level, census.next);
            self.next_level += 1;
            self.run_rounds(census, census.next, slice.end)?;
        }
        Ok(None)
    }

    fn do_chores(
        &mut self,
        worth_threads: bool,
        slice: Slice,
        plan: fn(&mut Visited),
    ) -> Result<()> {
        let next_level = self.next_level;
        self.pool.each(&mut self.workers, worth_threads, |worker| {
            worker.catch_up(next_level);
            plan(&mut worker.visited);
            worker.do_chores(slice)
        })
    }

    #[inline]
    fn is_due(&self, deadline: Instant) -> bool {
        self.rules.stop.load(Relaxed) || Instant::now() >= deadline
    }

    #[inline]
    fn local_census(&self) -> Census {
        let earlier = Census { states: self.earlier.states, ..Census::default() };
        self.workers.iter().fold(earlier, |sum, worker| sum + worker.census)
    }

    #[inline]
    fn census(&self, is_due: bool) -> Result<Census> {
        let mut census = self.local_census();
        census.flags |= if is_due { Census::DUE } else { 0 };
        if self.cluster.ranks() > 1 {
            census = self
                .cluster
                .gather(census)?
                .into_iter()
                .fold(Census::default(), |sum, rank| sum + rank);
        }
        Ok(census)
    }

    /// The counts of this rank.
    pub fn tally(&self) -> Tally {
        let own = Tally {
            depth: self.next_level.saturating_sub(1),
            sent_bytes: self.router.sent_bytes(),
            ..Tally::default()
        };
        self.workers.iter().fold(self.earlier + own, |sum, worker| sum + worker.tally())
    }

    /// The coverage bytes of each expander of this rank.
    pub fn coverage(&self) -> impl Iterator<Item = &[u8]> {
        self.workers.iter().map(|worker| worker.expander.coverage())
    }

    /// The error with which the model has given up, on any rank. Nothing may be committed then.
    pub fn failure(&self) -> Result<Option<Error>> {
        let own = self.workers.iter().filter_map(|worker| worker.sightings.1.clone()).min();
        Ok(self.cluster.gather(own)?.into_iter().flatten().min().map(|failure| match failure {
            Failure::Limit(message) => Error::Usage(message),
            Failure::Internal(message) => Error::Storage(message),
        }))
    }

    pub fn pages(&self) -> &Pages {
        &self.pages
    }

    fn local_sightings(&self) -> Vec<Sighting> {
        let mut sightings = Sightings::default();
        self.workers.iter().for_each(|worker| sightings.add_all(worker.sightings.best_first()));
        sightings.best_first()
    }

    /// The violations to report, best first and over all ranks. With each comes whether it is
    /// settled, or the rest of the level could still show a better one.
    pub fn sightings(&self) -> Result<Vec<(Sighting, bool)>> {
        let census = self.census(false)?;
        let is_level_over =
            census.runnable + census.undecided == 0 || self.rules.plan.search == Search::Dfs;
        let mut sightings = Sightings::default();
        sightings.add_all(self.cluster.gather(self.local_sightings())?.into_iter().flatten());
        let wanted = if self.rules.plan.keep_going { usize::MAX } else { 1 };
        let judge =
            |sighting: Sighting| (sighting, is_level_over || sighting.depth + 1 < self.next_level);
        Ok(sightings.best_first().into_iter().take(wanted).map(judge).collect())
    }

    /// Writes the choices that lead to `sighting` to a file on rank 0, without syncing it.
    pub fn write_trail(&mut self, sighting: &Sighting) -> Result<LinkFile> {
        let link_files = self.flush_links()?;
        write_trail(&self.cluster, &self.folder, &link_files, sighting.state)
    }

    fn flush_links(&mut self) -> Result<Vec<LinkFile>> {
        let active = self.workers.iter_mut().map(|worker| worker.links.flush());
        active.chain(self.retired_links.iter().copied().map(Ok)).collect()
    }
}
