//! The control flow of one body, with a node wherever Spin has a control state.
//!
//! State counts depend on which jumps take a step, so the graph keeps Spin's bookkeeping nodes, and
//! [`locations`] passes through them exactly where Spin does.

mod labels;
mod locations;
mod offers;

use std::ops::RangeInclusive;

pub use labels::Labels;
pub use locations::Layout;

use super::source::Span;
use crate::ir::{Action, SiteId};

pub type NodeId = usize;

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

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    pub next: NodeId,
    pub region: Region,
    pub site: SiteId,
    pub span: Span,
    /// Spin's number for the control state.
    pub number: u32,
    pub valid_end: bool,
    /// Control normally goes past this node, as an enclosing one offers its edges.
    pub is_head: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Escape {
    pub entry: NodeId,
    pub outer: Option<usize>,
}

/// A statement or a sequence, as far as its neighbours need to know.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub entry: NodeId,
    /// The node whose `next` is what follows the piece. After a jump, that is never read.
    pub exit: NodeId,
}

#[derive(Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub escapes: Vec<Escape>,
    pub labels: Labels,
    pub start: NodeId,
    pub end: NodeId,
    numbered: u32,
}

impl Graph {
    /// Adds a node that has no number and no successor yet.
    pub fn add(&mut self, kind: Kind, region: Region, site: SiteId, span: Span) -> NodeId {
        let next = self.nodes.len();
        let (number, valid_end, is_head) = (0, false, false);
        self.nodes.push(Node { kind, next, region, site, span, number, valid_end, is_head });
        next
    }

    pub fn number(&mut self, node: NodeId) {
        self.nodes[node].number = self.take_number();
    }

    pub fn take_number(&mut self) -> u32 {
        self.numbered += 1;
        self.numbered
    }

    /// The last number given out.
    pub fn numbered(&self) -> u32 {
        self.numbered
    }

    /// Among the nodes from `first` on, moves these numbers behind all the later ones.
    pub fn renumber_last(&mut self, first: NodeId, moved: RangeInclusive<u32>) {
        let (count, later) = (moved.end() + 1 - moved.start(), self.numbered - moved.end());
        for node in self.nodes[first..].iter_mut().filter(|node| node.number >= *moved.start()) {
            let number = node.number;
            node.number = if moved.contains(&number) { number + later } else { number - count };
        }
    }

    /// Makes `next` follow the piece. Jumps get their targets last, which overwrites this.
    pub fn link(&mut self, piece: Piece, next: NodeId) {
        self.nodes[piece.exit].next = next;
    }

    pub fn then(&mut self, first: Piece, second: Piece) -> Piece {
        self.link(first, second.entry);
        Piece { entry: first.entry, exit: second.exit }
    }

    /// Puts a `skip` before a jump, so that a process can be seen to be there.
    pub fn make_visible(&mut self, node: NodeId) {
        if matches!(self.nodes[node].kind, Kind::Jump) {
            self.nodes.push(Node { valid_end: false, is_head: false, ..self.nodes[node].clone() });
            self.nodes[node].next = self.nodes.len() - 1;
            self.nodes[node].kind = Kind::Step(vec![locations::SKIP]);
            let atomicity = &mut self.nodes[node].region.atomicity;
            if *atomicity == Atomicity::Last {
                *atomicity = Atomicity::Inside;
            }
        }
    }

    /// Whether control goes from here to the closing brace without a choice or a jump.
    pub fn runs_straight_to_end(&self, mut node: NodeId) -> bool {
        while matches!(self.nodes[node].kind, Kind::Step(_) | Kind::Join)
            && self.nodes[node].region.escape.is_none()
        {
            node = self.nodes[node].next;
        }
        node == self.end
    }
}
