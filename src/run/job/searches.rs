//! The searches of a job, one after another.

use std::time::Instant;

use super::rank_zero::on_rank_zero;
pub use super::shortest::Effort;
use super::shortest::{Goal, Order};
use super::{Activity, Error, Job, Results, Subject};
use crate::run::{AtMaxDepth, Options, Progress, Verdict};
use crate::system::System;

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
        mut self,
        options: &Options,
        effort: Effort,
        mut on_progress: impl FnMut(Phase, &Progress),
    ) -> Result<(Verdict, Option<Results>), Error> {
        let mut sitting =
            Sitting { options, effort, on_progress: &mut on_progress, started: Instant::now() };
        match self.search_all(&mut sitting) {
            // The symmetry's proof assumed otherwise, so the states so far cannot be trusted.
            Err(error) if error.to_string().contains(System::PAUSED_SCAN) => {
                let mut setup = self.subject.setup.clone();
                setup.system.scans_pause = true;
                self.run.start_over(&setup.to_bytes()?)?;
                self.subject = self.analyse(move || Subject::read(setup))?;
                self.search_all(&mut sitting)
            }
            Err(error) => {
                self.outgrow_edition(error)?;
                self.search_all(&mut sitting)
            }
            done => done,
        }
    }

    fn search_all(&mut self, sitting: &mut Sitting) -> Result<(Verdict, Option<Results>), Error> {
        let (options, effort) = (self.options(sitting), sitting.effort);
        let report = |progress: &Progress| (sitting.on_progress)(Phase::Searching, progress);
        self.run.search(&*self.subject.system, &options, report)?;

        let mut results = None;
        let goals = on_rank_zero(&self.cluster, || {
            let (dir, subject, status) =
                (self.dir.clone(), self.subject.clone(), self.run.status());
            let read =
                self.watch.run(Activity::Replaying, move || Results::new(&dir, subject, status))?;
            Ok(results.insert(read).goals())
        })?;
        for goal in goals {
            let owed = |results: &Option<Results>| {
                on_rank_zero(&self.cluster, || {
                    Ok(results.as_ref().and_then(|all| all.order(goal, effort)))
                })
            };
            let Some(order) = owed(&results)? else { continue };
            self.search_further(order, sitting, &mut results)?;
            if owed(&results)?.is_some() {
                break;
            }
        }
        let verdict =
            on_rank_zero(&self.cluster, || Ok(results.as_mut().map(|all| all.conclude(effort))))?;
        Ok((verdict.expect("rank 0 has results"), results))
    }

    /// Starts or resumes a sub-run, and adds it to the `results` of rank 0.
    fn search_further(
        &self,
        order: Order,
        sitting: &mut Sitting,
        results: &mut Option<Results>,
    ) -> Result<(), Error> {
        let (goal, subject) = (order.goal, self.subject.clone());
        let system = self.analyse(move || goal.system(&subject))?;
        let mut options = self.options(sitting);
        let (phase, at_max_depth) = match goal {
            Goal::Decide(index) => (Phase::Deciding(index), AtMaxDepth::Pause),
            _ => {
                (options.max_depth, options.max_states) = (order.max_steps, order.max_states);
                (Phase::Shortening, AtMaxDepth::End)
            }
        };
        let mut run =
            self.run.sub_run(&goal.name(self.cluster.ranks()), goal.plan(self.run.plan()))?;
        let mut report = |progress: &Progress| (sitting.on_progress)(phase, progress);
        run.search_until(&*system, &options, at_max_depth, &mut report)?;
        on_rank_zero(&self.cluster, || {
            let (mut known, status) = (results.take().expect("rank 0 has results"), run.status());
            let adopt = move || known.adopt(goal, status, system).map(|()| known);
            *results = Some(self.watch.run(Activity::Replaying, adopt)?);
            Ok(())
        })
    }

    fn analyse<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.watch.run_on_all(&self.cluster, Activity::Analysing, work)
    }

    /// Those of the sitting, with the time that it has left.
    fn options(&self, sitting: &Sitting) -> Options {
        let mut options = sitting.options.clone();
        let left = options.max_time.map(|limit| limit.saturating_sub(sitting.started.elapsed()));
        options.max_time = self.watch.time_left().or(left);
        options
    }
}

/// What one command asks of a job's searches.
struct Sitting<'a> {
    options: &'a Options,
    effort: Effort,
    on_progress: &'a mut dyn FnMut(Phase, &Progress),
    started: Instant,
}
