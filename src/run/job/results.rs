//! What a job has found, with every trail replayed.
//!
//! None of this is stored. It follows from the outcomes of the job's searches, so no crash can leave
//! it out of step with them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::Error;
use super::goal::{self, Effort, Goal, Order};
use super::loaded_model::LoadedModel;
use super::properties::{self, PropertyResult};
use super::saved::SavedJob;
pub use super::searched::Found;
use super::searched::Searched;
use super::withdrawal;
use crate::run::{Progress, Status, Stop, Verdict};
use crate::system::System;
use crate::trail::SourceLine;

/// The state of a job.
pub struct Results {
    pub dir: PathBuf,
    pub model: LoadedModel,
    /// It is incomplete for as long as any search is owed.
    pub verdict: Verdict,
    /// Shortest first.
    pub violations: Vec<Found>,
    /// Why the folder's own results cannot be trusted, if they cannot. There are then none.
    pub withdrawn: Option<String>,
    /// Why the audit has not compared the verdict with that of a whole unreduced search, if it has not.
    pub uncompared: Option<String>,
    first: Arc<Searched>,
    /// The searches after the first, in the order in which they were taken in.
    later: Vec<Arc<Searched>>,
}

impl Results {
    /// Reads the run in `dir`, live or stopped, without disturbing it.
    pub fn read(dir: &Path) -> Result<Self, Error> {
        let mut status = Status::read(dir)?;
        let saved = SavedJob::parse(dir, &status.setup)?;
        let model = saved.into_model(dir).map_err(|cause| cause.of_saved_model(dir))?;
        let reason = withdrawal::reason(dir, &model, &status)?;
        let withdrawn =
            reason.map(|it| format!("{it}; `resume` searches again from the saved model"));
        if withdrawn.is_some() {
            status.withdraw_results();
        }
        let mut results = Self { withdrawn, ..Self::new(dir, model, status)? };
        results.conclude(Effort::Budgeted);
        Ok(results)
    }

    /// Takes in the first search, and those that the folder has of the later ones.
    pub(super) fn new(dir: &Path, model: LoadedModel, status: Status) -> Result<Self, Error> {
        let verdict = status.outcome.verdict;
        let ranks = status.ranks;
        let first = Arc::new(Searched { status, system: model.system.clone(), goal: None });
        let mut violations = first.confirm()?;
        violations.sort_by_key(|found| found.ending.steps);
        let mut results = Self {
            dir: dir.to_owned(),
            model,
            verdict,
            violations,
            withdrawn: None,
            uncompared: None,
            first,
            later: Vec::new(),
        };
        for goal in Goal::all(&results.model) {
            let mut names = vec![goal.name(&results.model, ranks), goal.name(&results.model, 1)];
            names.dedup();
            for name in names {
                if results.order(goal, Effort::Exhaustive).is_some()
                    && let Some(status) = results.status().sub_run(&name)?
                {
                    let system = goal.saved_system(dir, &results.model, &status.setup)?;
                    results.adopt(goal, status, system)?;
                }
            }
        }
        Ok(results)
    }

    /// The first search.
    pub fn status(&self) -> &Status {
        &self.first.status
    }

    /// The searches for further liveness properties that have begun: the name, status and model of each.
    pub fn further(&self) -> impl Iterator<Item = (&str, &Status, &System)> {
        self.model.further().filter_map(|index| {
            let searched = self.search_for(Goal::Decide(index))?;
            Some((&*self.model.liveness[index], &searched.status, &*searched.system))
        })
    }

    /// The counts of the last search for a shorter trail, if there has been one.
    pub fn shortening(&self) -> Option<&Progress> {
        let last =
            self.later.iter().rfind(|searched| !matches!(searched.goal, Some(Goal::Decide(_))));
        last.map(|searched| &searched.status.outcome.progress)
    }

    /// Whether every reachable state was expanded, so that each safety property is decided.
    pub fn is_exhaustive(&self) -> bool {
        let Status { outcome, plan, .. } = self.status();
        let went_on = match plan.trails {
            0 => plan.keep_going,
            most => outcome.findings.len() < most as usize,
        };
        let is_over = outcome.verdict == Verdict::Verified
            || (outcome.verdict == Verdict::Violated && went_on);
        is_over && self.model.is_covered()
    }

    /// The verdict on each property that is checked.
    pub fn properties(&self) -> Vec<PropertyResult> {
        let holds = |index| self.holds(index);
        properties::decide(&self.model, &self.violations, self.is_exhaustive(), &holds)
    }

    /// Whether the liveness property with this index has been verified.
    pub(super) fn holds(&self, index: usize) -> bool {
        let own = self.search_for(Goal::Decide(index));
        let searched = own.or((self.first.property() == Some(index)).then_some(&self.first));
        searched.is_some_and(|searched| searched.verdict() == Verdict::Verified)
    }

    /// The statements that no execution reaches, each with its proctype, once that is known.
    pub fn unreached(&self) -> Option<Vec<(&str, SourceLine)>> {
        let system = &self.model.system;
        let program = self.model.system.program();
        let named = |(proctype, site): (usize, _)| {
            (&*program.proctypes[proctype].name, SourceLine::of(program, site))
        };
        self.is_exhaustive().then(|| {
            system.unreached(&self.status().outcome.coverage).into_iter().map(named).collect()
        })
    }

