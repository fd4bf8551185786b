//! Holds the unreduced search against Spin's.

use crate::compare::{Baseline, Disagreement, SETUPS, Setup};
use crate::differences::known_difference;
use crate::spin::{Answer, Error, Spin};
use dreach_disk::unstable::system::{Checks, FailureKind};
use std::io;

/// The name under which a disagreement with Spin is filed.
pub const SETUP: &str = "spin";

pub enum Opinion {
    Same,
    /// There is a run-time error or a broken `trace` block, after which the two go on in different ways. Both report one.
    BothFail,
    None(&'static str),
    Differs(Disagreement),
}

fn differs(aspect: &'static str, detail: String) -> io::Result<Opinion> {
    Ok(Opinion::Differs(Disagreement { setup: SETUP, aspect, detail }))
}

pub fn compare(spin: &mut Spin, text: &str, baseline: &Baseline) -> io::Result<Opinion> {
    let opinion = compare_searches(spin, text, baseline)?;
    let excuse = matches!(opinion, Opinion::Differs(_)).then(|| known_difference(text, baseline));
    Ok(excuse.flatten().map_or(opinion, Opinion::None))
}

fn compare_searches(spin: &mut Spin, text: &str, baseline: &Baseline) -> io::Result<Opinion> {
    let checks = Checks { assert: true, deadlock: true, claim: false };
    let bound = 4 * baseline.found.states.len() + 100;
    let Ok(plain) = Baseline::new(text, &Setup { checks, ..SETUPS[0] }, bound) else {
        return Ok(Opinion::None("it does not finish without its claims"));
    };
    let has_error = plain.finds(FailureKind::Runtime) || breaks_trace(baseline);
    let (states, errors) = match spin.ask(text, None)? {
        Answer::Refused(_) => return Ok(Opinion::None("Spin refuses it")),
        Answer::Unfinished => return Ok(Opinion::None("Spin does not finish")),
        Answer::Crashed if has_error => return Ok(Opinion::BothFail),
        Answer::Crashed => return Ok(Opinion::None("Spin's verifier crashes")),
        Answer::Searched { states, errors } => (states, errors),
    };
    let detail = format!("Spin finds {errors:?}, and we find {:?}", baseline.messages());
    let spin_has_error = errors.iter().any(|error| matches!(error, Error::Other(_)));
    // Spin calls it a deadlock when a `trace` block stops short of its end.
    if has_error && (spin_has_error || breaks_trace(baseline) && errors.contains(&Error::Deadlock))
    {
        return Ok(Opinion::BothFail);
    }
    if errors.contains(&Error::Other("rv-attempt in d_step".into())) {
        return Ok(Opinion::None("a rendezvous send that opens a d_step"));
    }
    let aspects = [
        ("run-time error", spin_has_error, has_error),
        ("assertion", errors.contains(&Error::Assertion), plain.finds(FailureKind::Assertion)),
        ("deadlock", errors.contains(&Error::Deadlock), plain.finds(FailureKind::Deadlock)),
    ];
    if let Some((aspect, ..)) = aspects.into_iter().find(|(_, theirs, ours)| theirs != ours) {
        return differs(aspect, detail);
    }
    let ours = plain.found.states.len();
    if ours != states {
        return differs("states", format!("Spin has {states} states, and we have {ours}"));
    }
    // Spin's claims fail by assertions too, and its processes see a claim in `_nr_pr`.
    if plain.finds(FailureKind::Assertion)
        || baseline.finds(FailureKind::Runtime)
        || text.contains("_nr_pr")
    {
        return Ok(Opinion::Same);
    }
    compare_claims(spin, text, baseline)
}

fn breaks_trace(baseline: &Baseline) -> bool {
    let program = baseline.system.program();
    let mut claims = program.traces.iter().filter_map(|block| block.claim);
    claims.any(|claim| baseline.breaks(&program.claims[claim].name))
}

fn compare_claims(spin: &mut Spin, text: &str, baseline: &Baseline) -> io::Result<Opinion> {
    // A claim that is no more than an automaton over states; the others are blocks or have variables.
    let claims = baseline.system.program().claims.iter().filter(|claim| !claim.states.is_empty());
    for name in claims.map(|claim| &claim.name).filter(|name| !baseline.unchecked.contains(name)) {
        if let Answer::Searched { errors, .. } = spin.ask(text, Some(name))?
            && errors.is_empty() == baseline.breaks(name)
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
