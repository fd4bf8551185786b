//! Statements as trees in which a permutation can be applied, and order that does not matter is marked.

use super::sorts::{Sort, Stage};
use crate::code::{CellId, InstanceId, Reaction};
use crate::ir::{BinaryOp, ChannelQuery, LocationId, SiteId, UnaryOp};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Term {
    /// The statement that the term around it stands for.
    Source(Source),
    Value {
        sort: Sort,
        value: i32,
    },
    Global(CellId),
    /// A cell, by its position among those of its instance.
    Local(usize),
    Process(InstanceId),
    Node(Op, Vec<Term>),
    /// A function that a symmetry may take to another, by its index among the links.
    Link(usize),
}

/// All sources are equal, so they take no part in a comparison. Once two terms are found equal,
/// their sources say which statement goes to which.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source {
    pub site: SiteId,
    pub role: Role,
    /// `None` if the statement is not executed at this place in the term.
    pub block: Option<Block>,
}

/// Numbers the statements that are executed together: those of one arc, or of one option of a choice
/// within an arc. Each process, and each round of a scan, has blocks of its own.
pub(super) type Block = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Safe,
    Assertion,
    /// It can be a run-time error.
    Risky,
    /// It is not executed here, but is blamed for a run-time error.
    Blamed,
    /// There is no such statement.
    Absent,
}

impl Role {
    pub fn is_executed(self) -> bool {
        !matches!(self, Self::Blamed | Self::Absent)
    }
}

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Source {}

impl PartialOrd for Source {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Source {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl Hash for Source {
    fn hash<H: Hasher>(&self, _: &mut H) {}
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
    Claim(usize, Reaction),
    /// An edge that violates a claim, where it does not matter which.
    AnyClaim,
    /// A statement that has no effect.
    Skip,
    /// A statement of a `d_step`, which is an error if it blocks.
    Forced,
    /// Options in their order, and for each the options that it yields to.
    Choice(Vec<Vec<usize>>),
}

impl Term {
    /// Replaces each leaf, and sorts what can be reordered.
    pub fn canonical(&self, leaf: &impl Fn(&Term) -> Term) -> Term {
        let Self::Node(op, children) = self else { return leaf(self) };
        let mut children: Vec<Term> = children.iter().map(|child| child.canonical(leaf)).collect();
        if *op == Op::AnyOrder {
            children.sort();
        }
        Self::Node(op.clone(), children)
    }

    /// Calls `see` on the leaves, from left to right.
    pub fn each_leaf(&self, see: &mut impl FnMut(&Term)) {
        match self {
            Self::Node(_, children) => children.iter().for_each(|child| child.each_leaf(see)),
            leaf => see(leaf),
        }
    }

    /// The statements in it that have an effect, each with its site.
    pub fn statements(&self) -> Vec<(&Term, SiteId)> {
        let Self::Node(op, children) = self else { return Vec::new() };
        match children.last() {
            _ if *op == Op::Skip => Vec::new(),
            Some(Self::Source(source)) if source.role.is_executed() => vec![(self, source.site)],
            _ => children.iter().flat_map(Self::statements).collect(),
        }
    }

    pub fn sources(&self) -> Vec<Source> {
        let mut sources = Vec::new();
        self.each_leaf(&mut |leaf| {
            if let Self::Source(source) = leaf {
                sources.push(*source);
            }
        });
        sources
    }
}
