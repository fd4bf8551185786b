//! A value that is reset must change nothing: the real state and the reset one must go on alike.

use super::finding::{Checked, Culprit::Dead};
use super::oracle::{Mode, Oracle, Step, Steps, odd_one, pick};
use crate::code::{Code, Frame, InstanceId};
use crate::ir::{LocationId, SiteId};

/// The pairs of states that one walk looks at.
const MAX_WALK: usize = 24;

/// Two states that should differ in dead values only.
struct Pair {
    real: Vec<u8>,
    reset: Vec<u8>,
    /// The process that made them differ. It is the likeliest to read the value, so it goes first.
    pid: Option<usize>,
}

/// Follows the resets of a state's steps.
pub(super) fn check(oracle: &mut Oracle, state: &[u8]) -> Checked {
    walk(oracle, Pair { real: state.to_vec(), reset: state.to_vec(), pid: None })
}

/// Follows those of the initial state.
pub(super) fn check_start(oracle: &mut Oracle) -> Checked {
    walk(
        oracle,
        Pair {
            real: oracle.system.real_start.clone(),
            reset: oracle.system.reset_start().to_vec(),
            pid: None,
        },
    )
}

fn walk(oracle: &mut Oracle, first: Pair) -> Checked {
    const WHAT: &str = "this statement depends on a value that was reset as dead";
    let mut pending = vec![first];
    let mut walked = 0;
    while walked < MAX_WALK
        && let Some(pair) = pending.pop()
    {
        if !oracle.is_new(("dead", &pair.real, &pair.reset)) {
            continue;
        }
        walked += 1;
        Dead.unless_none(
            oracle.reading(&pair.real).difference(&oracle.reading(&pair.reset)),
            WHAT,
        )?;
        let real = oracle.steps(&pair.real, Mode::Real)?;
        let reset = oracle.steps(&pair.reset, Mode::Searched)?;
        Dead.unless_none(difference(oracle.code, &real, &reset), WHAT)?;
        // Branches of an atomic sequence that differ only in dead values may have become one.
        if !real
            .steps
            .iter()
            .map(|step| step.movers.map(|it| it.last))
            .eq(reset.steps.iter().map(|step| step.movers.map(|it| it.last)))
        {
            continue;
        }
        let differing = real
            .steps
            .into_iter()
            .zip(reset.steps)
            .filter(|(real, reset)| real.state != reset.state);
        let mut next = pick(differing, MAX_WALK, &pair.real);
        next.sort_by_key(|(step, _)| Some(step.pid) == pair.pid);
        let follow = |(real, reset): (Step, Step)| Pair {
            pid: pair.pid.or(Some(real.pid)),
            real: real.state,
            reset: reset.state,
        };
        pending.extend(next.into_iter().map(follow));
    }
    Ok(())
}

/// A statement that shows that the steps do not fail alike, or do not lead to the same locations.
fn difference(code: &Code, real: &Steps, reset: &Steps) -> Option<SiteId> {
    let [ours, theirs] = [real, reset]
        .map(|found| Vec::from_iter(found.steps.iter().map(|step| course(code, step))));
    let failed = odd_one(&real.failures, &reset.failures).map(|failed| failed.site);
    failed.or(odd_one(&ours, &theirs).map(|&(_, site, _)| site))
}

/// Who takes a step from where, and where all processes then are.
fn course(code: &Code, step: &Step) -> (usize, SiteId, Vec<(InstanceId, LocationId)>) {
    let place = |frame: Frame| (frame.instance, code.location_in(&step.state, frame));
    (step.pid, step.site, code.frames(&step.state).map(place).collect())
}
