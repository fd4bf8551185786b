//! Which edges of a location outrank which. Every analysis that drops an edge, or relies on one
//! being executable, asks here. `code::step` says what else one step can contain.
//!
//! A process's edges are looked at on two occasions:
//!
//! - When it may begin or go on with a step of its own. An edge is then executable if its action
//!   is ready and no edge that it yields to is executable. A rendezvous send is ready if someone
//!   answers it, and a rendezvous receive never is.
//! - When another process offers a rendezvous. Only the receives that accept the offer count then,
//!   so a receive that is outranked by a true guard can still answer.
//!
//! On both, a false `provided` clause blocks all edges, and one that fails is an error even where
//! there is no edge.
//!
//! This is about [`Edge::yields_to`], which spells `else`, `unless` and the order of a `d_step`'s
//! options. It is not about the priorities of processes.

use super::{Action, Edge, Expr, Program};

/// On which occasions an edge may be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Chance {
    Never,
    /// Only to answer an offer.
    Answering,
    /// On both occasions.
    Any,
}

/// What an analysis knows about an edge, as the input of [`chances`].
pub(crate) struct Ranked<'a> {
    /// Whether the action is ready, if that is known.
    pub ready: Option<bool>,
    /// It may be a receive on a rendezvous channel.
    may_answer: bool,
    yields_to: &'a [usize],
}

impl<'a> Ranked<'a> {
    pub fn new(program: &Program, edge: &'a Edge, ready: Option<bool>) -> Self {
        // Only an edge that yields can be outranked, and finding out the rest takes a search.
        let may_answer = !edge.yields_to.is_empty()
            && matches!(&edge.action, Action::Receive { channel, .. } if program.may_be_rendezvous(channel));
        Self { ready, may_answer, yields_to: &edge.yields_to }
    }
}

/// On which occasions each of a location's `edges` may be taken. They must be in their order there.
pub(crate) fn chances(edges: &[Ranked]) -> Vec<Chance> {
    let mut chances: Vec<Chance> = Vec::with_capacity(edges.len());
    // The edges that are executable whenever the process may move.
    let mut certain = Vec::with_capacity(edges.len());
    for edge in edges {
        let outranked = edge.yields_to.iter().any(|&other| certain[other]);
        let never_yields = edge.yields_to.iter().all(|&other| chances[other] != Chance::Any);
        certain.push(edge.ready == Some(true) && never_yields);
        chances.push(match edge.ready {
            Some(false) => Chance::Never,
            _ if !outranked => Chance::Any,
            _ if edge.may_answer => Chance::Answering,
            _ => Chance::Never,
        });
    }
    chances
}

/// Whether a process can be blocked at a location, where `ready` says what is known of each edge.
/// An edge that is ready may yield, but only to another that is executable.
///
/// A process that is `preemptible`, by its `provided` clause or by priorities, can be blocked anywhere.
pub(crate) fn may_block(preemptible: bool, mut ready: impl Iterator<Item = Option<bool>>) -> bool {
    preemptible || !ready.any(|ready| ready == Some(true))
}

impl Action {
    /// Whether the action is ready, given what `holds` knows about a guard.
    pub(crate) fn is_ready(&self, holds: impl FnOnce(&Expr) -> Option<bool>) -> Option<bool> {
        match self {
            Self::Guard(test) => holds(test),
            Self::Send { .. } | Self::Receive { .. } => None,
            _ => Some(true),
        }
    }

    /// Whether the action is ready, if that is the same in every state.
    pub(crate) fn is_always_ready(&self) -> Option<bool> {
        self.is_ready(|test| test.constant().map(|value| value != 0))
    }

    pub(crate) fn never_blocks(&self) -> bool {
        self.is_always_ready() == Some(true)
    }
}

impl Program {
    /// Whether an expression may name a rendezvous channel, as far as the text shows.
    pub(crate) fn may_be_rendezvous(&self, channel: &Expr) -> bool {
        self.channels.iter().any(|decl| decl.capacity == 0)
            && self.declared_capacity(channel).is_none_or(|capacity| capacity == 0)
    }

    /// The capacity of the channel that an expression names, if it is a variable that was declared
    /// with its channel and is never assigned.
    pub(crate) fn declared_capacity(&self, channel: &Expr) -> Option<u32> {
        let Expr::Load(place) = channel else { return None };
        let decl = self.channels.iter().find(|decl| decl.variable == place.variable)?;
        let is_written = self.edges().any(|edge| edge.action.written().contains(&place.variable));
        (!is_written).then_some(decl.capacity)
    }
}

#[cfg(test)]
mod tests {
    use super::Chance::{Answering, Any, Never};
    use super::*;

    fn edge(ready: Option<bool>, may_answer: bool, yields_to: &[usize]) -> Ranked<'_> {
        Ranked { ready, may_answer, yields_to }
    }

    #[test]
    fn a_true_escape_leaves_a_receive_its_answers() {
        let edges = [edge(Some(true), false, &[]), edge(None, true, &[0]), edge(None, false, &[0])];
        assert_eq!(chances(&edges), [Any, Answering, Never]);
    }

    #[test]
    fn an_edge_that_may_yield_outranks_nothing_for_certain() {
        let edges = |first| {
            [edge(first, false, &[]), edge(Some(true), false, &[0]), edge(None, false, &[1])]
        };
        assert_eq!(chances(&edges(None)), [Any, Any, Any]);
        assert_eq!(chances(&edges(Some(false))), [Never, Any, Never]);
    }
}
