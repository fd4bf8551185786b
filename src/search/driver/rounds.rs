//! A series of rounds, from one moment with no state in flight to the next.
//!
//! In a round, every worker takes in the parcels of the round before, and expands states into new
//! parcels. After each round the ranks vote on whether to go on. The last round of a series only
//! takes in, which leaves nothing in flight.

use std::time::Instant;

use super::Driver;
use crate::error::Result;
use crate::search::counts::Summary;
use crate::search::settings::Search;
use crate::search::worker::Round;

/// With fewer states to expand than this, handing them to other threads takes longer than expanding
/// them.
const PARALLEL_STATES: u64 = 48;

/// A bit of a rank's votes after a round: it has states to expand. The votes of all ranks are
/// united, and rounds go on while this bit alone is set.
const HAS_WORK: u8 = 1;
/// A bit of a rank's votes: the driver has something else to do, such as a join or a commit.
const WANTS_BREAK: u8 = 2;

/// What the workers do in a round, after they have taken in their parcels.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Work {
    Nothing,
    Expand,
}

impl Driver<'_> {
    /// Runs rounds until no state is left to expand, or something else needs doing. `before` is the
    /// summary of all ranks, and `runnable` the number of states to expand at first.
    pub(super) fn run_rounds(
        &mut self,
        before: Summary,
        runnable: u64,
        deadline: Instant,
    ) -> Result<()> {
        let ranks = self.cluster.ranks() as u64;
        let found = |summary: Summary| summary.states + summary.undecided;
        // Each rank may find an equal share of the states that the limit still allows.
        let allowance = (self.max_states - found(before)).div_ceil(ranks);
        let last_state = found(self.local_summary()).saturating_add(allowance);
        let mut worth_threads = runnable >= PARALLEL_STATES * ranks;
        loop {
            self.run_round(Work::Expand, worth_threads)?;
            let summary = self.local_summary();
            let mut votes = self.votes(summary, found(summary) >= last_state, deadline);
            worth_threads = summary.runnable + summary.sent >= PARALLEL_STATES;
            if ranks > 1 {
                // This round's parcels travel while the next round is expanded, so its votes count
                // one round late.
                self.router
                    .post(self.workers.iter_mut().map(|worker| &mut worker.context.port), votes);
                votes = if self.router.in_flight() > 1 {
                    self.collect(worth_threads)?
                } else {
                    HAS_WORK
                };
            }
            if votes != HAS_WORK {
                break;
            }
        }
        // Wait for what other ranks have sent, and take all parcels in.
        while self.router.in_flight() > 0 {
            self.collect(worth_threads)?;
        }
        self.run_round(Work::Nothing, worth_threads)
    }

    /// This rank's votes after a round that has left its workers with `summary`.
    #[inline]
    fn votes(&self, summary: Summary, is_at_limit: bool, deadline: Instant) -> u8 {
        let is_dfs = self.rules.plan.search == Search::Dfs;
        let has_work = summary.runnable > 0 || is_dfs && summary.sent > 0;
        if !has_work && self.cluster.ranks() == 1 {
            return 0;
        }
        let has_result = is_dfs && self.rules.plan.is_content_with(summary.violations);
        let wants_break = has_result
            || is_at_limit
            || summary.has(Summary::CROWDED | Summary::BUSY | Summary::BROKEN)
            || self.is_due(deadline);
        let mut votes = 0;
        if has_work {
            votes |= HAS_WORK;
        }
        if wants_break {
            votes |= WANTS_BREAK;
        }
        votes
    }

    #[inline]
    fn run_round(&mut self, work: Work, worth_threads: bool) -> Result<()> {
        self.round += 1;
        let expands = work == Work::Expand;
        let round = Round { number: self.round, next_level: self.next_level, expands };
        self.pool.each(&mut self.workers, worth_threads, |worker| worker.take_part(round))
    }

    /// Waits for the other ranks' parcels of the oldest round in flight, and delivers them to the
    /// workers. Returns the united votes of that round.
    fn collect(&mut self, worth_threads: bool) -> Result<u8> {
        let ports = self.workers.iter_mut().map(|worker| &mut worker.context.port);
        let votes = self.router.collect(ports)?;
        let round = self.round;
        self.pool
            .each(&mut self.workers, worth_threads, |worker| worker.context.port.unpack(round))?;
        Ok(votes)
    }
}
