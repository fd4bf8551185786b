//! What all translations share: an allowance of work, and the exploration of a graph.

use std::collections::BTreeMap;

use crate::ir::graph;
use crate::promela::limits::{self, Budget};

/// Why a property has no automaton of the kind that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotSafety,
    TooLarge,
}

pub type Result<T> = std::result::Result<T, Refusal>;

/// The allowance for translating one claim.
pub struct Work(Budget);

impl Work {
    pub fn new() -> Self {
        Self(Budget::new(limits::CLAIM_WORK))
    }

    /// For an attempt that nothing depends on.
    pub fn brief() -> Self {
        Self(Budget::new(limits::CLAIM_WORK / 40))
    }

    pub fn spend(&mut self, units: usize) -> Result<()> {
        self.0.spend(units).ok_or(Refusal::TooLarge)
    }
}

/// A graph whose states are numbered in the order they were found, from 0.
pub type Graph<Label> = Vec<Vec<(Label, Option<usize>)>>;

/// Builds all that can be reached from `start`. An edge without a target is a failure.
pub fn explore<State: Clone + Ord, Label>(
    start: State,
    mut edges: impl FnMut(&State) -> Result<Vec<(Label, Option<State>)>>,
) -> Result<(Vec<State>, Graph<Label>)> {
    let mut numbers = BTreeMap::from([(start.clone(), 0)]);
    let (mut states, mut graph) = (vec![start], Vec::new());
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

/// Which states lead to one that `is_goal`.
pub fn reaching<Label>(graph: &Graph<Label>, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
    let goals = (0..graph.len()).filter(|&state| is_goal(state));
    graph::reaching(graph.len(), goals, |state| graph[state].iter().filter_map(|edge| edge.1))
}
