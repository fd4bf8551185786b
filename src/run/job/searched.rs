//! One search of a job, and the violations that it has found.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Error;
use super::goal::Goal;
use crate::run::{Finding, Search, Status, Stop, Verdict};
use crate::system::System;
use crate::trail::{self, Ending, Lasso, Visitor};

/// A search, and the form of the model whose successors its choices name.
pub struct Searched {
    pub status: Status,
    pub system: Arc<System>,
    /// `None` for the first search.
    pub goal: Option<Goal>,
}

/// A violation with its trail.
pub struct Found {
    pub ending: Ending,
    /// Whether it is proven that no trail is shorter. That is never tried for a lasso.
    pub shortest: bool,
    pub(super) source: Arc<Searched>,
    pub(super) finding: Finding,
}

impl Searched {
    pub fn verdict(&self) -> Verdict {
        self.status.outcome.verdict
    }

    /// Whether it has no more to do. The search for the shortest trail is bounded by the known one.
    pub fn is_over(&self) -> bool {
        let Verdict::Incomplete(stop) = self.verdict() else { return true };
        self.goal == Some(Goal::ShortestTrail) && stop == Stop::MaxDepth
    }

    /// The liveness property whose cycles it looks for, by its index.
    pub fn property(&self) -> Option<usize> {
        match self.goal {
            None => self.system.program().product.as_ref().map(|_| 0),
            Some(Goal::Decide(index) | Goal::NearestLoop(index)) => Some(index),
            Some(Goal::ShortestTrail) => None,
        }
    }

    /// Whether its levels are numbers of steps.
    pub fn goes_by_steps(&self) -> bool {
        self.status.plan.search == Search::Bfs && self.system.keeps_shortest()
    }

    /// Replays every finding.
    pub fn confirm(self: &Arc<Self>) -> Result<Vec<Found>, Error> {
        let confirm = |&finding: &Finding| {
            let ending = match self.lasso(&finding)? {
                Some(lasso) => lasso.confirm(&self.system)?,
                None => self
                    .replay(&finding, &mut |_, _| ControlFlow::Continue(()))?
                    .expect("nothing ends it early"),
            };
            let is_nearest = self.goes_by_steps() && finding.is_settled || ending.steps == 0;
            let shortest = is_nearest && ending.cycle_start.is_none();
            Ok(Found { shortest, ending, source: self.clone(), finding })
        };
        self.status.outcome.findings.iter().map(confirm).collect()
    }

    fn replay(&self, finding: &Finding, visit: Visitor) -> Result<Option<Ending>, Error> {
        Ok(trail::replay(&self.system, self.status.trail(finding)?, finding.violation, visit)?)
    }

    fn lasso(&self, finding: &Finding) -> Result<Option<Lasso>, Error> {
        let Some(start) = finding.cycle_start else { return Ok(None) };
        let mut choices = self.status.trail(finding)?;
        let stem = choices.by_ref().take(start as usize).collect::<Result<_, _>>()?;
        Ok(Some(Lasso { stem, cycle: choices.collect::<Result<_, _>>()? }))
    }
}

impl Found {
    /// The model that gives meaning to the states of the trail's steps.
    pub fn system(&self) -> &System {
        &self.source.system
    }

    /// Shows each step to `visit`.
    pub fn replay(&self, visit: Visitor) -> Result<(), Error> {
        match self.source.lasso(&self.finding)? {
            Some(lasso) => Ok(lasso.show(self.system(), &self.ending, visit)?),
            None => self.source.replay(&self.finding, visit).map(drop),
        }
    }

    /// Whether it is no lasso, and of the kind that the first search looks for.
    pub(super) fn is_finite(&self) -> bool {
        self.finding.cycle_start.is_none()
            && matches!(self.source.goal, None | Some(Goal::ShortestTrail))
    }

    /// For a lasso, the index of the liveness property that it violates.
    pub(super) fn cycle_of(&self) -> Option<usize> {
        if self.finding.cycle_start.is_some() { self.source.property() } else { None }
    }
}
