//! Claims as automata.

use super::{Expr, SiteId};

/// A nondeterministic automaton that fails on the bad prefixes of a safety property.
///
/// It starts in state 0 and takes one edge for each state of an execution, the initial one
/// included. An execution that ends repeats its last state for ever.
#[derive(Clone, Debug)]
pub struct Claim {
    pub name: String,
    pub states: Vec<Vec<ClaimEdge>>,
    /// Repeating a state, or dropping a repetition, never changes whether a prefix fails.
    pub stutter_invariant: bool,
    pub site: SiteId,
}

#[derive(Clone, Debug)]
pub struct ClaimEdge {
    pub guard: Expr,
    /// The next state, or `None` if taking the edge violates the claim.
    pub target: Option<usize>,
    pub site: SiteId,
}
