//! Derives the facts about specialised code that execution and the reductions rely on.

use super::anonymous::is_anonymous;
use super::channel_sets::PointsTo;
use super::error::BuildError;
use super::observers::Observer;
use super::sightings::observers_in;
use super::{Code, Edge, Instance, InstanceId, Next};
use crate::ir::graph::components;
use crate::ir::{Action, BinaryOp, Expr, LocationId, Program, Safety};
use std::collections::BTreeSet;

/// Fills in the derived fields of `code`, in the order in which they build on one another: the
/// channels that each statement can name, where steps end, and then the observers. With
/// `keep_going`, the search is to go on past each violation.
pub(crate) fn annotate(
    program: &Program,
    code: &mut Code,
    keep_going: bool,
) -> Result<(), BuildError> {
    code.points_to = PointsTo::analyse(code, &[]);
    refresh(program, code);
    code.instances.iter_mut().for_each(mark_loops);
    let is_anonymous = is_anonymous(program, code);
    // Anonymity gains nothing unless a removal can change which pid the next `run` gets.
    code.anonymous = is_anonymous && code.reuses_slots;
    let pids_are_seen = !is_anonymous;
    code.observers.append(observers_in(code, pids_are_seen));
    // Some claims fail only after reading one state twice. A run-time error ends an execution
    // without that, so for them it counts how many invisible steps came before the error.
    if keep_going
        && code.monitor.needs_repeats
        && let Some(site) = code.fallible_site()
    {
        code.observers.add(Observer::StepCountBeforeError, Some(site));
    }
    code.removals_are_seen = code.observers.find(Observer::sees_removals).is_some();
    let needs_sink = needs_sink(program, code);
    code.monitor.product.iter_mut().for_each(|product| product.has_sink = needs_sink);
    refuse_unclear_rendezvous(program, code)
}

/// Derives all that depends on which channels a statement can name, anew.
pub(crate) fn refresh(program: &Program, code: &mut Code) {
    mark_rendezvous(code);
    // The instances of processes come before the monitor's.
    for id in 0..code.monitor.instance {
        link_chains(program, code, id);
        mark_stable(code, id);
    }
}

/// Whether the product needs a *sink*: one more state of the automaton, to which it goes instead of
/// blocking, so that the search can still find the model's own violations.
fn needs_sink(program: &Program, code: &Code) -> bool {
    let Some(product) = &program.product else { return false };
    product.automaton.may_block()
        && match product.safety {
            Safety::Decided => true,
            Safety::Errors => code.fallible_site().is_some(),
            Safety::Incidental | Safety::Ignored => false,
        }
}

pub(crate) fn mark_rendezvous(code: &mut Code) {
    for id in 0..code.instances.len() {
        for edge in 0..code.instances[id].edges.len() {
            let channels = code.instances[id].edges[edge]
                .action
                .channel()
                .map(|expr| code.channels_named(expr));
            let rendezvous =
                channels.into_iter().flatten().any(|channel| code.channels[channel].capacity == 0);
            code.instances[id].edges[edge].may_rendezvous = rendezvous;
        }
    }
    code.receivers = receivers(code);
}

/// For each channel number, the fixed slots whose code can answer a rendezvous on it. The channels
/// of dynamic processes share the last entry.
fn receivers(code: &Code) -> Vec<Vec<usize>> {
    let last =
        code.dynamic.as_ref().map_or(code.numbered.len() - 1, |dynamic| dynamic.first_channel);
    let mut receivers = vec![Vec::new(); last + 1];
    for process in code.processes().iter().filter(|process| !code.is_dynamic(process)) {
        let answers = process.edges.iter().filter(|edge| edge.may_answer());
        for channel in answers.filter_map(|edge| edge.action.channel()) {
            let numbers = code.points_to.numbers(&code.cells, channel);
            for number in numbers.ones().filter(|&number| number < code.numbered.len()) {
                let slots = &mut receivers[number.min(last)];
                if slots.last() != Some(&process.slot) {
                    slots.push(process.slot);
                }
            }
        }
    }
    receivers
}

/// Whether half a rendezvous counts as enabled is not defined, and Spin refuses these models too.
fn refuse_unclear_rendezvous(program: &Program, code: &Code) -> Result<(), BuildError> {
    let Some(edge) =
        code.instances.iter().flat_map(|instance| &instance.edges).find(|edge| edge.may_rendezvous)
    else {
        return Ok(());
    };
    let mut unclear = [Observer::Priorities, Observer::Enabled].into_iter();
    let Some(observer) = unclear.find(|&observer| code.observers.has(observer)) else {
        return Ok(());
    };
    let feature = observer.name();
    Err(BuildError::at(
        program,
        edge.site,
        format!("a model with {feature} cannot use rendezvous channels"),
    ))
}

