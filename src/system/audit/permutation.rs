//! A permutation must take successors to successors, and violations to violations.

use super::finding::{Checked, Culprit::Symmetry as Permuted};
use super::oracle::{Mode, Oracle, Step, Steps, odd_one, pick};
use crate::code::Reaction;
use crate::ir::{Action, SiteId};
use crate::reduce::symmetry::{Permutation, Representer, Symmetry};
use crate::system::definition::System;
use std::collections::{BTreeMap, BTreeSet};

const MAX_GENERATORS: usize = 4;
const MAX_WALK: usize = 3;

/// Checks a state, and a few after it if merged steps can keep those from being expanded.
pub(super) fn check(oracle: &mut Oracle, symmetry: &Symmetry, state: &[u8]) -> Checked {
    let mut pending = vec![state.to_vec()];
    for _ in 0..if oracle.system.plan.is_some() { MAX_WALK } else { 1 } {
        let Some(state) = pending.pop() else { break };
        oracle.take_executed();
        let here = oracle.steps(&state, Mode::Searched)?;
        if symmetry.is_steady(oracle.code, &state) && oracle.is_new(("symmetry", &state)) {
            check_images(oracle, symmetry, &state, &here)?;
        }
        let whole = here
            .steps
            .into_iter()
            .filter(|step| symmetry.paused_scan(oracle.code, &step.state).is_none());
        pending.extend(pick(whole, MAX_WALK, &state).into_iter().map(|step| step.state));
    }
    Ok(())
}

/// The oracle must just have taken the steps `here`.
fn check_images(oracle: &mut Oracle, symmetry: &Symmetry, state: &[u8], here: &Steps) -> Checked {
    let executed = oracle.take_executed();
    // The search gives up the symmetry when it comes to such a step.
    if here.steps.iter().any(|step| symmetry.paused_scan(oracle.code, &step.state).is_some()) {
        return Ok(());
    }
    // The permutation that a successor's representative needs is a product of several generators.
    let used = pick(&here.steps, 1, state)
        .into_iter()
        .map(|step| used_for(oracle, symmetry, &step.state, step.site));
    let used = used.collect::<Checked<Vec<_>>>()?;
    for permutation in pick(&symmetry.generators, MAX_GENERATORS, state).into_iter().chain(&used) {
        let mut mirror = Mirror { oracle, symmetry, permutation };
        let image = mirror.image(state);
        mirror.check_state(state, &image)?;
        let there = mirror.oracle.steps(&image, Mode::Searched)?;
        mirror.check_steps(here, &there)?;
        mirror.check_reach(&executed)?;
    }
    Ok(())
}

/// The permutation that is said to take a state to its representative, which it must.
fn used_for(
    oracle: &Oracle,
    symmetry: &Symmetry,
    state: &[u8],
    site: SiteId,
) -> Checked<Permutation> {
    let mut representer = Representer::new(oracle.code, symmetry);
    representer.applied = Some(Permutation::default());
    representer.slots = Some(Vec::new());
    let mut represented = oracle.padded(state);
    let mut followed = oracle.padded(state);
    representer.represent(&mut represented);
    representer.follow(&mut followed);
    let applied = representer.applied.unwrap_or_default();
    let slots = representer.slots.unwrap_or_default();
    let differs = represented[..state.len()] != followed[..state.len()]
        || (0..=u8::MAX).zip(slots).any(|(from, to)| applied.slot(from) != to);
    Permuted.unless_none(
        differs.then_some(site),
        "the representative of the state after this statement is not in its orbit",
    )?;
    Ok(applied)
}

struct Mirror<'a, 'b> {
    oracle: &'a mut Oracle<'b>,
    symmetry: &'a Symmetry,
    permutation: &'a Permutation,
}

impl Mirror<'_, '_> {
    fn image(&self, state: &[u8]) -> Vec<u8> {
        let mut buffer = self.oracle.padded(state);
        self.symmetry.apply(self.oracle.code, self.permutation, &mut buffer, &mut Vec::new());
        buffer.truncate(state.len());
        buffer
    }

    /// Unless all failures are wanted, one may stand for its twin.
    fn class(&self, site: SiteId) -> SiteId {
        if self.oracle.system.options.keep_going { site } else { self.symmetry.twins.failure(site) }
    }

    fn check_state(&mut self, state: &[u8], image: &[u8]) -> Checked {
        let ends = [state, image].map(|state| self.oracle.invalid_end(state));
        Permuted.unless_none(
            ends[0].xor(ends[1]),
            "a permutation changes whether waiting at this statement is a deadlock",
        )?;
        let readings = [state, image].map(|state| self.oracle.reading(state));
        Permuted.unless_none(
            readings[0].other_atom(&readings[1]),
            "a permutation changes an atom of this property",
        )?;
        let [ours, theirs] = readings.map(|reading| {
            let claim = |claim, effect| {
                if effect == Reaction::Fail { self.oracle.system.twin_claim(claim) } else { claim }
            };
            let edges = reading
                .edges
                .iter()
                .map(|&(index, effect, site)| (Ok((claim(index, effect), effect)), site));
            let errors = reading.errors.iter().map(|&site| (Err(self.class(site)), site));
            edges.chain(errors).collect::<BTreeMap<_, _>>()
        });
        Permuted
            .unless_none(odd_site(&ours, &theirs), "a permutation changes what this claim reads")
    }

    fn check_steps(&self, here: &Steps, there: &Steps) -> Checked {
        let [ours, theirs] = [here, there].map(|found| {
            let failures = found.failures.iter();
            failures
                .map(|failed| ((self.class(failed.site), failed.is_assertion), failed.site))
                .collect::<BTreeMap<_, _>>()
        });
        Permuted.unless_none(
            odd_site(&ours, &theirs),
            "a permutation changes whether this statement fails",
        )?;

        // Fairness needs a step to stay with its process. A removal is the youngest's, whoever that is.
        let mover = |step: &Step| step.movers.map(|_| step.pid as u8);
        let ours = here.steps.iter().map(|step| {
            (
                (mover(step).map(|pid| self.permutation.slot(pid)), self.image(&step.state)),
                step.site,
            )
        });
        let ours: BTreeMap<_, _> = ours.collect();
        let theirs: BTreeMap<_, _> =
            there.steps.iter().map(|step| ((mover(step), step.state.clone()), step.site)).collect();
        Permuted.unless_none(
            odd_site(&ours, &theirs),
            "a permutation does not take the step from this statement to a step",
        )
    }

    /// An assertion that only an image reaches counts as reached, so all images must be reachable.
    fn check_reach(&mut self, executed: &[SiteId]) -> Checked {
        let system = self.oracle.system;
        let images = self.oracle.take_executed();
        let odd: Vec<_> = BTreeSet::from_iter(executed)
            .symmetric_difference(&BTreeSet::from_iter(&images))
            .map(|&&site| site)
            .collect();
        let assertion = odd
            .into_iter()
            .find(|&site| !system.images_are_reachable && is_assertion(system, site));
        Permuted
            .unless_none(assertion, "this assertion may count as reached only because its image is")
    }
}

/// The site of something that only one side has.
fn odd_site<T: Ord>(ours: &BTreeMap<T, SiteId>, theirs: &BTreeMap<T, SiteId>) -> Option<SiteId> {
    let odd = odd_one(ours.keys(), theirs.keys())?;
    ours.get(odd).or(theirs.get(odd)).copied()
}

fn is_assertion(system: &System, site: SiteId) -> bool {
    let mut edges = system.code.processes().iter().flat_map(|process| &process.edges);
    edges.any(|edge| edge.site == site && matches!(edge.action, Action::Assert(_)))
}
