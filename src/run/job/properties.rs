//! The verdict on each property of a job.

use serde::Serialize;

use super::loaded_model::LoadedModel;
use super::searched::Found;
use crate::ir::CycleKind;
use crate::system::System;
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
            && !has_own_error(&model.system, name, violations);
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

/// Whether one of the run-time errors that were found may lie in this claim's code. The claim does
/// not follow an execution past its error, so it may have missed a violation there.
fn has_own_error(system: &System, name: &str, violations: &[Found]) -> bool {
    let program = system.program();
    let Some(index) = program.claims.iter().position(|claim| claim.name == name) else {
        return false;
    };
    let endings = violations.iter().map(|found| &found.ending);
    let mut errors = endings.filter(|ending| ending.kind == Kind::Runtime);
    if program.traces.iter().any(|block| block.claim == Some(index)) {
        // An error in any block is reported at the process's statement, and ends the step for all.
        let locations = system.code.monitor.traces.iter().flat_map(|block| &block.locations);
        let edges = locations.flat_map(|location| &location.edges);
        let mut operands = edges.flat_map(|edge| edge.action.operands());
        return errors.next().is_some() && operands.any(|operand| system.code.may_fail(operand));
    }
    errors.any(|error| {
        let edges = program.claims[index].states.iter().flatten();
        let mut sites = edges.map(|edge| &program.sites[edge.site]);
        sites.any(|site| site.file == error.place.file && site.line == error.place.line)
    })
}
