//! Runs of the first edition whose model a mended fault touches. What they found does not stand.

use super::subject::Subject;
use crate::ir::{Correction, Edition};
use crate::model::{Model, Scope, Successors};
use crate::run::{Finding, Status};
use crate::system::System;
use crate::system::property::Property;
use crate::trail::Place;

/// A model may show one fault in many places.
const MOST_NAMED: usize = 3;

/// Why the saved search of `subject` cannot be trusted, if it cannot. `status` is that of rank 0.
pub(super) fn reason_to_withdraw(subject: &Subject, status: &Status) -> Option<String> {
    if subject.setup.request.edition != Edition::First {
        return None;
    }
    let describe = |Correction { fault, site }| match site {
        Some(site) => {
            let Place { file, line, .. } = Place::of(subject.system.program(), site);
            format!("{fault} ({file}:{line})")
        }
        None => fault.to_owned(),
    };
    let mut faults: Vec<String> = Vec::new();
    let mut corrections = subject.system.corrections();
    if corrections.is_empty() {
        corrections.extend(limit_among_findings(&subject.system, status));
    }
    for fault in corrections.into_iter().map(describe) {
        if faults.len() < MOST_NAMED && !faults.contains(&fault) {
            faults.push(fault);
        }
    }
    let faults = (!faults.is_empty()).then(|| faults.join(", and "))?;
    Some(format!("the release that began this run {faults}, so its results are withdrawn"))
}

/// The first edition gave its own limits as run-time errors, which no state shows any more.
fn limit_among_findings(system: &System, status: &Status) -> Option<Correction> {
    status.outcome.findings.iter().find_map(|finding| {
        let property = Property::from_number(system.program(), finding.violation.property);
        let Property::Runtime(site) = property else { return None };
        let fault = "reported one of its own limits as a violation";
        // A trail that cannot be read is reported by its replay.
        (!is_still_shown(system, status, finding)?)
            .then_some(Correction { fault, site: Some(site) })
    })
}

fn is_still_shown(system: &System, status: &Status, finding: &Finding) -> Option<bool> {
    let (mut expander, mut state) = (system.expander(), system.initial_state());
    let mut expand = |state: &[u8], scope| {
        let mut successors = Successors::default();
        expander.expand(state, scope, &mut successors);
        successors
    };
    for choice in status.trail(finding).ok()? {
        let choice = choice.ok()?;
        let (successors, index) = (expand(&state, choice.scope), choice.index as usize);
        if index >= successors.len() {
            return Some(false);
        }
        state = successors.get(index).to_vec();
    }
    let shows = |scope| expand(&state, scope).violations().contains(&finding.violation);
    Some([Scope::Ample, Scope::Full].into_iter().any(shows))
}

/// Takes all results out of `status` if they cannot be trusted, and then says why.
pub(super) fn withdraw(subject: &Subject, status: &mut Status) -> Option<String> {
    let reason = reason_to_withdraw(subject, status)?;
    status.withdraw_results();
    Some(format!("{reason}; `resume` searches again from the saved model"))
}
