//! The steps that an ample set leaves out must commute with it, also a few steps on.

use super::finding::{Checked, Culprit::Por};
use super::oracle::{Mode, Oracle, Step, Steps, pick};
use super::removals;
use crate::code::Queue;
use crate::model::{Expander, Expansion, Fairness, ProcessSet, Scope, Successors};
use crate::reduce::por::{Merger, Plan, Selector};
use std::collections::HashMap;

/// The states that one walk along the steps left out looks at.
const MAX_WALK: usize = 8;
/// The steps left out that are tried in each of them.
const MAX_LEFT_OUT: usize = 4;
/// The most steps of an ample set that are followed.
const MAX_OWN: usize = 16;
/// The successors whose merged steps are checked, and the steps that are checked of each.
const MAX_MERGES: usize = 4;
const MAX_PATH_BYTES: usize = 1 << 20;
const MAX_CYCLE: usize = 6;

/// Checks the ample set of a state, if the search used one, and the steps merged into its successors.
pub(super) fn check(
    oracle: &mut Oracle,
    plan: &Plan,
    state: &[u8],
    expansion: Expansion,
) -> Checked {
    let steps = oracle.steps(state, Mode::Searched)?.steps;
    let mut members = None;
    if expansion != Expansion::Full {
        let mut selector = Selector::new(oracle.code, plan);
        let sets = selector.ample_sets(&oracle.padded(state)).iter().map(|set| set.slots());
        let mut sets =
            sets.filter(|pids| steps.iter().any(|step| pids.contains(&step.pid))).peekable();
        members = sets.peek().map(|pids| pids.to_vec());
        // A product's own proviso may pass over the first.
        let used = if oracle.system.program.product.is_some() { usize::MAX } else { 1 };
        sets.take(used).try_for_each(|pids| check_set(oracle, pids, state))?;
    }
    let taken =
        steps.iter().filter(|step| members.as_ref().is_none_or(|pids| pids.contains(&step.pid)));
    let mut merger = Merger::new(oracle.executor(), plan);
    let mut left = MAX_MERGES;
    for step in pick(taken, MAX_OWN, state) {
        oracle.has_time()?;
        let path = merged_path(oracle, &mut merger, step);
        check_merged(oracle, step, &path)?;
        left -= usize::from(path.len() > 1);
        if left == 0 {
            break;
        }
    }
    Ok(())
}

/// An ample set that needs no proviso must not lie on a cycle of such sets.
pub(super) fn check_acyclic(
    oracle: &mut Oracle,
    expander: &mut dyn Expander,
    first: &[u8],
) -> Checked {
    let mut state = first.to_vec();
    let mut out = Successors::default();
    for _ in 0..MAX_CYCLE {
        oracle.has_time()?;
        out.clear();
        if expander.expand(&state, Scope::Ample, &mut out) != Expansion::Ample || out.is_empty() {
            break;
        }
        if out.iter().any(|next| next == first) {
            let site = oracle.steps(first, Mode::Searched)?.steps.first().map(|step| step.site);
            return Por.unless_none(site, "ample sets that are thought to end go round a cycle here, and put off the other processes for ever");
        }
        state = pick(out.iter(), 1, &state).concat();
    }
    Ok(())
}

/// The state after a step, and those after the first steps that are merged into it.
fn merged_path(oracle: &mut Oracle, merger: &mut Merger, step: &Step) -> Vec<Vec<u8>> {
    let mut path = vec![step.state.clone()];
    let mut buffer = oracle.padded(&step.state);
    let most = MAX_PATH_BYTES / step.state.len() + 2;
    if let Some(movers) = step.movers {
        merger.merge(oracle.executor(), movers, &mut buffer, |state| {
            if path.len() < most {
                path.push(state[..step.state.len()].to_vec());
            }
        });
    }
    path
}

/// A merged step must be an ample set by itself.
fn check_merged(oracle: &mut Oracle, step: &Step, path: &[Vec<u8>]) -> Checked {
    let Some(movers) = step.movers else { return Ok(()) };
    for pair in pick(path.windows(2), MAX_MERGES, &step.state) {
        if !oracle.is_new(("merged", pair)) {
            continue;
        }
        let found = oracle.steps(&pair[0], Mode::Searched)?;
        let mut result = Por.unless_none(
            Some(step.site),
            "a step that is merged after this statement is not the only one of its process",
        );
        for pid in [Some(movers.last), movers.sender].into_iter().flatten().map(|step| step.pid()) {
            let mut own = found.steps.iter().filter(|step| step.pid == pid).peekable();
            let is_only = own.peek().is_some() && own.all(|step| step.state == pair[1]);
            if is_only && result.is_err() && found.failures.iter().all(|failed| failed.pid != pid) {
                result = check_set(oracle, &[pid], &pair[0]);
            }
        }
        result?;
    }
    Ok(())
}

/// Walks along the steps of the other processes, and checks in each state that the members can go first.
fn check_set(oracle: &mut Oracle, members: &[usize], state: &[u8]) -> Checked {
    let mut pending = vec![(state.to_vec(), plain_steps(oracle, state)?)];
    let mut walked = 0;
    while walked < MAX_WALK
        && let Some((state, here)) = pending.pop()
    {
        let (own, others): (Vec<&Step>, Vec<&Step>) =
            here.steps.iter().partition(|step| members.contains(&step.pid));
        let is_dropped = here.failures.iter().any(|failed| members.contains(&failed.pid));
        if own.is_empty() || is_dropped || !oracle.is_new((members, &state)) {
            continue;
        }
        walked += 1;
        let is_whole = own.len() <= MAX_OWN;
        let firsts = pick(own, MAX_OWN, &state)
            .into_iter()
            .map(|step| go_first(oracle, members, (&state, &here), step));
        let firsts = firsts.collect::<Checked<Vec<_>>>()?;
        for other in pick(others, MAX_LEFT_OUT, &state) {
            let there = plain_steps(oracle, &other.state)?;
            check_diamonds(oracle, members, &firsts, is_whole, &there)?;
            if walked == 1 && is_whole && oracle.code.anonymous {
                check_meeting(oracle, members, &firsts, &there)?;
            }
            pending.push((other.state.clone(), there));
        }
    }
    Ok(())
}

