//! One control state of a body.

use crate::ir::{Action, Expr, Location, SiteId};
use crate::promela::span::Span;

pub type NodeId = usize;

pub const SKIP: Action = Action::Guard(Expr::Const(1));

#[derive(Clone, Debug)]
pub enum Kind {
    /// One statement. Any actions after the first follow it without a break.
    Step(Vec<Action>),
    Else,
    /// `goto` and `break`. The target is `next`.
    Jump,
    /// Where the options of an `if`, or the two sides of an `unless`, meet.
    Join,
    /// Where the `break`s of a `do` meet.
    LoopExit,
    /// `if` and `do`, with the first node of each option.
    Choice(Vec<NodeId>),
    /// Braces, `atomic` or an inline's call, with the first node inside.
    Block(NodeId),
    DStep(NodeId),
    /// The end of the inside of a `d_step`.
    Leave,
    End,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Atomicity {
    #[default]
    Outside,
    Inside,
    /// The last node of an `atomic`, after which the sequence ends wherever control goes.
    Last,
}

/// The constructs around a node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Region {
    pub atomicity: Atomicity,
    pub d_step: Option<NodeId>,
    /// The innermost `unless` whose main side this is.
    pub escape: Option<usize>,
}

/// What the labels of a node say about a process that is there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks {
    pub end: bool,
    pub accept: bool,
    pub progress: bool,
}

impl Marks {
    pub fn of_label(name: &str) -> Self {
        let [end, accept, progress] = ["end", "accept", "progress"].map(|p| name.starts_with(p));
        Self { end, accept, progress }
    }

    pub fn any(self) -> bool {
        self != Self::default()
    }

    pub fn add(&mut self, other: Self) {
        self.end |= other.end;
        self.accept |= other.accept;
        self.progress |= other.progress;
    }

    pub fn put_on(self, location: &mut Location) {
        location.valid_end |= self.end;
        location.accepting |= self.accept;
        location.progress |= self.progress;
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    pub next: NodeId,
    pub region: Region,
    pub site: SiteId,
    pub span: Span,
    /// Spin's number for the control state.
    pub number: u32,
    pub marks: Marks,
    /// Control normally goes past this node, as an enclosing one offers its edges.
    pub is_head: bool,
}
