//! The nodes of a body, and how they are joined.

use std::ops::RangeInclusive;

use super::labels::Labels;
use super::node::{Atomicity, Kind, Marks, Node, NodeId, Region, SKIP};
use crate::ir::SiteId;
use crate::promela::span::Span;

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
    pub is_claim: bool,
    numbered: u32,
}

impl Graph {
    /// Adds a node that has no number and no successor yet.
    pub fn add(&mut self, kind: Kind, region: Region, site: SiteId, span: Span) -> NodeId {
        let next = self.nodes.len();
        let (number, marks, is_head) = (0, Marks::default(), false);
        self.nodes.push(Node { kind, next, region, site, span, number, marks, is_head });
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

    /// The first node that is no block or `d_step`.
    pub fn first_within(&self, mut node: NodeId) -> NodeId {
        while let Kind::Block(first) | Kind::DStep(first) = self.nodes[node].kind {
            node = first;
        }
        node
    }

    /// Whether an option is an `else` that Spin moves behind the other options of its choice.
    pub fn is_plain_else(&self, option: NodeId, choice: NodeId) -> bool {
        let (option, choice) = (&self.nodes[option], &self.nodes[choice]);
        matches!(option.kind, Kind::Else) && option.region.escape == choice.region.escape
    }

    /// Puts a `skip` before a jump, so that a process can be seen to be there.
    pub fn make_visible(&mut self, node: NodeId) {
        if matches!(self.nodes[node].kind, Kind::Jump) {
            let jump = self.nodes[node].clone();
            self.nodes.push(Node { marks: Marks::default(), is_head: false, ..jump });
            self.nodes[node].next = self.nodes.len() - 1;
            self.nodes[node].kind = Kind::Step(vec![SKIP]);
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
