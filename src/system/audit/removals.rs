//! Leaving out removals, and the anonymity that lets `run`s commute, must change nothing.

use super::finding::{Checked, Culprit};
use super::oracle::{Mode, Oracle, Step, Steps, odd_one, pick};
use std::collections::BTreeMap;

/// The pairs of states that one walk looks at.
const MAX_WALK: usize = 24;

/// If the search removes no process, then removing those that have ended must change no step, no
/// failure and nothing that a claim reads.
pub(super) fn check_left_out(oracle: &mut Oracle, state: &[u8]) -> Checked {
    const WHAT: &str = "this statement can tell whether an ended process has been removed";
    let removed = oracle.without_ended(state);
    if removed.len() == state.len() {
        return Ok(());
    }
    let culprit = Culprit::Removals;
    culprit.unless_none(oracle.reading(state).difference(&oracle.reading(&removed)), WHAT)?;
    let with = oracle.steps(state, Mode::Searched)?;
    let without = oracle.steps(&removed, Mode::Searched)?;
    culprit.unless_none(odd_one(&with.failures, &without.failures).map(|it| it.site), WHAT)?;
    let [ours, theirs] = [&with, &without]
        .map(|found| Vec::from_iter(found.steps.iter().map(|it| (it.pid, it.site))));
    culprit.unless_none(odd_one(&ours, &theirs).map(|&(_, site)| site), WHAT)
}

/// Two states of an anonymous model that differ only in the order of their processes must go on alike.
pub(super) fn check_alike(oracle: &mut Oracle, one: &[u8], other: &[u8]) -> Checked {
    const WHAT: &str = "this statement depends on the order in which processes were started";
    let mut pending = vec![[one.to_vec(), other.to_vec()]];
    for _ in 0..MAX_WALK {
        let Some(pair) = pending.pop() else { break };
        let [one, other] = pair.map(|state| oracle.without_ended(&state));
        if one == other || !oracle.is_new(("alike", &one, &other)) {
            continue;
        }
        let ours = oracle.steps(&one, Mode::Plain)?;
        let theirs = oracle.steps(&other, Mode::Plain)?;
        let [our_failures, their_failures] =
            [&ours, &theirs].map(|found| Vec::from_iter(found.failures.iter().map(|it| it.site)));
        Culprit::Por.unless_none(odd_one(&our_failures, &their_failures).copied(), WHAT)?;
        let [ours, theirs] = [&ours, &theirs].map(|found| by_form(oracle, found));
        let lone =
            odd_one(ours.keys(), theirs.keys()).and_then(|it| ours.get(it).or(theirs.get(it)));
        Culprit::Por.unless_none(lone.map(|steps| steps[0].site), WHAT)?;
        // Of several states with one form, it is not known which is like which.
        let pairs = ours.values().zip(theirs.values()).filter_map(|pair| match pair {
            (ours, theirs) if ours.len() == 1 && theirs.len() == 1 => {
                Some([ours[0].state.clone(), theirs[0].state.clone()])
            }
            _ => None,
        });
        pending.extend(pick(pairs, MAX_WALK, &one));
    }
    Ok(())
}

/// The steps by the anonymous form of the state that they lead to.
fn by_form<'a>(oracle: &Oracle, found: &'a Steps) -> BTreeMap<Vec<u8>, Vec<&'a Step>> {
    let mut forms: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for step in &found.steps {
        forms.entry(oracle.code.anonymous_form(&step.state)).or_default().push(step);
    }
    forms
}