/// Turns `Branch` into `Chain` where an atomic sequence has no choice to make.
fn link_chains(program: &Program, code: &mut Code, id: InstanceId) {
    let instance = &code.instances[id];
    // `_last` would have to be set between the statements that a chain joins.
    let may_chain = !instance.is_preemptible(code) && code.last.is_none();
    let chainable: Vec<bool> = (0..instance.locations.len())
        .map(|at| may_chain && is_chainable(code, instance, at))
        .collect();
    let choiceless: Vec<bool> =
        (0..chainable.len()).map(|at| chainable[at] && has_no_choice(code, instance, at)).collect();
    let instance = &mut code.instances[id];
    for (location, chainable) in instance.locations.iter_mut().zip(chainable) {
        location.may_chain = chainable && program.passes.chain_single_options;
    }
    for edge in &mut instance.edges {
        if matches!(edge.next, Next::Branch | Next::Chain) {
            edge.next = if choiceless[edge.target] { Next::Chain } else { Next::Branch };
        }
    }
}

/// A chain makes no handover, and keeps the `timeout` that it began with.
fn is_chainable(code: &Code, instance: &Instance, at: LocationId) -> bool {
    /// Comparing all pairs of a longer list costs more than it saves.
    const MAX_OPTIONS: usize = 32;
    let edges = instance.edges_at(at);
    edges.len() <= MAX_OPTIONS
        && edges.iter().all(|edge| !edge.may_rendezvous && !edge.may_read_timeout(code))
}

/// Whether at most one edge of a location can be taken in any state.
fn has_no_choice(code: &Code, instance: &Instance, at: LocationId) -> bool {
    let ids = instance.locations[at].edges.clone();
    ids.clone().all(|id| {
        let edge = &instance.edges[id];
        (ids.start..id).all(|other| {
            edge.yields_to.contains(&other) || exclusive(code, edge, &instance.edges[other])
        })
    })
}

/// Whether two edges are guards that cannot both hold and cannot fail, so that their order is moot.
pub(crate) fn exclusive(code: &Code, one: &Edge, other: &Edge) -> bool {
    let (Action::Guard(one), Action::Guard(other)) = (&one.action, &other.action) else {
        return false;
    };
    let others = other.chain(BinaryOp::And);
    one.chain(BinaryOp::And).iter().any(|one| others.iter().any(|other| contradict(one, other)))
        && !code.may_fail(one)
        && !code.may_fail(other)
}

/// Whether two comparisons cannot both be true.
fn contradict(one: &Expr, other: &Expr) -> bool {
    use BinaryOp::{Eq, Ge, Gt, Le, Lt, Ne};
    let (Expr::Binary(op, left, right), Expr::Binary(other_op, other_left, other_right)) =
        (one, other)
    else {
        return false;
    };
    let differ = |one: &Expr, other: &Expr| {
        one.constant().zip(other.constant()).is_some_and(|(one, other)| one != other)
    };
    // The operators are ordered as `Eq`, `Ne`, `Lt`, `Le`, `Gt`, `Ge`.
    match (*op.min(other_op), *op.max(other_op)) {
        (Eq, Eq) => {
            (left == other_left && differ(right, other_right))
                || (right == other_right && differ(left, other_left))
        }
        (Eq, Ne | Lt | Gt) | (Lt, Gt | Ge) | (Le, Gt) => left == other_left && right == other_right,
        _ => false,
    }
}

/// Marks the locations at which a step can end (`stable`), go on (`continued`), and go on in
/// several ways (`branches`).
fn mark_stable(code: &mut Code, id: InstanceId) {
    let instance = &code.instances[id];
    let mut locations = instance.locations.clone();
    for (at, location) in locations.iter_mut().enumerate() {
        location.stable = at == instance.start;
        location.continued = false;
        location.branches = false;
    }
    for edge in &instance.edges {
        let target = &mut locations[edge.target];
        target.stable = target.stable || instance.may_stop_after(code, edge);
        target.continued |= edge.next != Next::Stop;
        target.branches |= edge.next == Next::Branch;
    }
    code.instances[id].locations = locations;
}

/// Marks a backward edge in every loop that one step can go round, so that such a loop uses up fuel.
fn mark_loops(instance: &mut Instance) {
    for component in components(instance.locations.len(), |at| instance.continuations(at)) {
        if !component.cyclic {
            continue;
        }
        let members: BTreeSet<LocationId> = component.nodes.into_iter().collect();
        for &at in &members {
            for edge in &mut instance.edges[instance.locations[at].edges.clone()] {
                edge.loops =
                    edge.next != Next::Stop && edge.target <= at && members.contains(&edge.target);
            }
        }
    }
}
