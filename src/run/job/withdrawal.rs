//! Applies the tests of `compat` to a run whose system was derived again from its model's text.

use std::path::Path;

use super::error::Error;
use super::goal::Goal;
use super::loaded_model::LoadedModel;
use crate::compat::{self, MendedFault};
use crate::run::{Status, Verdict};
use crate::system::System;

/// Why the results of the run in `dir` cannot be trusted, if they cannot. `status` is that of rank 0.
pub(super) fn reason(
    dir: &Path,
    model: &LoadedModel,
    status: &Status,
) -> Result<Option<String>, Error> {
    if model.derived.is_none() {
        return Ok(None);
    }
    let mut faults = faults_of_model(model)?;
    if status.outcome.verdict != Verdict::Violated {
        faults.extend(compat::missed_errors(&model.system));
    }
    if faults.is_empty() {
        faults.extend(stale_finding(&model.system, status));
    }
    for goal in Goal::all(model) {
        if faults.is_empty()
            && let Some(further) = status.sub_run(&goal.name(model, status.ranks))?
            && !further.outcome.findings.is_empty()
        {
            faults
                .extend(stale_finding(&*goal.saved_system(dir, model, &further.setup)?, &further));
        }
    }
    Ok(compat::withdrawal(model.system.program(), &faults))
}

/// The mended faults that touch any search of the job, whatever it has found.
pub(super) fn faults_of_model(model: &LoadedModel) -> Result<Vec<MendedFault>, Error> {
    let Some((edition, of_reader)) = &model.derived else { return Ok(Vec::new()) };
    let mut faults = [of_reader.clone(), edition.faults_of(&model.system)].concat();
    for index in model.further() {
        faults.extend(edition.faults_of(&*Goal::Decide(index).analyse(model)?));
    }
    Ok(faults)
}

fn stale_finding(system: &System, status: &Status) -> Option<MendedFault> {
    status.outcome.findings.iter().find_map(|finding| {
        let violation = finding.cycle_start.is_none().then_some(finding.violation);
        // A trail that cannot be read is reported by its replay.
        let choices = || status.trail(finding).ok()?.collect::<Result<_, _>>().ok();
        compat::stale_finding(system, violation, choices)
    })
}
