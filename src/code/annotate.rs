//! Derives the facts about specialised code that execution and the reductions rely on.

use super::error::BuildError;
use super::observers::{introspection, removal_observer};
use super::points_to::PointsTo;
use super::{Code, Edge, Instance, InstanceId, Next};
use crate::ir::graph::components;
use crate::ir::{Action, BinaryOp, Expr, LocationId, Program};
use std::collections::BTreeSet;

pub(crate) fn annotate(program: &Program, code: &mut Code) -> Result<(), BuildError> {
    code.points_to = PointsTo::analyse(code, &[]);
    mark_rendezvous(code);
    code.introspection = introspection(code).or(code.introspection);
    refuse_unclear_rendezvous(program, code)?;
    for id in 0..code.monitor.instance {
        link_chains(code, id);
        mark_stable(code, id);
        mark_loops(&mut code.instances[id]);
    }
    code.removal_observer = removal_observer(code);
    Ok(())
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

fn receivers(code: &Code) -> Vec<Vec<usize>> {
    let mut receivers = vec![Vec::new(); code.numbered.len()];
    for process in code.processes() {
        for edge in process.edges.iter().filter(|edge| edge.may_rendezvous) {
            let Action::Receive { channel, .. } = &edge.action else { continue };
            for number in code
                .points_to
                .numbers(&code.cells, channel)
                .ones()
                .filter(|&number| number < code.numbered.len())
            {
                if receivers[number].last() != Some(&process.slot) {
                    receivers[number].push(process.slot);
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
    let feature = match code.introspection {
        _ if code.uses_priorities => "priorities",
        Some((name @ "enabled()", _)) => name,
        _ => return Ok(()),
    };
    Err(BuildError::at(
        program,
        edge.site,
        format!("a model with {feature} cannot use rendezvous channels"),
    ))
}

/// Turns `Branch` into `Chain` where an atomic sequence has no choice to make.
fn link_chains(code: &mut Code, id: InstanceId) {
    let instance = &code.instances[id];
    if code.uses_priorities || code.last.is_some() || instance.provided.is_some() {
        return;
    }
    let choiceless: Vec<bool> =
        (0..instance.locations.len()).map(|at| has_no_choice(code, instance, at)).collect();
    for edge in &mut code.instances[id].edges {
        if edge.next == Next::Branch && choiceless[edge.target] {
            edge.next = Next::Chain;
        }
    }
}

fn has_no_choice(code: &Code, instance: &Instance, at: LocationId) -> bool {
    /// Comparing all pairs of a longer list costs more than it saves.
    const MAX_OPTIONS: usize = 32;
    let ids = instance.locations[at].edges.clone();
    ids.len() <= MAX_OPTIONS
        && ids.clone().all(|id| {
            let edge = &instance.edges[id];
            // `timeout` is false once an atomic sequence is under way, and a chain would keep it.
            let timed = edge
                .action
                .operands()
                .iter()
                .any(|operand| operand.any(&|expr| *expr == Expr::Timeout));
            let excludes = |other| {
                edge.yields_to.contains(&other) || exclusive(code, edge, &instance.edges[other])
            };
            !edge.may_rendezvous
                && !timed
                && edge.next_is_plain(code)
                && (ids.start..id).all(excludes)
        })
}

impl Edge {
    /// False if a `d_step` follows, in a model where that could read a stale `timeout`.
    fn next_is_plain(&self, code: &Code) -> bool {
        !(code.uses_timeout && self.next == Next::Forced)
    }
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
    match (*op.min(other_op), *op.max(other_op)) {
        (Eq, Eq) => {
            (left == other_left && differ(right, other_right))
                || (right == other_right && differ(left, other_left))
        }
        (Eq, Ne | Lt | Gt) | (Lt, Gt | Ge) | (Le, Gt) => left == other_left && right == other_right,
        _ => false,
    }
}

fn mark_stable(code: &mut Code, id: InstanceId) {
    let preemptive = code.uses_priorities || code.instances[id].provided.is_some();
    let instance = &mut code.instances[id];
    instance.locations[instance.start].stable = true;
    for edge in &instance.edges {
        let may_pause = preemptive
            || !instance.edges_at(edge.target).iter().any(|next| next.action.never_blocks());
        let hands_over = edge.may_rendezvous && matches!(edge.action, Action::Send { .. });
        let stable = match edge.next {
            Next::Stop => true,
            Next::Branch | Next::Chain => may_pause || hands_over,
            Next::Forced => false,
        };
        instance.locations[edge.target].stable |= stable;
        instance.locations[edge.target].continued |= edge.next != Next::Stop;
        instance.locations[edge.target].branches |= edge.next == Next::Branch;
    }
}

fn mark_loops(instance: &mut Instance) {
    for component in components(instance.locations.len(), |at| instance.continuations(at)) {
        let members: BTreeSet<LocationId> =
            component.nodes.into_iter().filter(|_| component.cyclic).collect();
        for &at in &members {
            for edge in &mut instance.edges[instance.locations[at].edges.clone()] {
                edge.loops =
                    edge.next != Next::Stop && edge.target <= at && members.contains(&edge.target);
            }
        }
    }
}
