//! The searches of a job, one after another.

use std::time::Instant;

use super::rank_zero::on_rank_zero;
pub use super::shortest::Effort;
use super::shortest::{self, Goal};
use super::{Error, Job, Results};
use crate::run::{AtMaxDepth, Options, Progress, Status, Verdict};

/// Which search a progress report is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Searching,
    /// That for the liveness property with this index, unless the first search decides it.
    Deciding(usize),
    Shortening,
}

impl Job {
    /// Searches on from the last commit, decides each property, replays what it finds, and shortens
    /// the trails.
    pub fn search(
        self,
        options: &Options,
        effort: Effort,
        mut on_progress: impl FnMut(Phase, &Progress),
    ) -> Result<(Verdict, Option<Results>), Error> {
        let Self { cluster, dir, mut run, subject, .. } = self;
        let started = Instant::now();
        let outcome = run.search(&*subject.system, options, |progress| {
            on_progress(Phase::Searching, progress)
        })?;

        let mut results = None;
        let goals = on_rank_zero(&cluster, || {
            let status = Status { outcome, live: false, ..Status::read(&dir)? };
            Ok(results.insert(Results::new(&dir, subject.clone(), status)?).goals())
        })?;
        for goal in goals {
            let owed = |results: &Option<Results>| results.as_ref()?.order(goal, effort);
            let Some(order) = on_rank_zero(&cluster, || Ok(owed(&results)))? else { continue };
            let mut options = options.clone();
            options.max_time =
                options.max_time.map(|limit| limit.saturating_sub(started.elapsed()));
            let (phase, at_max_depth) = match goal {
                Goal::Decide(index) => (Phase::Deciding(index), AtMaxDepth::Pause),
                _ => {
                    (options.max_depth, options.max_states) = (order.max_steps, order.max_states);
                    (Phase::Shortening, AtMaxDepth::End)
                }
            };
            let folder = shortest::folder(&dir, &goal.name(cluster.ranks()));
            let mut further = shortest::open(&cluster, &folder, goal.plan(run.plan()))?;
            let system = goal.system(&subject)?;
            let mut report = |progress: &Progress| on_progress(phase, progress);
            let outcome = further.search_until(&*system, &options, at_max_depth, &mut report)?;
            let is_stopped = on_rank_zero(&cluster, || {
                let status = Status { outcome, live: false, ..Status::read(&folder)? };
                results.as_mut().map_or(Ok(()), |results| results.adopt(goal, status, system))?;
                Ok(owed(&results).is_some())
            })?;
            if is_stopped {
                break;
            }
        }
        let verdict = on_rank_zero(&cluster, || {
            Ok(results.as_mut().map(|results| results.conclude(effort)))
        })?;
        Ok((verdict.expect("rank 0 has results"), results))
    }
}
