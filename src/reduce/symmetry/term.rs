//! Statements as trees in which a permutation can be applied, and order that does not matter is marked.

use super::sorts::{Sort, Stage};
use crate::code::{CellId, Effect, InstanceId};
use crate::ir::{BinaryOp, ChannelQuery, LocationId, SiteId, UnaryOp};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Term {
    Value {
        sort: Sort,
        value: i32,
    },
    Global(CellId),
    /// A cell, by its position among those of its instance.
    Local(usize),
    Process(InstanceId),
    Node(Op, Vec<Term>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Op {
    /// Its children can be reordered freely.
    AnyOrder,
    Element,
    Unary(UnaryOp),
    Binary(BinaryOp),
    Function(Vec<Stage>),
    Conditional,
    Query(ChannelQuery),
    Poll {
        random: bool,
    },
    At(Vec<LocationId>),
    Timeout,
    Guard,
    Assign,
    Discard,
    /// With its site where assertions must be told apart.
    Assert(Option<SiteId>),
    Send {
        sorted: bool,
    },
    Receive {
        random: bool,
        keep: bool,
    },
    Store,
    Ignore,
    Sequence,
    Claim(usize, Effect),
}

impl Term {
    /// Replaces each leaf, and sorts what can be reordered.
    pub fn canonical(&self, leaf: &impl Fn(&Term) -> Term) -> Term {
        let Self::Node(op, children) = self else { return leaf(self) };
        let mut children: Vec<Term> = children.iter().map(|child| child.canonical(leaf)).collect();
        if *op == Op::AnyOrder {
            children.sort_unstable();
        }
        Self::Node(op.clone(), children)
    }
}

/// A hash that is used only to group equal things, so its value decides nothing.
pub(super) fn digest(value: impl std::hash::Hash) -> u64 {
    use std::hash::Hasher;
    let mut hasher = std::hash::DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
