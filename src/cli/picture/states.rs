//! Draws the states of a model and the steps between them, for `graph --states`.
//!
//! The states are explored breadth first, in memory, up to a given number. The steps come from
//! [`Execution`], as they do in a simulation, because an edge shows a step's statements and the
//! search proper knows only the resulting bytes.

use std::collections::HashMap;
use std::rc::Rc;

use super::dot::{Graph, Look};
use crate::cli::results::lists::wrapped;
use crate::cli::terminal::units::counted;
use crate::run::Error;
use crate::system::{Failure, System};
use crate::trail::{Described, Execution, Offer, Snapshot};

/// The values in a node's label wrap at about this many bytes.
const LABEL_WIDTH: usize = 36;
const STATEMENTS_PER_EDGE: usize = 4;

struct Builder<'a> {
    execution: Execution<'a>,
    max_states: usize,
    graph: Graph,
    /// The states that have a node, in breadth-first order. The unexplored ones at the end are the
    /// queue.
    states: Vec<Rc<[u8]>>,
    /// The number of each state's node.
    nodes: HashMap<Rc<[u8]>, usize>,
    /// False once a state has been left out.
    is_whole: bool,
}

/// Returns the graph of at most `max_states` states, and whether those are all that the model has.
pub fn graph(system: &System, max_states: usize) -> Result<(Graph, bool), Error> {
    let mut builder = Builder {
        execution: Execution::new(system),
        max_states,
        graph: Graph::default(),
        states: Vec::new(),
        nodes: HashMap::new(),
        is_whole: true,
    };
    builder.node_of(Execution::new(system).state());
    let mut next = 0;
    while let Some(state) = builder.states.get(next).cloned() {
        builder.explore(&state)?;
        next += 1;
    }
    let states = counted(builder.states.len() as u64, "state");
    builder.graph.title = if builder.is_whole { states } else { format!("the first {states}") };
    Ok((builder.graph, builder.is_whole))
}

impl Builder<'_> {
    /// Adds an edge for each step from `state`, and a node for each new successor.
    fn explore(&mut self, state: &[u8]) -> Result<(), Error> {
        let node = self.nodes[state];
        self.execution.jump_to(state);
        let offers = self.execution.offers()?;
        if let Some(failure) = self.execution.failure_of_state() {
            self.add_failure(node, Vec::new(), &failure);
        } else if offers.is_empty() {
            self.graph.restyle(node, Look::End);
        }
        for offer in &offers {
            let label = self.edge_label(state, offer);
            if let Some(failure) = &offer.failure {
                self.add_failure(node, label, failure);
            } else if let Some(target) = self.node_of(&offer.after) {
                self.graph.add_edge(node, target, label, Look::Plain);
            } else {
                self.graph.restyle(node, Look::Unfinished);
                self.is_whole = false;
            }
        }
        Ok(())
    }

    fn add_failure(&mut self, from: usize, label: Vec<String>, failure: &Failure) {
        let sink = self.graph.add_node(vec![failure.message.clone()], Look::Failure);
        self.graph.add_edge(from, sink, label, Look::Failure);
    }

    /// The node of a state, which is added if the state is new. `None` for a new state once the
    /// graph is full.
    fn node_of(&mut self, state: &[u8]) -> Option<usize> {
        if !self.nodes.contains_key(state) && self.states.len() < self.max_states {
            let Snapshot { values, processes } = Snapshot::of(self.execution.system(), state);
            let places = processes.iter().map(|at| format!("{}@{}", at.label(), at.place.line));
            let mut label = wrapped(places, LABEL_WIDTH);
            label.extend(wrapped(values.iter().map(ToString::to_string), LABEL_WIDTH));
            let state = Rc::<[u8]>::from(state);
            self.nodes.insert(state.clone(), self.graph.add_node(label, Look::Plain));
            self.states.push(state);
        }
        self.nodes.get(state).copied()
    }

    fn edge_label(&self, before: &[u8], offer: &Offer) -> Vec<String> {
        let step = Described::new(self.execution.system(), 0, &offer.step(before), false);
        let statements = step.statements.iter().take(STATEMENTS_PER_EDGE);
        let lines = statements.map(|one| format!("{}: {}", one.at.label(), one.at.place.text));
        lines.chain((step.statements.len() > STATEMENTS_PER_EDGE).then(|| "...".into())).collect()
    }
}
