//! The audit of whole verdicts: each property is decided once more, alone and without reductions.
//!
//! The checks in `system::audit` look a few steps ahead of one state. This comparison shares no
//! assumption with any reduction, and none with the sharing of one search between properties. Each
//! of its searches is a sub-run, so it keeps to the limits of memory and time, and can be resumed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::error::Error;
use super::goal::Goal;
use super::loaded_model::LoadedModel;
use super::results::Results;
use super::searched::{Found, Searched};
use crate::ir::{Action, SiteId};
use crate::run::{Plan, Status, Verdict};
use crate::system::{Audit, Reductions, System};

/// An unreduced search may store this many states, or `STATES_FACTOR` times those of the first
/// search if that is more. Without reductions a model need not even be finite in practice.
const MIN_STATES: u64 = 5_000_000;
const STATES_FACTOR: u64 = 100;

/// What one unreduced search decides.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Aspect {
    /// Assertions, deadlocks, run-time errors and safety claims, with the shortest trails and the
    /// unreached statements.
    Safety,
    /// The liveness property with this index.
    Liveness(usize),
}

impl Aspect {
    /// What the audit compares of a job that has come to its verdict. A violation needs no
    /// comparison, since its trail has been replayed on the unreduced model.
    pub fn all(results: &Results) -> Vec<Self> {
        let model = &results.model;
        let is_plain =
            model.setup.system.reductions == Reductions::NONE && model.liveness.is_empty();
        if model.setup.system.audit != Audit::All || model.derived.is_some() || is_plain {
            return Vec::new();
        }
        let has_shortest =
            results.violations.iter().any(|found| found.is_finite() && found.shortest);
        let is_complete = results.verdict == Verdict::Verified || results.is_exhaustive();
        let safety = (is_complete || has_shortest) && results.status().plan.trails == 0;
        let liveness = (0..model.liveness.len()).filter(|&index| results.holds(index));
        safety.then_some(Self::Safety).into_iter().chain(liveness.map(Self::Liveness)).collect()
    }

    /// The name of the sub-run.
    pub fn name(self, ranks: usize) -> String {
        match self {
            Self::Safety => format!("audit-safety-{ranks}"),
            Self::Liveness(index) => format!("audit-{index}-{ranks}"),
        }
    }

    pub fn plan(self, first: Plan) -> Plan {
        Plan { keep_going: first.keep_going && self == Self::Safety, ..Plan::default() }
    }

    pub fn max_states(first_states: u64) -> u64 {
        MIN_STATES.max(first_states.saturating_mul(STATES_FACTOR))
    }

    pub fn analyse(self, model: &LoadedModel) -> Result<Arc<System>, Error> {
        match self {
            Self::Safety => model.unreduced(None),
            Self::Liveness(index) => model.unreduced(Some(index)),
        }
    }

    /// Says how the `results` differ from those of the unreduced search, if they do.
    pub fn disagreement(
        self,
        results: &Results,
        status: Status,
        system: Arc<System>,
    ) -> Result<Option<String>, Error> {
        let goal = match self {
            Self::Safety => None,
            Self::Liveness(index) => Some(Goal::Decide(index)),
        };
        let unreduced = Arc::new(Searched { status, system, goal });
        let found = unreduced.confirm()?;
        let what = match self {
            Self::Safety => missed_violation(results, &found)
                .or_else(|| shorter_trail(results, &found))
                .or_else(|| other_coverage(results, &unreduced)),
            Self::Liveness(_) => found.first().map(describe),
        };
        Ok(what.map(|what| {
            format!(
                "the audit caught a mistake: without reductions, {what}. That is a bug in \
                 dreach-disk, not in the model, and this run has no verdict. To avoid it, check \
                 each property alone with --reduce none"
            )
        }))
    }
}

fn describe(found: &Found) -> String {
    let ending = &found.ending;
    format!(
        "{}:{} has a violation after {} steps ({})",
        ending.place.file, ending.place.line, ending.steps, ending.message
    )
}

fn missed_violation(results: &Results, unreduced: &[Found]) -> Option<String> {
    let is_reported = |found: &Found| {
        let property = found.finding.violation.property;
        let mut reported = results.violations.iter();
        reported.any(|it| !results.is_exhaustive() || it.finding.violation.property == property)
    };
    unreduced.iter().find(|found| !is_reported(found)).map(describe)
}

fn shorter_trail(results: &Results, unreduced: &[Found]) -> Option<String> {
    let keep_going = results.status().plan.keep_going;
    let beats = |found: &Found, claimed: &Found| {
        let is_rival =
            !keep_going || found.finding.violation.property == claimed.finding.violation.property;
        is_rival
            && claimed.is_finite()
            && claimed.shortest
            && found.ending.steps < claimed.ending.steps
    };
    let shorter =
        unreduced.iter().find(|found| results.violations.iter().any(|it| beats(found, it)))?;
    Some(format!(
        "{}, which is fewer than the trail that was called the shortest",
        describe(shorter)
    ))
}

/// A statement that only one of the two searches has reached. Under symmetry, a statement other
/// than an assertion may count as reached because its image is.
fn other_coverage(results: &Results, unreduced: &Searched) -> Option<String> {
    if !results.is_exhaustive() || !unreduced.is_over() {
        return None;
    }
    let system = &results.model.system;
    let program = system.program();
    let sites = |system: &System, status: &Status| -> Vec<SiteId> {
        system.unreached(&status.outcome.coverage).into_iter().map(|(_, site)| site).collect()
    };
    let listed = sites(system, results.status());
    let real = sites(&unreduced.system, &unreduced.status);
    let must_be_listed = |site: SiteId| {
        let is_assertion =
            program.edges().any(|it| it.site == site && matches!(it.action, Action::Assert(_)));
        system.symmetry_group().is_none() || is_assertion && system.options().checks.assert
    };
    let (site, how) =
        match real.iter().find(|&&site| !listed.contains(&site) && must_be_listed(site)) {
            Some(site) => (site, "is never reached"),
            None => (listed.iter().find(|site| !real.contains(site))?, "is reached"),
        };
    Some(format!("{}:{} {how}", program.sites[*site].file, program.sites[*site].line))
}
