//! The graphs of a proctype and of a claim.

use super::dot::{Graph, Look};
use super::expression::spell;
use crate::ir::graph::reachable;
use crate::ir::{Claim, Location, LocationId, Proctype, Program, Then};

pub fn of_proctype(program: &Program, proctype: &Proctype) -> Graph {
    of_body(program, proctype.name.clone(), &proctype.locations, [proctype.start, proctype.end])
}

/// The automaton of the claim with this name.
pub fn of_claim(program: &Program, name: &str) -> Option<Graph> {
    let title = format!("claim {name}");
    let claim = program.claims.iter().find(|claim| claim.name == name)?;
    Some(of_safety(program, title, claim))
}

/// A node for each location that the start leads to, and an edge for each statement.
fn of_body(
    program: &Program,
    title: String,
    locations: &[Location],
    [start, end]: [LocationId; 2],
) -> Graph {
    let targets = |at: usize| locations[at].edges.iter().map(|edge| edge.target);
    let is_reached = reachable(locations.len(), [start], targets);
    let mut order: Vec<_> = (0..locations.len()).filter(|&at| is_reached[at]).collect();
    let line = |at: usize| program.sites[locations[at].site].line;
    order.sort_by_key(|&at| (at != start, line(at)));

    let (mut graph, mut nodes) = (Graph::new(title), vec![0; locations.len()]);
    for &at in &order {
        let Location { valid_end, accepting, progress, .. } = locations[at];
        let is_end = valid_end || at == end;
        let marks = [(is_end, ", end"), (accepting, ", accept"), (progress, ", progress")];
        let marks: String = marks.iter().filter(|(on, _)| *on).map(|(_, mark)| *mark).collect();
        let look = match (accepting, is_end) {
            (true, _) => Look::Accepting,
            (_, true) => Look::End,
            _ => Look::Plain,
        };
        nodes[at] = graph.add_node(vec![format!("line {}{marks}", line(at))], look);
    }
    for (at, edge) in order.iter().flat_map(|&at| locations[at].edges.iter().map(move |e| (at, e)))
    {
        let look = if edge.then == Then::Stop { Look::Plain } else { Look::Unfinished };
        let text = program.sites[edge.site].text.clone();
        graph.add_edge([nodes[at], nodes[edge.target]], vec![text], look);
    }
    graph
}

/// The automaton that reads an execution and comes to `violated` if the claim fails on it.
fn of_safety(program: &Program, title: String, claim: &Claim) -> Graph {
    let mut graph = Graph::new(title);
    for state in 0..claim.states.len() {
        graph.add_node(vec![state.to_string()], Look::Plain);
    }
    let mut violated = None;
    for (state, edges) in claim.states.iter().enumerate() {
        for edge in edges {
            let add = || graph.add_node(vec!["violated".into()], Look::Failure);
            let target = edge.target.unwrap_or_else(|| *violated.get_or_insert_with(add));
            graph.add_edge([state, target], spell(program, &edge.guard), Look::Plain);
        }
    }
    graph
}
