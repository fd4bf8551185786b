//! Compiled code must give what the interpreter gives, in the same order.

use super::finding::{Checked, Culprit::Compiler};
use super::probe::{Mode, Probe, odd_one};
use crate::execute::Engine;
use crate::ir::SiteId;
use crate::model::{Expander, Expansion, Scope, Successors};

/// What the search was given for one state.
pub(super) struct Given<'a> {
    pub state: &'a [u8],
    pub scope: Scope,
    pub expansion: Expansion,
    /// It holds the successors and violations of earlier states too, so many of each.
    pub out: &'a Successors,
    pub before: (usize, usize),
}

pub(super) fn check(probe: &mut Probe, interpreter: &mut dyn Expander, given: &Given) -> Checked {
    let (mut wanted, Given { out, before, .. }) = (Successors::default(), given);
    let agrees = interpreter.expand(given.state, given.scope, &mut wanted) == given.expansion
        && wanted.iter().eq((before.0..out.len()).map(|index| out.get(index)))
        && *wanted.violations() == out.violations()[before.1..];
    if agrees {
        return Ok(());
    }
    probe.begin(None);
    let site = differing_step(probe, given.state).ok().flatten().or(probe.invalid_end(given.state));
    Compiler.unless_none(site.or(Some(0)), "a step from this statement is not the interpreter's")
}

/// A step that the two take differently, or else one that is followed by merged steps that they do.
fn differing_step(probe: &mut Probe, state: &[u8]) -> Checked<Option<SiteId>> {
    let mut compiled = Probe::new(probe.system, Engine::Jit);
    let (ours, theirs) =
        (probe.steps(state, Mode::Searched)?, compiled.steps(state, Mode::Searched)?);
    let [steps, others] = [&ours, &theirs].map(|found| {
        Vec::from_iter(found.steps.iter().map(|step| (step.site, step.pid, &step.state)))
    });
    let failed = odd_one(&ours.failures, &theirs.failures).map(|failed| failed.site);
    let read = probe.reading(state).difference(&compiled.reading(state));
    Ok(failed.or(read).or(odd_one(&steps, &others).or(steps.first()).map(|step| step.0)))
}
