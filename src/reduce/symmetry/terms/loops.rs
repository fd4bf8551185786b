//! What unrolling needs to know of a process's steps: what their loops count, and where the
//! options of a choice meet again.

use crate::code::{CellId, Instance, Next};
use crate::ir::{Action, BinaryOp, Expr, LocationId};
use petgraph::algo::dominators::{Dominators, simple_fast};
use petgraph::graph::{DiGraph, NodeIndex};

/// The counters of the loop that consists of `locations`: the scalars that it both counts and
/// tests.
pub(crate) fn counters_of(instance: &Instance, locations: &[LocationId]) -> Vec<CellId> {
    let actions =
        || locations.iter().flat_map(|&at| instance.edges_at(at)).map(|edge| &edge.action);
    let counted = actions().filter_map(|action| match action {
        Action::Assign(place, Expr::Binary(BinaryOp::Add | BinaryOp::Sub, left, step))
            if **left == Expr::scalar(place.variable) && step.constant().is_some() =>
        {
            Some(place.variable)
        }
        _ => None,
    });
    let is_tested = |&cell: &CellId| {
        actions().any(|action| matches!(action, Action::Guard(test) if test.any(&|expr| *expr == Expr::scalar(cell))))
    };
    // A receive can index with a field that it has just stored, which no substitution follows.
    let is_received = |cell: &CellId| {
        instance.edges.iter().any(|edge| match &edge.action {
            action @ Action::Receive { .. } => {
                action.written().contains(cell) && action.written().len() > 1
            }
            _ => false,
        })
    };
    counted.filter(is_tested).filter(|cell| !is_received(cell)).collect()
}

/// The node of a location in the graph of steps. It has one for passing through, and one for ending
/// a step there.
pub(crate) fn node(instance: &Instance, at: LocationId, next: Next) -> NodeIndex {
    NodeIndex::new(if next == Next::Stop { instance.locations.len() + at } else { at })
}

/// The post-dominators of the [`node`]s: for each, the nodes on every path from it to the end of
/// the step.
pub(crate) fn post_dominators(instance: &Instance) -> Dominators<NodeIndex> {
    let count = instance.locations.len();
    let mut backwards = DiGraph::<(), ()>::new();
    (0..2 * count).for_each(|_| _ = backwards.add_node(()));
    let exit = backwards.add_node(());
    for at in 0..count {
        backwards.add_edge(exit, node(instance, at, Next::Stop), ());
        for edge in instance.edges_at(at) {
            backwards.add_edge(node(instance, edge.target, edge.next), NodeIndex::new(at), ());
        }
    }
    simple_fast(&backwards, exit)
}
