//! The verdict on each property of a job.

use serde::Serialize;

use super::loaded_model::LoadedModel;
use super::searched::Found;
use crate::ir::{CycleKind, Program};
use crate::trail::{Ending, Kind};

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PropertyResult {
    pub name: String,
    pub verdict: Decision,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Decision {
    Verified,
    Violated,
    /// The searches stopped first, at a limit or at another violation, or the property's own code
    /// met a run-time error.
    Undecided,
}

/// `is_exhaustive` is about safety, and `holds` about each liveness property by its index.
pub(super) fn decide(
    model: &LoadedModel,
    violations: &[Found],
    is_exhaustive: bool,
    holds: &dyn Fn(usize) -> bool,
) -> Vec<PropertyResult> {
    let result = |name: &str, is_about: &dyn Fn(&Ending) -> bool, is_decided: bool| {
        let verdict = match violations.iter().any(|found| is_about(&found.ending)) {
            true => Decision::Violated,
            false if is_decided => Decision::Verified,
            false => Decision::Undecided,
        };
        PropertyResult { name: name.into(), verdict }
    };
    let checks = model.setup.system.checks;
    let automata = &model.system.program().automata;
    let mut results = Vec::new();
    for (name, kind, is_checked) in
        [("assert", Kind::Assertion, checks.assert), ("deadlock", Kind::Deadlock, checks.deadlock)]
    {
        results
            .extend(is_checked.then(|| result(name, &|ending| ending.kind == kind, is_exhaustive)));
    }
    for name in &model.claims {
        let own =
            automata.iter().position(|each| each.kind == CycleKind::Claim && each.name == *name);
        let is_decided = own.is_none_or(holds)
            && (is_exhaustive || !model.has_prefixes(name))
            && !has_own_error(model.system.program(), name, violations);
        results.push(result(name, &|ending| ending.claim.as_ref() == Some(name), is_decided));
    }
    for (index, automaton) in automata.iter().enumerate() {
        let kind = match automaton.kind {
            CycleKind::Claim => continue,
            CycleKind::Acceptance => Kind::Acceptance,
            CycleKind::NonProgress => Kind::NonProgress,
        };
        results.push(result(&automaton.name, &|ending| ending.kind == kind, holds(index)));
    }
    results
}

/// Whether a run-time error was found on a line of this claim. The claim does not follow an
/// execution past its error, so it may have missed a violation there.
fn has_own_error(program: &Program, claim: &str, violations: &[Found]) -> bool {
    let mut errors = violations.iter().filter(|found| found.ending.kind == Kind::Runtime);
    errors.any(|Found { ending, .. }| {
        let mut sites = program.sites_of_claim(claim).map(|site| &program.sites[site]);
        sites.any(|site| site.file == ending.place.file && site.line == ending.place.line)
    })
}
