//! What the parts of a body's lowering share, and how they add nodes.

use std::collections::{HashMap, HashSet};

use super::context::Lowerer;
use crate::ir::{Action, Expr, Place, SiteId};
use crate::promela::ast::{Name, Origin};
use crate::promela::flow::{Graph, Kind, Mention, NodeId, Piece, Region};
use crate::promela::span::Span;

/// A statement's place, which all the nodes made for it share.
#[derive(Clone, Copy)]
pub struct Source {
    pub site: SiteId,
    pub span: Span,
}

pub enum Target<'t> {
    Label(&'t Name, Mention),
    LoopExit(NodeId),
}

pub struct BodyBuilder<'l, 'a, 's, 't> {
    pub lowerer: &'l mut Lowerer<'a, 's>,
    pub graph: Graph,
    pub region: Region,
    pub loop_exits: Vec<NodeId>,
    pub jumps: Vec<(NodeId, Target<'t>)>,
    /// The counter of each block's loops over channels.
    pub counters: HashMap<usize, Place>,
    /// Every `do`.
    pub loops: HashSet<NodeId>,
    /// The `do` of each `for`, and of each `select` that counts.
    pub counting_loops: HashSet<NodeId>,
    /// No statement that may hold labels was left out for an error.
    pub has_all_labels: bool,
}

impl<'l, 'a, 's> BodyBuilder<'l, 'a, 's, '_> {
    pub fn new(lowerer: &'l mut Lowerer<'a, 's>) -> Self {
        Self {
            lowerer,
            graph: Graph::default(),
            region: Region::default(),
            loop_exits: Vec::new(),
            jumps: Vec::new(),
            counters: HashMap::new(),
            loops: HashSet::new(),
            counting_loops: HashSet::new(),
            has_all_labels: true,
        }
    }

    pub fn source(&mut self, origin: &Origin) -> Source {
        Source { site: self.lowerer.site(origin), span: origin.span }
    }

    pub fn node(&mut self, kind: Kind, source: Source) -> NodeId {
        self.graph.add(kind, self.region, source.site, source.span)
    }

    pub fn single(&mut self, kind: Kind, source: Source) -> Piece {
        let node = self.node(kind, source);
        self.graph.number(node);
        Piece { entry: node, exit: node }
    }

    pub fn step(&mut self, action: Action, source: Source) -> Piece {
        self.single(Kind::Step(vec![action]), source)
    }

    pub fn append(&mut self, before: Option<Piece>, next: Option<Piece>) -> Option<Piece> {
        match (before, next) {
            (Some(before), Some(next)) => Some(self.graph.then(before, next)),
            _ => before.or(next),
        }
    }

    pub fn or_skip(&mut self, piece: Option<Piece>, source: Source) -> Piece {
        piece.unwrap_or_else(|| self.step(Action::Guard(Expr::Const(1)), source))
    }
}
