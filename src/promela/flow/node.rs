//! A node of the control-flow graph: one of Spin's control states, with the constructs and labels
//! that apply to it.

use crate::ir::{Action, Expr, Location, SiteId};
use crate::promela::span::Span;

/// An index into `Graph::nodes`.
pub type NodeId = usize;

/// The action of `skip`, which is also that of an `else` and of a jump that takes a step.
pub const SKIP: Action = Action::Guard(Expr::Const(1));

#[derive(Clone, Debug)]
pub enum Kind {
    /// One statement. It has several actions if it starts a process within an expression or sets
    /// several elements, and nothing else runs between those.
    Step(Vec<Action>),
    Else,
    /// A `goto` or `break`. Its target is the node's `next`.
    Jump,
    /// Where the options of an `if`, or the two sides of an `unless`, meet.
    Merge,
    /// Where the `break`s of a `do` meet.
    LoopExit,
    /// An `if` or `do`, with the first node of each option.
    Choice(Vec<NodeId>),
    /// Plain braces, an `atomic` or an inline's call, with the first node inside.
    Block(NodeId),
    /// A `d_step`, with the first node inside.
    DStep(NodeId),
    /// The closing brace of a `d_step`. Control goes on at the `next` of the `DStep` node.
    Leave,
    /// The closing brace of the body.
    End,
}

/// Where a node stands in relation to `atomic` sequences.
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
    /// The node of the `d_step` that this node is inside of.
    pub d_step: Option<NodeId>,
    /// The innermost `unless` whose main side holds this node, as an index into `Graph::escapes`.
    pub escape: Option<usize>,
}

/// Which of the special labels a node has: ones whose names start with `end`, `accept` or
/// `progress`.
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

    /// Adds these marks to a location of the IR.
    pub fn put_on(self, location: &mut Location) {
        location.valid_end |= self.end;
        location.accepting |= self.accept;
        location.progress |= self.progress;
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    /// The node that follows this one's statement. A node without a successor has its own index
    /// here.
    pub next: NodeId,
    pub region: Region,
    pub site: SiteId,
    pub span: Span,
    /// Spin's number for the control state. `pc_value` gives it, and the priority of escapes
    /// depends on it.
    pub number: u32,
    pub marks: Marks,
    /// Whether this is the first node of an option, a block or an escape. A process does not
    /// normally wait here, but at the enclosing node, which has this node's edges.
    pub is_head: bool,
}
