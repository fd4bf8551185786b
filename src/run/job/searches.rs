//! The searches of a job, one after another.

use std::sync::Arc;
use std::time::Instant;

use super::comparison::Aspect;
pub use super::goal::Effort;
use super::goal::{Goal, Order};
use super::rank_zero::on_rank_zero;
use super::saved::load_system;
use super::start::start_over;
use super::watch::agree;
use super::{Activity, Error, Job, Results};
use crate::run::parent::payload_of;
use crate::run::{self, AtMaxDepth, Options, Plan, Progress, Run, Stop, Verdict};
use crate::system::{self, Audit, System};

/// Which search a progress report is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Searching,
    /// That for the liveness property with this index, unless the first search decides it.
    Deciding(usize),
    Shortening,
    /// An unreduced search that the audit compares with.
    Auditing,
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
        let mut invocation =
            Invocation { options, effort, on_progress: &mut on_progress, started: Instant::now() };
        loop {
            match self.search_all(&mut invocation) {
                Err(Error::Run(refuted @ run::Error::Refuted(_))) => {
                    self.drop_assumption(refuted)?
                }
                done => return done,
            }
        }
    }

    /// Starts the run over without the assumption that a search has `refuted`.
    fn drop_assumption(&mut self, refuted: run::Error) -> Result<(), Error> {
        let mut setup = self.model.setup.clone();
        if !setup.request.passes.dynamic_processes {
            // The layout has too few slots.
            self.watch.announce(Activity::StartingOver);
        } else if !setup.system.scans_pause {
            setup.system.scans_pause = true;
        } else {
            return Err(Error::internal(refuted));
        }
        self.model = start_over(&mut self.run, &self.dir, setup, &self.watch)?;
        Ok(())
    }

    fn search_all(
        &mut self,
        invocation: &mut Invocation,
    ) -> Result<(Verdict, Option<Results>), Error> {
        let options = self.options(invocation);
        let effort = invocation.effort;
        let report = |progress: &Progress| (invocation.on_progress)(Phase::Searching, progress);
        self.run.search(&*self.model.system, &options, report)?;

        let mut results = None;
        let goals = on_rank_zero(&self.cluster, || {
            let dir = self.dir.clone();
            let model = self.model.clone();
            let status = self.run.status();
            let read =
                self.watch.run(Activity::Replaying, move || Results::new(&dir, model, status))?;
            Ok(Goal::all(&results.insert(read).model))
        })?;
        for goal in goals {
            let owed = |results: &Option<Results>| {
                on_rank_zero(&self.cluster, || {
                    Ok(results.as_ref().and_then(|all| all.order(goal, effort)))
                })
            };
            let Some(order) = owed(&results)? else { continue };
            self.search_further(order, invocation, &mut results)?;
            if owed(&results)?.is_some() {
                break;
            }
        }
        let verdict =
            on_rank_zero(&self.cluster, || Ok(results.as_mut().map(|all| all.conclude(effort))))?;
        let verdict = verdict.expect("rank 0 has results");
        if !matches!(verdict, Verdict::Incomplete(_))
            && let Some(stop) = self.audit_verdict(invocation, &mut results)?
        {
            results.iter_mut().for_each(|all| all.verdict = Verdict::Incomplete(stop));
            return Ok((Verdict::Incomplete(stop), results));
        }
        Ok((verdict, results))
    }

    /// Compares the `results` of rank 0 with those of unreduced searches, if the audit asks for
    /// that. Gives the reason if a stop cuts it short.
    fn audit_verdict(
        &mut self,
        invocation: &mut Invocation,
        results: &mut Option<Results>,
    ) -> Result<Option<Stop>, Error> {
        let aspects = on_rank_zero(&self.cluster, || Ok(results.as_ref().map(Aspect::all)))?;
        for aspect in aspects.unwrap_or_default() {
            let model = self.model.clone();
            let name = aspect.name(self.cluster.ranks());
            let mut run = self.open_sub_run(&name, aspect.plan(self.run.plan()), move || {
                aspect.analyse(&model)
            })?;
            let unaudited = system::Options { audit: Audit::None, ..self.model.setup.system };
            let system = load_system(&self.dir, payload_of(run.setup()), unaudited);
            let system = agree(&self.cluster, system)?;
            let mut options = self.options(invocation);
            let max_states = Aspect::max_states(self.run.outcome().progress.states);
            options.max_depth = None;
            options.max_states = Some(max_states);
            let report = |progress: &Progress| (invocation.on_progress)(Phase::Auditing, progress);
            // A search that has used up its states is not entered again, which would need to write.
            let verdict = match run.outcome().verdict {
                spent @ Verdict::Incomplete(Stop::MaxStates) => Ok(spent),
                _ => run.search(&*system, &options, report).map(|outcome| outcome.verdict),
            };
            let uncompared = match verdict {
                Ok(Verdict::Incomplete(Stop::MaxStates)) => {
                    Some(format!("it has over {max_states} states"))
                }
                Ok(Verdict::Incomplete(stop)) => return Ok(Some(stop)),
                Ok(Verdict::Verified | Verdict::Violated) => None,
                // A reduced search can finish where the unreduced one meets a limit.
                Err(run::Error::Usage(limit)) => Some(limit),
                Err(error) => return Err(error.into()),
            };
            let disagreement = on_rank_zero(&self.cluster, || {
                let mut known = results.take().expect("rank 0 has results");
                known.uncompared = known.uncompared.or(uncompared);
                let status = run.status();
                let compare = move || Ok((aspect.disagreement(&known, status, system)?, known));
                let (disagreement, known) = self.watch.run(Activity::Replaying, compare)?;
                *results = Some(known);
                Ok(disagreement)
            })?;
            if let Some(message) = disagreement {
                self.run.remember_failure(&message)?;
                return Err(Error::storage(message));
            }
        }
        Ok(None)
    }

    /// Opens the sub-run `name`, or makes it and saves in it the system that `analyse` gives.
    fn open_sub_run(
        &self,
        name: &str,
        plan: Plan,
        analyse: impl FnOnce() -> Result<Arc<System>, Error> + Send + 'static,
    ) -> Result<Run, Error> {
        let mut new_system = Vec::new();
        on_rank_zero(&self.cluster, || {
            if !self.run.has_sub_run(name) {
                new_system = self.watch.run(Activity::Analysing, || Ok(analyse()?.to_bytes()))?;
            }
            Ok(())
        })?;
        Ok(self.run.sub_run(name, plan, &new_system)?)
    }

    /// Starts or resumes a sub-run, and adds it to the `results` of rank 0.
    fn search_further(
        &self,
        order: Order,
        invocation: &mut Invocation,
        results: &mut Option<Results>,
    ) -> Result<(), Error> {
        let goal = order.goal;
        let name = goal.name(&self.model, self.cluster.ranks());
        let model = self.model.clone();
        let mut run =
            self.open_sub_run(&name, goal.plan(self.run.plan()), move || goal.analyse(&model))?;
        let dir = self.dir.clone();
        let model = self.model.clone();
        let setup = run.setup().to_vec();
        let load = move || goal.saved_system(&dir, &model, &setup);
        let system = self.watch.run_on_all(&self.cluster, Activity::Loading, load)?;

        let mut options = self.options(invocation);
        let (phase, at_max_depth) = match goal {
            Goal::Decide(index) => (Phase::Deciding(index), AtMaxDepth::Pause),
            _ => {
                options.max_depth = order.max_steps;
                options.max_states = order.max_states;
                (Phase::Shortening, AtMaxDepth::End)
            }
        };
        let mut report = |progress: &Progress| (invocation.on_progress)(phase, progress);
        run.search_until(&*system, &options, at_max_depth, &mut report)?;
        on_rank_zero(&self.cluster, || {
            let mut known = results.take().expect("rank 0 has results");
            let status = run.status();
            let adopt = move || known.adopt(goal, status, system).map(|()| known);
            *results = Some(self.watch.run(Activity::Replaying, adopt)?);
            Ok(())
        })
    }

    /// The options of the invocation, with the time that it has left.
    fn options(&self, invocation: &Invocation) -> Options {
        let mut options = invocation.options.clone();
        let left = options.max_time.map(|limit| limit.saturating_sub(invocation.started.elapsed()));
        options.max_time = self.watch.time_left().or(left);
        options
    }
}

/// What one command asks of a job's searches.
struct Invocation<'a> {
    options: &'a Options,
    effort: Effort,
    on_progress: &'a mut dyn FnMut(Phase, &Progress),
    started: Instant,
}
