//! Compiled code must give what the interpreter gives, in the same order.

use super::finding::{Checked, Culprit::Compiler};
use super::oracle::{Mode, Oracle, odd_one};
use crate::execute::Engine;
use crate::ir::SiteId;
use crate::model::{Expander, Expansion, Scope, Successors};

/// What the search was given for one state.
pub(super) struct Given<'a> {
    pub state: &'a [u8],
    pub scope: Scope,
    pub expansion: Expansion,
    /// How many of the successors and of the violations in `out` are those of earlier states.
    pub out: &'a Successors,
    pub before: (usize, usize),
}

pub(super) fn check(oracle: &mut Oracle, interpreter: &mut dyn Expander, given: &Given) -> Checked {
    let mut wanted = Successors::default();
    let Given { out, before, .. } = given;
    let agrees = interpreter.expand(given.state, given.scope, &mut wanted) == given.expansion
        && wanted.iter().eq((before.0..out.len()).map(|index| out.get(index)))
        && *wanted.violations() == out.violations()[before.1..];
    if agrees {
        return Ok(());
    }
    oracle.begin(None);
    let site =
        differing_step(oracle, given.state).ok().flatten().or(oracle.invalid_end(given.state));
    Compiler.unless_none(site.or(Some(0)), "a step from this statement is not the interpreter's")
}

/// A step that the two take differently, or else one that is followed by merged steps that they do.
fn differing_step(oracle: &mut Oracle, state: &[u8]) -> Checked<Option<SiteId>> {
    let mut compiled = Oracle::new(oracle.system, Engine::Jit);
    let ours = oracle.steps(state, Mode::Searched)?;
    let theirs = compiled.steps(state, Mode::Searched)?;
    let [steps, others] = [&ours, &theirs].map(|found| {
        Vec::from_iter(found.steps.iter().map(|step| (step.site, step.pid, &step.state)))
    });
    let failed = odd_one(&ours.failures, &theirs.failures).map(|failed| failed.site);
    let read = oracle.reading(state).difference(&compiled.reading(state));
    Ok(failed.or(read).or(odd_one(&steps, &others).or(steps.first()).map(|step| step.0)))
}
