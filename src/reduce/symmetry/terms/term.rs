//! Terms: statements as trees, to which a mapping can be applied and which can then be compared.
//!
//! The leaves are what a mapping can move. `a[1] = x` is
//! `Assign(Element(Global(a), Value(1)), Element(Global(x)))`. Children whose order does not matter
//! stand under [`Op::AnyOrder`], and are sorted before a comparison.

use super::sorts::{Sort, Stage};
use crate::code::{CellId, InstanceId, Reaction};
use crate::ir::{BinaryOp, ChannelQuery, LocationId, SiteId, UnaryOp};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Term {
    /// The statement that the term around it stands for.
    Source(Source),
    /// A constant, which a mapping moves as it moves the values of its sort.
    Value {
        sort: Sort,
        value: i32,
    },
    Global(CellId),
    /// A cell, by its position among those of its instance.
    Local(usize),
    /// The process that a remote reference names.
    Process(InstanceId),
    Node(Op, Vec<Term>),
    /// A function that a mapping may take to another, by its index in `Sorts::functions`.
    Function(usize),
}

/// Where a statement of a term comes from.
///
/// All sources are equal, so they take no part in a comparison. Once two terms are found equal,
/// their sources say which statement goes to which.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source {
    pub site: SiteId,
    pub role: Role,
    /// `None` if the statement is not executed at this place in the term.
    pub block: Option<Block>,
}

/// Numbers the statements that are executed together: those of one arc, or of one option of a
/// choice within an arc. Each process, and each round of a scan, has blocks of its own.
pub(crate) type Block = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The statement is no assertion and cannot fail.
    Safe,
    Assertion,
    /// The statement can be a run-time error.
    Risky,
    /// The statement is not executed here, but is blamed for a run-time error.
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
pub(crate) enum Op {
    /// The children can be reordered freely.
    AnyOrder,
    /// A variable and its indices.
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
    /// An assertion, with its site if assertions must be told apart.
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
    /// An edge of the monitor, with the index of its claim.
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

    /// The statements in the term that have an effect, each with its site.
    pub fn statements(&self) -> Vec<(&Term, SiteId)> {
        let Self::Node(op, children) = self else { return Vec::new() };
        match children.last() {
            _ if *op == Op::Skip => Vec::new(),
            Some(Self::Source(source)) if source.role.is_executed() => vec![(self, source.site)],
            _ => children.iter().flat_map(Self::statements).collect(),
        }
    }

    /// The sources in the term, from left to right.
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
