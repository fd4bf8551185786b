//! The automaton of a property's bad prefixes.

use super::work::{Graph, Refusal, Result, reaching};
use crate::ir::{ClaimEdge, Expr, SiteId};
use crate::promela::limits;

#[derive(Debug)]
pub struct BadPrefixes {
    pub states: Vec<Vec<ClaimEdge>>,
    pub stutter_invariant: bool,
}

impl BadPrefixes {
    /// Keeps the start, and the states from which the claim can still fail.
    pub(super) fn new(graph: Graph<(Expr, SiteId)>, stutter_invariant: bool) -> Result<Self> {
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
