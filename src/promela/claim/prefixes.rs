//! The automaton of a safety property's bad prefixes, which both `safety` and `never` produce.
//!
//! It is nondeterministic and reads one state of the system in each step. The property is violated
//! as soon as the automaton can take an edge without a target.

use super::work::{Graph, Refusal, Result, reaching};
use crate::ir::{ClaimEdge, Expr, SiteId};
use crate::promela::limits;

#[derive(Debug)]
pub struct BadPrefixes {
    /// The edges of each state. State 0 is the start.
    pub states: Vec<Vec<ClaimEdge>>,
    /// Whether it is known that repeating a state of the system cannot change the outcome.
    pub stutter_invariant: bool,
}

impl BadPrefixes {
    /// Trims `graph` to its start and the states from which a failure can still be reached.
    pub(super) fn new(graph: Graph<(Expr, SiteId)>, stutter_invariant: bool) -> Result<Self> {
        let can_fail = reaching(&graph, |state| graph[state].iter().any(|edge| edge.1.is_none()));
        let kept: Vec<usize> = (0..graph.len()).filter(|&s| s == 0 || can_fail[s]).collect();
        if kept.len() > limits::CLAIM_STATES {
            return Err(Refusal::TooLarge);
        }
        let mut states = Vec::new();
        for (state, edges) in graph.into_iter().enumerate() {
            if state != 0 && !can_fail[state] {
                continue;
            }
            let mut kept_edges = Vec::new();
            for ((guard, site), target) in edges {
                if target.is_none_or(|target| can_fail[target]) {
                    let target = target.map(|old| kept.partition_point(|&other| other < old));
                    kept_edges.push(ClaimEdge { guard, target, site });
                }
            }
            states.push(kept_edges);
        }
        // An automaton of one state does the same on a repeated state of the system as it did the
        // first time.
        Ok(Self { stutter_invariant: stutter_invariant || states.len() == 1, states })
    }
}