    /// A bound on the chance that two states of one search share a 128-bit fingerprint: n² / 2¹²⁹.
    pub fn collision_bound(&self) -> f64 {
        let statuses = self.further().map(|(_, status, _)| status).chain([self.status()]);
        let squares = statuses.map(|status| (status.outcome.progress.states as f64).powi(2));
        squares.sum::<f64>() / 2_f64.powi(129)
    }

    /// How to search for `goal`, if that is owed.
    pub(super) fn order(&self, goal: Goal, effort: Effort) -> Option<Order> {
        let known = self.search_for(goal);
        if !self.first.is_over() || known.is_some_and(|searched| searched.is_over()) {
            return None;
        }
        let (max_steps, source) = match goal {
            Goal::Decide(_) => {
                let is_own = |found: &Found| found.source.goal == Some(goal);
                let is_wanted = self.status().plan.keep_going || self.violations.iter().all(is_own);
                return is_wanted.then_some(Order { goal, max_steps: None, max_states: None });
            }
            Goal::ShortestTrail if self.status().plan.trails > 0 => return None,
            Goal::ShortestTrail => {
                let unproven =
                    self.violations.iter().filter(|found| found.is_finite() && !found.shortest);
                (Some(unproven.map(|found| found.ending.steps).max()? - 1), &self.first)
            }
            Goal::NearestLoop(index) => {
                let lasso = self.violations.iter().find(|found| found.cycle_of() == Some(index))?;
                (None, Some(&lasso.source).filter(|source| !source.goes_by_steps())?)
            }
        };
        let Status { outcome, plan, .. } = &source.status;
        let default = goal::default_budget(plan.search, outcome.progress.states);
        let max_states = (effort == Effort::Budgeted)
            .then(|| self.model.setup.shortest_states.unwrap_or(default));
        let spent = known.map_or(0, |searched| searched.status.outcome.progress.states);
        max_states.is_none_or(|budget| spent < budget).then_some(Order {
            goal,
            max_steps,
            max_states,
        })
    }

    /// A job is incomplete while it owes any search, even one for a shorter trail. Otherwise an
    /// interruption would change the length of the trail that it ends with.
    pub(super) fn conclude(&mut self, effort: Effort) -> Verdict {
        let owed =
            Goal::all(&self.model).into_iter().find(|&goal| self.order(goal, effort).is_some());
        self.verdict = match owed
            .map(|goal| (goal, self.search_for(goal).map(|each| each.verdict())))
        {
            Some((Goal::Decide(_), Some(stopped))) => stopped,
            Some((_, Some(Verdict::Incomplete(stop)))) if stop != Stop::MaxStates => {
                Verdict::Incomplete(stop)
            }
            Some(_) => Verdict::Incomplete(Stop::Interrupted),
            None if self.first.verdict() == Verdict::Verified && !self.violations.is_empty() => {
                Verdict::Violated
            }
            None => self.first.verdict(),
        };
        self.verdict
    }

    /// Takes in a further search, in place of what was known of it.
    pub(super) fn adopt(
        &mut self,
        goal: Goal,
        status: Status,
        system: Arc<System>,
    ) -> Result<(), Error> {
        let searched = Arc::new(Searched { status, system, goal: Some(goal) });
        let found = searched.confirm()?;
        match goal {
            Goal::Decide(_) => {
                self.violations.retain(|found| found.source.goal != Some(goal));
                self.violations.extend(found);
            }
            _ if searched.verdict() == Verdict::Verified => {
                return Err(Error::internal(
                    "the search for a shorter trail missed a violation that replays",
                ));
            }
            Goal::ShortestTrail => self.shorten(found, searched.is_over()),
            Goal::NearestLoop(index) => {
                let is_it = |found: &Found| found.cycle_of() == Some(index);
                if let Some(nearer) =
                    found.into_iter().find(|found| is_it(found) && found.finding.is_settled)
                {
                    self.violations.retain(|found| !is_it(found));
                    self.violations.push(nearer);
                }
            }
        }
        self.violations.sort_by_key(|found| (found.ending.steps, found.finding.violation));
        self.later.push(searched);
        Ok(())
    }

    /// Takes the `shorter` trails in place of those that they beat.
    fn shorten(&mut self, shorter: Vec<Found>, is_over: bool) {
        let keep_going = self.status().plan.keep_going;
        // What an unfinished level has shown depends on the workers.
        for better in shorter.into_iter().filter(|found| found.finding.is_settled) {
            let rivals = |found: &Found| {
                !keep_going || found.finding.violation.property == better.finding.violation.property
            };
            self.violations
                .retain(|found| !rivals(found) || found.ending.steps < better.ending.steps);
            if !self.violations.iter().any(rivals) {
                self.violations.push(better);
            }
        }
        let finite = self.violations.iter_mut().filter(|found| found.is_finite());
        finite.for_each(|found| found.shortest |= is_over);
    }

    fn search_for(&self, goal: Goal) -> Option<&Arc<Searched>> {
        self.later.iter().rfind(|searched| searched.goal == Some(goal))
    }
}
