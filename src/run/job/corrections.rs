//! Runs of the first edition whose model a mended fault touches. What they found does not stand.

use super::subject::Subject;
use crate::ir::{Correction, Edition};
use crate::run::Status;
use crate::trail::Place;

/// A model may show one fault in many places.
const MOST_NAMED: usize = 3;

/// Why the saved search of `subject` cannot be trusted, if it cannot.
pub(super) fn reason_to_withdraw(subject: &Subject) -> Option<String> {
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
    for fault in subject.system.corrections().into_iter().map(describe) {
        if faults.len() < MOST_NAMED && !faults.contains(&fault) {
            faults.push(fault);
        }
    }
    let faults = (!faults.is_empty()).then(|| faults.join(", and "))?;
    Some(format!("the release that began this run {faults}, so its results are withdrawn"))
}

/// Takes all results out of `status` if they cannot be trusted, and then says why.
pub(super) fn withdraw(subject: &Subject, status: &mut Status) -> Option<String> {
    let reason = reason_to_withdraw(subject)?;
    status.withdraw_results();
    Some(format!("{reason}; `resume` searches again from the saved model"))
}
