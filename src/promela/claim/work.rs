//! What all translations of claims share: a bound on their work, and the exploration of a graph.
//!
//! An automaton can be exponentially larger than its formula. So each translation counts its steps,
//! and gives up with [`Refusal::TooLarge`]. It counts steps and not time, so that a model gets the
//! same automata on every machine.

use std::collections::BTreeMap;

use crate::ir::graph;
use crate::promela::limits::{self, Budget};

/// Why a property has no automaton of the kind that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The formula has violations that no finite prefix shows.
    NotSafety,
    /// The automaton has too many states, or building it takes too much work.
    TooLarge,
}

pub type Result<T> = std::result::Result<T, Refusal>;

/// What is left of the allowance for translating one claim.
pub struct Work(Budget);

impl Work {
    pub fn new() -> Self {
        Self(Budget::new(limits::CLAIM_WORK))
    }

    /// A small allowance, for an attempt whose failure only leads to another translation.
    pub fn brief() -> Self {
        Self(Budget::new(limits::CLAIM_WORK / 40))
    }

    pub fn spend(&mut self, units: usize) -> Result<()> {
        self.0.spend(units).ok_or(Refusal::TooLarge)
    }
}

/// A graph as the edges of each state. State 0 is the start. An edge has a label and a target, and
/// an edge without a target is a failure of the claim.
pub type Graph<Label> = Vec<Vec<(Label, Option<usize>)>>;

/// Builds the graph of all that `edges` leads to from `start`, breadth first. Returns the states in
/// the order of their numbers, and the graph.
pub fn explore<State: Clone + Ord, Label>(
    start: State,
    mut edges: impl FnMut(&State) -> Result<Vec<(Label, Option<State>)>>,
) -> Result<(Vec<State>, Graph<Label>)> {
    let mut numbers = BTreeMap::from([(start.clone(), 0)]);
    let mut states = vec![start];
    let mut graph = Vec::new();
    while let Some(state) = states.get(graph.len()) {
        let found = edges(state)?;
        let mut number = |target: State| {
            *numbers.entry(target.clone()).or_insert_with(|| {
                states.push(target);
                states.len() - 1
            })
        };
        graph.push(found.into_iter().map(|(label, to)| (label, to.map(&mut number))).collect());
    }
    Ok((states, graph))
}

/// For each state of `graph`, whether it leads to a state for which `is_goal` holds.
pub fn reaching<Label>(graph: &Graph<Label>, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
    let goals = (0..graph.len()).filter(|&state| is_goal(state));
    graph::reaching(graph.len(), goals, |state| graph[state].iter().filter_map(|edge| edge.1))
}
