//! The searches of a job, one after another.

use std::time::Instant;

use super::rank_zero::on_rank_zero;
use super::{Error, Job, Results, shortest};
use crate::run::{Options, Progress, Status, Verdict};

/// Which search a progress report is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Searching,
    Shortening,
}

/// How hard to look for the shortest trail, where the search itself does not give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Up to the run's budget of states.
    Budgeted,
    /// Until it is known.
    Exhaustive,
}

impl Job {
    /// Searches on from the last commit, replays what it finds, and shortens the trails.
    pub fn search(
        self,
        options: &Options,
        effort: Effort,
        mut on_progress: impl FnMut(Phase, &Progress),
    ) -> Result<(Verdict, Option<Results>), Error> {
        let Self { cluster, dir, mut run, subject } = self;
        let started = Instant::now();
        let outcome = run.search(&*subject.system, options, |progress| {
            on_progress(Phase::Searching, progress)
        })?;

        let mut results = None;
        let order = on_rank_zero(&cluster, || {
            let status = Status { outcome, live: false, ..Status::read(&dir)? };
            Ok(results
                .insert(Results::new(&dir, subject.clone(), status)?)
                .shortening_order(effort))
        })?;
        if let Some(order) = order {
            let mut options = options.clone();
            options.max_time =
                options.max_time.map(|limit| limit.saturating_sub(started.elapsed()));
            let report = |progress: &Progress| on_progress(Phase::Shortening, progress);
            let second =
                shortest::search(&cluster, &dir, &subject, run.plan(), order, options, report)?;
            on_rank_zero(&cluster, || {
                results.as_mut().map_or(Ok(()), |results| results.adopt_searched(second))
            })?;
        }
        let verdict = on_rank_zero(&cluster, || {
            Ok(results.as_mut().map(|results| results.conclude(effort)))
        })?;
        Ok((verdict.expect("rank 0 has results"), results))
    }
}
