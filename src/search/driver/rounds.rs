//! A series of rounds, from one moment with nothing in flight to the next.

use std::time::Instant;

use super::Driver;
use crate::error::Result;
use crate::search::counts::Summary;
use crate::search::settings::Search;
use crate::search::worker::Round;

/// With fewer states to expand, handing them to other threads takes longer than expanding them.
const PARALLEL_STATES: u64 = 48;

/// A rank's votes after a round. Rounds go on while some rank has work and none wants a break.
const HAS_WORK: u8 = 1;
const WANTS_BREAK: u8 = 2;

impl Driver<'_> {
    /// Expands states, of which there are `runnable` to begin with, until there are none or
    /// something else needs doing.
    pub(super) fn run_rounds(
        &mut self,
        before: Summary,
        runnable: u64,
        deadline: Instant,
    ) -> Result<()> {
        let ranks = self.cluster.ranks() as u64;
        let found = |summary: Summary| summary.states + summary.undecided;
        let allowance = (self.max_states - found(before)).div_ceil(ranks);
        let last_state = found(self.local_summary()).saturating_add(allowance);
        let mut worth_threads = runnable >= PARALLEL_STATES * ranks;
        // Other ranks can call for a break at any time, and it must find no outbox filled ahead.
        let may_prefill =
            ranks == 1 && self.workers.len() > 1 && self.rules.plan.search == Search::Bfs;
        let prefilled_states = self.workers.len() as u64 * self.rules.budget.prefilled_states();
        let mut summary = self.local_summary();
        loop {
            let is_far_from_limit = found(summary) + prefilled_states < last_state;
            self.run_round(true, worth_threads, may_prefill && worth_threads && is_far_from_limit)?;
            summary = self.local_summary();
            let mut votes = self.votes(summary, found(summary) >= last_state, deadline);
            worth_threads = summary.runnable + summary.sent >= PARALLEL_STATES;
            if ranks > 1 {
                // This round's batches travel while the next is expanded, so its votes count late.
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
        while self.local_summary().has(Summary::AHEAD) {
            self.run_round(true, true, false)?;
        }
        while self.router.in_flight() > 0 {
            self.collect(worth_threads)?;
        }
        self.run_round(false, worth_threads, false)
    }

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
        u8::from(has_work) * HAS_WORK + u8::from(wants_break) * WANTS_BREAK
    }

    #[inline]
    fn run_round(&mut self, expands: bool, worth_threads: bool, may_prefill: bool) -> Result<()> {
        let stragglers = may_prefill.then_some(&self.stragglers);
        stragglers.inspect(|stragglers| stragglers.reset(self.workers.len()));
        self.round += 1;
        let round = Round { number: self.round, next_level: self.next_level, expands, stragglers };
        self.pool.each(&mut self.workers, worth_threads, |worker| worker.take_part(round))
    }

    /// Delivers the oldest round from the other ranks, and gives its votes.
    fn collect(&mut self, worth_threads: bool) -> Result<u8> {
        let (votes, round) = (
            self.router.collect(self.workers.iter_mut().map(|worker| &mut worker.context.port))?,
            self.round,
        );
        self.pool
            .each(&mut self.workers, worth_threads, |worker| worker.context.port.unpack(round))?;
        Ok(votes)
    }
}
