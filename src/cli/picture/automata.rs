//! Draws a proctype or a claim as it is in the IR: a node for each location or state, and an edge
//! for each statement or transition.

use super::dot::{Graph, Look};
use super::expression::spell;
use crate::ir::graph::reachable;
use crate::ir::{
    BinaryOp, Buchi, Claim, Expr, Form, Literal, Location, LocationId, Proctype, Program, Then,
    Transition, UnaryOp,
};

pub fn of_proctype(program: &Program, proctype: &Proctype) -> Graph {
    of_body(program, proctype.name.clone(), &proctype.locations, proctype.start, proctype.end)
}

/// The graph of the claim with this name, or `None` if the program has no such claim. Of a claim
/// with two automata, it shows the one for cycles.
pub fn of_claim(program: &Program, name: &str) -> Option<Graph> {
    let title = format!("claim {name}");
    if let Some(automaton) = program.automata.iter().find(|automaton| automaton.name == name) {
        return Some(match &automaton.form {
            Form::Buchi(buchi) => of_buchi(program, title, buchi),
            Form::Body(body) => of_body(program, title, &body.locations, 0, body.end),
        });
    }
    let index = program.claims.iter().position(|claim| claim.name == name)?;
    Some(match program.traces.iter().find(|block| block.claim == Some(index)) {
        Some(block) => of_body(program, title, &block.locations, 0, block.end),
        None => of_safety(program, title, &program.claims[index]),
    })
}

/// The graph of a body: a node for each location that `start` leads to, and an edge for each
/// statement.
fn of_body(
    program: &Program,
    title: String,
    locations: &[Location],
    start: LocationId,
    end: LocationId,
) -> Graph {
    let targets = |at: usize| locations[at].edges.iter().map(|edge| edge.target);
    let is_reached = reachable(locations.len(), [start], targets);
    let mut order: Vec<_> = (0..locations.len()).filter(|&at| is_reached[at]).collect();
    let line = |at: usize| program.sites[locations[at].site].line;
    order.sort_by_key(|&at| (at != start, line(at)));

    let mut graph = Graph::new(title);
    let mut nodes = vec![0; locations.len()];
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
        graph.add_edge(nodes[at], nodes[edge.target], vec![text], look);
    }
    graph
}

/// The graph of a safety claim, with one more node, `violated`, for the edges on which the claim
/// fails.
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
            graph.add_edge(state, target, spell(program, &edge.guard), Look::Plain);
        }
    }
    graph
}

/// The graph of a Büchi automaton, which accepts the executions that violate a liveness property.
fn of_buchi(program: &Program, title: String, buchi: &Buchi) -> Graph {
    let rule = match buchi.sets {
        0 => "it stays on bold edges".into(),
        1 => "it stays on bold edges and keeps passing {0}".into(),
        sets => {
            format!("it stays on bold edges and keeps passing each of {{0}} to {{{}}}", sets - 1)
        }
    };
    let mut graph = Graph::new(title);
    graph.legend = Some(format!("violated if {rule}"));
    for state in 0..buchi.states.len() {
        graph.add_node(vec![state.to_string()], Look::Plain);
    }
    for (state, transitions) in buchi.states.iter().enumerate() {
        for transition in transitions {
            let look = if transition.cyclic { Look::Cyclic } else { Look::Plain };
            graph.add_edge(state, transition.target, label(program, buchi, transition), look);
        }
    }
    graph
}

/// The lines of a transition's label: its guard, and then the acceptance sets that it is in.
fn label(program: &Program, buchi: &Buchi, transition: &Transition) -> Vec<String> {
    let test = |&(atom, value): &Literal| {
        let atom = buchi.atoms[atom].0.clone();
        if value { atom } else { Expr::Unary(UnaryOp::Not, atom.into()) }
    };
    let guard =
        transition.guard.iter().map(test).reduce(|all, one| Expr::binary(BinaryOp::And, all, one));
    let mut lines = spell(program, &guard.unwrap_or(Expr::Const(1)));
    if transition.cyclic {
        let sets = (0..buchi.sets).filter(|set| transition.sets >> set & 1 == 1);
        let sets: String = sets.map(|set| format!("{{{set}}}")).collect();
        if !sets.is_empty() {
            lines.push(sets);
        }
        for (literal, set) in &transition.sets_if {
            lines.push(format!("{{{set}}} if {}", spell(program, &test(literal)).join(" ")));
        }
    }
    lines
}