/// A step of the set, and the states that a step of another process then leads to.
struct First<'a> {
    step: &'a Step,
    /// By their anonymous form.
    then: HashMap<Vec<u8>, Vec<Vec<u8>>>,
}

/// A step of the set must hide nothing that the claims or the other processes would have shown.
fn go_first<'a>(
    oracle: &mut Oracle,
    members: &[usize],
    (state, here): (&[u8], &Steps),
    step: &'a Step,
) -> Checked<First<'a>> {
    let is_visible = oracle.reading(state) != oracle.reading(&step.state);
    Por.unless_none(
        is_visible.then_some(step.site),
        "this statement is taken ahead of the other processes, but a claim can see it",
    )?;
    let after = plain_steps(oracle, &step.state)?;
    Por.unless_none(
        (!here.failures.is_subset(&after.failures)).then_some(step.site),
        "this statement is taken ahead of the other processes, and hides a failure of one of them",
    )?;
    let is_unfair =
        oracle.code.monitor.is_fair() && changes_who_is_enabled(oracle, members, state, step)?;
    Por.unless_none(
        is_unfair.then_some(step.site),
        "this statement is taken ahead of the other processes, but fairness can see it",
    )?;
    let mut then: HashMap<_, Vec<_>> = HashMap::new();
    for other in after.steps.into_iter().filter(|step| !members.contains(&step.pid)) {
        then.entry(oracle.code.anonymous_form(&other.state)).or_default().push(other.state);
    }
    Ok(First { step, then })
}

/// Whether a step enables or disables a process outside its set.
///
/// It may enable one ahead of time through a buffered channel or by starting a process. That is
/// sound if it can happen only finitely often, which no short walk can show.
fn changes_who_is_enabled(
    oracle: &mut Oracle,
    members: &[usize],
    state: &[u8],
    step: &Step,
) -> Checked<bool> {
    let code = oracle.code;
    let others =
        ProcessSet::from_iter(0..code.process_count(state)) - members.iter().copied().collect();
    let before = enabled(oracle, state)? & others;
    let after = enabled(oracle, &step.state)? & others;
    let is_changed = |queue: Queue| state[queue.bytes()] != step.state[queue.bytes()];
    let may_enable = step.state.len() != state.len() || code.queues(state).any(is_changed);
    Ok(before - after != ProcessSet::EMPTY || before != after && !may_enable)
}

/// The processes that fairness owes a step in a state.
fn enabled(oracle: &mut Oracle, state: &[u8]) -> Checked<ProcessSet> {
    let product = oracle.system.program.product.as_ref();
    if product.is_some_and(|product| product.fairness == Fairness::Strong) {
        // Being enabled once is enough, and no state in which `timeout` is true is left out.
        let steps = oracle.steps(state, Mode::Plain)?.steps;
        return Ok(steps.iter().fold(ProcessSet::EMPTY, |all, step| all | step.parties));
    }
    Ok(oracle.steps(state, Mode::Searched)?.steps.iter().map(|step| step.pid).collect())
}

/// After a step of another process, the set must have the same steps, and both orders must meet.
/// `is_whole` says that `firsts` has all steps of the set.
fn check_diamonds(
    oracle: &Oracle,
    members: &[usize],
    firsts: &[First],
    is_whole: bool,
    there: &Steps,
) -> Checked {
    let failed = there.failures.iter().find(|failed| members.contains(&failed.pid));
    Por.unless_none(
        failed.map(|failed| failed.site),
        "this statement fails after a step that its ample set leaves out",
    )?;
    let own = there.steps.iter().filter(|step| members.contains(&step.pid));
    let own: Vec<_> = own.map(|step| (step, oracle.code.anonymous_form(&step.state))).collect();
    let lost =
        firsts.iter().find(|first| !own.iter().any(|(_, state)| first.then.contains_key(state)));
    Por.unless_none(
        lost.map(|first| first.step.site),
        "this statement does not commute with a step that its ample set leaves out",
    )?;
    let new = own
        .iter()
        .find(|(_, state)| is_whole && !firsts.iter().any(|first| first.then.contains_key(state)));
    Por.unless_none(
        new.map(|(step, _)| step.site),
        "a step that its ample set leaves out gives this statement a new outcome",
    )
}

/// Where the two orders meet only in their anonymous form, that form must be all that matters.
fn check_meeting(
    oracle: &mut Oracle,
    members: &[usize],
    firsts: &[First],
    there: &Steps,
) -> Checked {
    for step in there.steps.iter().filter(|step| members.contains(&step.pid)) {
        let form = oracle.code.anonymous_form(&step.state);
        let mut same = firsts.iter().filter_map(|first| first.then.get(&form)).flatten();
        if let (Some(other), None) = (same.next(), same.next()) {
            removals::check_alike(oracle, &step.state, other)?;
        }
    }
    Ok(())
}

/// Where nothing can tell processes apart, a removal changes nothing, and so is no step.
fn plain_steps(oracle: &mut Oracle, state: &[u8]) -> Checked<Steps> {
    let mut found = oracle.steps(state, Mode::Plain)?;
    found.steps.retain(|step| step.movers.is_some() || !oracle.code.anonymous);
    Ok(found)
}
