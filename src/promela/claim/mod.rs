//! Turns LTL formulas and `never` claims into automata that fail on bad prefixes.

mod formula;
mod never;
mod safety;
mod tableau;

use std::collections::BTreeMap;

pub use formula::{Formula, Formulas};
pub use never::from_never;
pub use safety::from_formula;

use super::limits::{self, Budget};
use crate::ir::graph;
use crate::ir::{ClaimEdge, Expr, SiteId};

#[derive(Debug)]
pub struct Automaton {
    pub states: Vec<Vec<ClaimEdge>>,
    pub stutter_invariant: bool,
}

/// Why a property has no such automaton.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotSafety,
    TooLarge,
}

type Result<T> = std::result::Result<T, Refusal>;

/// The allowance for translating one claim.
struct Work(Budget);

impl Work {
    fn new() -> Self {
        Self(Budget::new(limits::CLAIM_WORK))
    }

    fn spend(&mut self, units: usize) -> Result<()> {
        self.0.spend(units).ok_or(Refusal::TooLarge)
    }
}

/// A graph whose states are numbered in the order they were found, from 0.
type Graph<Label> = Vec<Vec<(Label, Option<usize>)>>;

/// Builds all that can be reached from `start`. An edge without a target is a failure.
fn explore<State: Clone + Ord, Label>(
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
fn reaching<Label>(graph: &Graph<Label>, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
    let goals = (0..graph.len()).filter(|&state| is_goal(state));
    graph::reaching(graph.len(), goals, |state| graph[state].iter().filter_map(|edge| edge.1))
}

impl Automaton {
    /// Keeps the start, and the states from which the claim can still fail.
    fn new(graph: Graph<(Expr, SiteId)>, stutter_invariant: bool) -> Result<Self> {
        let can_fail = reaching(&graph, |state| graph[state].iter().any(|edge| edge.1.is_none()));
        let kept: Vec<usize> = (0..graph.len()).filter(|&s| s == 0 || can_fail[s]).collect();
        if kept.len() > limits::CLAIM_STATES {
            return Err(Refusal::TooLarge);
        }
        let edge = |((guard, site), target): ((_, _), Option<usize>)| {
            let target = match target {
                Some(target) if !can_fail[target] => return None,
                _ => target.map(|target| kept.partition_point(|&state| state < target)),
            };
            Some(ClaimEdge { guard, target, site })
        };
        let states =
            graph.into_iter().enumerate().filter(|&(state, _)| state == 0 || can_fail[state]);
        let states: Vec<_> =
            states.map(|(_, edges)| edges.into_iter().filter_map(edge).collect()).collect();
        // With one state, a repeated letter does again what it did the first time.
        Ok(Self { stutter_invariant: stutter_invariant || states.len() == 1, states })
    }
}

#[cfg(test)]
mod tests;
