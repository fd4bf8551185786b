//! The control-flow graph of one body, and the operations with which `lower` builds it.

use std::ops::RangeInclusive;

use super::labels::Labels;
use super::node::{Atomicity, Kind, Marks, Node, NodeId, Region, SKIP};
use crate::ir::SiteId;
use crate::promela::span::Span;

/// The right side of an `unless`.
#[derive(Clone, Copy, Debug)]
pub struct Escape {
    /// The first node of the escape.
    pub entry: NodeId,
    /// The escape of the next `unless` around this one, as an index into [`Graph::escapes`].
    pub outer: Option<usize>,
}

/// The nodes of a statement or a sequence, of which its neighbours need only the first and the
/// last.
#[derive(Clone, Copy, Debug)]
pub struct Subgraph {
    pub entry: NodeId,
    /// The node whose `next` is what follows the subgraph. If it is a jump, its target replaces
    /// that.
    pub exit: NodeId,
}

#[derive(Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub escapes: Vec<Escape>,
    pub labels: Labels,
    pub start: NodeId,
    /// The node of the closing brace.
    pub end: NodeId,
    /// Whether the body is a claim or a `trace` block, and not a proctype.
    pub is_claim: bool,
    /// The last of Spin's state numbers that was given out.
    numbered: u32,
}

impl Graph {
    /// Adds a node that has no number and no successor yet.
    pub fn add(&mut self, kind: Kind, region: Region, site: SiteId, span: Span) -> NodeId {
        let next = self.nodes.len();
        self.nodes.push(Node {
            kind,
            next,
            region,
            site,
            span,
            number: 0,
            marks: Marks::default(),
            is_head: false,
        });
        next
    }

    /// Gives `node` the next of Spin's state numbers.
    pub fn number(&mut self, node: NodeId) {
        self.nodes[node].number = self.take_number();
    }

    /// Uses up the next state number. Spin also numbers some states that have no node here.
    pub fn take_number(&mut self) -> u32 {
        self.numbered += 1;
        self.numbered
    }

    /// The last number given out.
    pub fn numbered(&self) -> u32 {
        self.numbered
    }

    /// Renumbers the nodes from index `first` on, so that the ones with the numbers `moved` come
    /// after all that were numbered later.
    pub fn renumber_last(&mut self, first: NodeId, moved: RangeInclusive<u32>) {
        let count = moved.end() + 1 - moved.start();
        let later = self.numbered - moved.end();
        for node in self.nodes[first..].iter_mut().filter(|node| node.number >= *moved.start()) {
            let number = node.number;
            node.number = if moved.contains(&number) { number + later } else { number - count };
        }
    }

    /// Makes `next` follow the subgraph. Jumps get their targets at the end, which overwrites this.
    pub fn set_next(&mut self, subgraph: Subgraph, next: NodeId) {
        self.nodes[subgraph.exit].next = next;
    }

    /// Puts two subgraphs in sequence.
    pub fn then(&mut self, first: Subgraph, second: Subgraph) -> Subgraph {
        self.set_next(first, second.entry);
        Subgraph { entry: first.entry, exit: second.exit }
    }

    /// Descends from `node` into blocks and `d_step`s, to the first node that is neither.
    pub fn first_within(&self, mut node: NodeId) -> NodeId {
        while let Kind::Block(first) | Kind::DStep(first) = self.nodes[node].kind {
            node = first;
        }
        node
    }

    /// Whether an option is an `else` that Spin moves behind the other options of its choice. One
    /// in braces or under an `unless` of its own stays where it is.
    pub fn is_plain_else(&self, option: NodeId, choice: NodeId) -> bool {
        let option = &self.nodes[option];
        let choice = &self.nodes[choice];
        matches!(option.kind, Kind::Else) && option.region.escape == choice.region.escape
    }

    /// If `node` is a jump, puts a `skip` before it. A process never waits at a jump, so a label
    /// there could not be observed otherwise.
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

    /// Whether control goes from `node` to the closing brace without a choice, a jump or an escape.
    pub fn runs_straight_to_end(&self, mut node: NodeId) -> bool {
        while matches!(self.nodes[node].kind, Kind::Step(_) | Kind::Merge)
            && self.nodes[node].region.escape.is_none()
        {
            node = self.nodes[node].next;
        }
        node == self.end
    }
}
