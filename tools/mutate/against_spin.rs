//! Holds the unreduced search against Spin's.

use crate::compare::{Baseline, Disagreement};
use crate::differences::known_difference;
use crate::explore::{NONE, Proviso, explore, options};
use crate::spin::{Answer, Error, Spin};
use dreach_disk::unstable::system::{Checks, FailureKind, Options, System};
use std::io;

/// The name under which a disagreement with Spin is filed.
pub const SETUP: &str = "spin";

pub enum Opinion {
    Same,
    /// There is a run-time error, after which the two go on in different ways. Both report one.
    BothFail,
    None(&'static str),
    Differs(Disagreement),
}

fn differs(aspect: &'static str, detail: String) -> io::Result<Opinion> {
    Ok(Opinion::Differs(Disagreement { setup: SETUP, aspect, detail }))
}

pub fn compare(spin: &mut Spin, text: &str, baseline: &Baseline) -> io::Result<Opinion> {
    let opinion = compare_searches(spin, text, baseline)?;
    let excuse = matches!(opinion, Opinion::Differs(_))
        .then(|| known_difference(text, baseline.system.program()));
    Ok(excuse.flatten().map_or(opinion, Opinion::None))
}

fn compare_searches(spin: &mut Spin, text: &str, baseline: &Baseline) -> io::Result<Opinion> {
    let finds = |kind| baseline.failures.iter().any(|failure| failure.kind == kind);
    let has_error = finds(FailureKind::Runtime);
    let (states, errors) = match spin.ask(text, None)? {
        Answer::Refused(_) => return Ok(Opinion::None("Spin refuses it")),
        Answer::Unfinished => return Ok(Opinion::None("Spin does not finish")),
        Answer::Crashed if has_error => return Ok(Opinion::BothFail),
        Answer::Crashed => return Ok(Opinion::None("Spin's verifier crashes")),
        Answer::Searched { states, errors } => (states, errors),
    };
    let detail = format!("Spin finds {errors:?}, and we find {:?}", baseline.messages());
    let spin_has_error = errors.iter().any(|error| matches!(error, Error::Other(_)));
    if has_error || spin_has_error {
        let is_same = has_error == spin_has_error;
        return if is_same { Ok(Opinion::BothFail) } else { differs("run-time error", detail) };
    }
    if errors.contains(&Error::Assertion) != finds(FailureKind::Assertion) {
        return differs("assertion", detail);
    }
    if errors.contains(&Error::Deadlock) != finds(FailureKind::Deadlock) {
        return differs("deadlock", detail);
    }
    let ours = plain_states(baseline);
    if ours != Some(states) {
        return differs("states", format!("Spin has {states} states, and we have {ours:?}"));
    }
    // Spin's claims fail by assertions too, and its processes see a claim in `_nr_pr`.
    if finds(FailureKind::Assertion) || text.contains("_nr_pr") {
        return Ok(Opinion::Same);
    }
    compare_claims(spin, text, baseline)
}

fn plain_states(baseline: &Baseline) -> Option<usize> {
    let checks = Checks { assert: false, deadlock: false, claim: false };
    let system =
        System::new(baseline.system.program().clone(), Options { checks, ..options(NONE) });
    let found = explore(&system.ok()?, Proviso::Queued, 4 * baseline.found.states.len());
    Some(found?.states.len())
}

fn compare_claims(spin: &mut Spin, text: &str, baseline: &Baseline) -> io::Result<Opinion> {
    let is_decided = |name: &&String| baseline.unchecked.iter().all(|other| other != *name);
    for name in baseline.system.program().claims.iter().map(|claim| &claim.name).filter(is_decided)
    {
        let fails = baseline.failures.iter().any(|failure| failure.claim.as_ref() == Some(name));
        if let Answer::Searched { errors, .. } = spin.ask(text, Some(name))?
            && errors.is_empty() == fails
        {
            return differs("claim", format!("for {name}, Spin finds {errors:?}"));
        }
    }
    Ok(Opinion::Same)
}

/// For a model that our reader refuses.
pub fn compare_refusal(spin: &mut Spin, text: &str, why: &str) -> io::Result<Option<Disagreement>> {
    let is_read = matches!(spin.ask(text, None)?, Answer::Searched { .. });
    Ok(is_read.then(|| Disagreement { setup: SETUP, aspect: "refusal", detail: why.into() }))
}
