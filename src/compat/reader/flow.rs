//! The faults of the first edition's reader that the control-flow graphs of a model show: those
//! about `else`, the start of a `d_step`, escapes and labels.

use std::collections::{BTreeSet, HashSet};

use crate::compat::fault::MendedFault;
use crate::ir::SiteId;
use crate::promela::flow::{Atomicity, Graph, Kind, NodeId, Walker};
use crate::promela::{Budget, Lowered, Problem};

/// The first node of a body that a fault touches, if any.
type Found = Result<Option<NodeId>, Problem>;
type Test = fn(&mut Walker) -> Found;

const TESTS: [(Test, &str); 6] = [
    (guarded_d_step, "let a `d_step` start with an option that Spin does not test"),
    (else_at_start_of_d_step, "took an `else` at the head of a `d_step` beside other options"),
    (early_else_under_unless, "let an `else` under `unless` yield to later options"),
    (end_label_after_atomic, "lost the `end` label of an option at the end of an `atomic`"),
    (escape_out_of_atomic, "let an escape that jumps out of an `atomic` wait for its target"),
    (escape_to_closing_brace, "never took an escape that jumps to the closing brace"),
];

/// Each fault that touches the model, with the first place at which it does.
pub(super) fn faults(lowered: &Lowered) -> Vec<MendedFault> {
    let mut faults = Vec::new();
    for (test, what) in TESTS {
        let site = lowered.graphs.iter().find_map(|graph| run(test, graph));
        faults.extend(site.map(|site| MendedFault::at(site, what)));
    }
    if let Some(site) = ambiguous_remote_label(lowered) {
        let what = "let a remote reference name another label of the same name";
        faults.push(MendedFault::at(site, what));
    }
    faults
}

/// Runs a test on one body. A body that nests too deeply to be tested counts as touched.
fn run(test: Test, graph: &Graph) -> Option<SiteId> {
    let mut walker = Walker { graph, budget: &mut Budget::new(usize::MAX) };
    let node = test(&mut walker).unwrap_or(Some(graph.start))?;
    Some(graph.nodes[node].site)
}

/// A `d_step` whose first choice has got a guard before it. That guard is the only statement to
/// which Spin gives no state number.
fn guarded_d_step(walker: &mut Walker) -> Found {
    let nodes = &walker.graph.nodes;
    let is_guard = |id: NodeId| matches!(nodes[id].kind, Kind::Step(_)) && nodes[id].number == 0;
    Ok(nodes.iter().position(|node| matches!(node.kind, Kind::DStep(first) if is_guard(first))))
}

/// An `else` that is the first statement of a `d_step`, and has alternatives before it to yield to.
fn else_at_start_of_d_step(walker: &mut Walker) -> Found {
    let graph = walker.graph;
    let opening_elses: HashSet<NodeId> = (0..graph.nodes.len())
        .filter(|&id| matches!(graph.nodes[id].kind, Kind::DStep(_)))
        .map(|d_step| graph.first_within(d_step))
        .filter(|&first| matches!(graph.nodes[first].kind, Kind::Else))
        .collect();
    if opening_elses.is_empty() {
        return Ok(None);
    }
    for id in (0..graph.nodes.len()).filter(|&id| graph.nodes[id].region.d_step.is_none()) {
        for group in walker.groups(id, 0)? {
            let mut later = group.iter().skip(1).map(|alternative| alternative.node);
            if let Some(found) = later.find(|node| opening_elses.contains(node)) {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}

/// An `else` that has an `unless` of its own, and is not the last option of its choice.
fn early_else_under_unless(walker: &mut Walker) -> Found {
    let graph = walker.graph;
    for (choice, node) in graph.nodes.iter().enumerate() {
        let Kind::Choice(options) = &node.kind else { continue };
        let is_touched = |&option: &NodeId| {
            matches!(graph.nodes[option].kind, Kind::Else) && !graph.is_plain_else(option, choice)
        };
        if let Some(found) = options.iter().copied().rev().skip(1).find(is_touched) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// A node that is a valid end only because the `end` label of an option passes over a `fi` at
/// which the process leaves an `atomic`.
fn end_label_after_atomic(walker: &mut Walker) -> Found {
    let graph = walker.graph;
    // The first edition did give the label to the node after the option's first statement.
    let mut marked = BTreeSet::new();
    for (id, node) in graph.nodes.iter().enumerate() {
        if node.is_head && node.marks.end {
            for alternative in walker.alternatives(id)? {
                marked.insert(walker.step_from(alternative.node)?.0);
            }
        }
    }
    let mut passed = HashSet::new();
    for mut id in marked.iter().copied() {
        while matches!(graph.nodes[id].kind, Kind::Merge) && passed.insert(id) {
            id = walker.step_from(id)?.0;
            if id != graph.end && !graph.nodes[id].marks.end && !marked.contains(&id) {
                return Ok(Some(id));
            }
        }
    }
    Ok(None)
}

/// An escape from inside an `atomic` that starts with a jump and stands outside that `atomic`.
fn escape_out_of_atomic(walker: &mut Walker) -> Found {
    for EscapeUse { entry, from_atomic } in escape_uses(walker.graph) {
        if from_atomic
            && walker.graph.nodes[entry].region.atomicity == Atomicity::Outside
            && walker.pass_through(entry, Atomicity::Inside)?
                != walker.pass_through(entry, Atomicity::Outside)?
        {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

/// An escape that leads to the closing brace without a step.
fn escape_to_closing_brace(walker: &mut Walker) -> Found {
    for EscapeUse { entry, from_atomic } in escape_uses(walker.graph) {
        let from = if from_atomic { Atomicity::Inside } else { Atomicity::Outside };
        if walker.pass_through(entry, from)? == walker.graph.end {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

/// An escape, and one kind of statement that it can interrupt.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct EscapeUse {
    /// The first node of the escape.
    entry: NodeId,
    /// Whether the statement is in an `atomic` that goes on after it.
    from_atomic: bool,
}

fn escape_uses(graph: &Graph) -> BTreeSet<EscapeUse> {
    let mut uses = BTreeSet::new();
    for node in graph.nodes.iter().filter(|node| node.region.d_step.is_none()) {
        // A choice or block is interrupted as its first statements are, and a `fi` never is.
        if matches!(node.kind, Kind::Choice(_) | Kind::Block(_) | Kind::Merge) {
            continue;
        }
        let from_atomic = node.region.atomicity == Atomicity::Inside;
        let mut next = node.region.escape;
        while let Some(escape) = next.map(|index| graph.escapes[index]) {
            uses.insert(EscapeUse { entry: escape.entry, from_atomic });
            next = escape.outer;
        }
    }
    uses
}

/// The label that a remote reference means, where that is the first of its name and the first
/// edition took another: the one nearest to the top of the body.
fn ambiguous_remote_label(lowered: &Lowered) -> Option<SiteId> {
    lowered.remote_labels.iter().find_map(|(proctype, name)| {
        let graph = &lowered.graphs[*proctype];
        let first = graph.labels.named(name).ok()?[0].node;
        let nearest = graph.labels.nearest(name, None).ok()?.node;
        (first != nearest).then_some(graph.nodes[first].site)
    })
}
