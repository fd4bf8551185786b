//! The state for building the control-flow graph of one body, and the basic ways to add nodes to
//! it. The files for the statements, starting with `body`, add their methods to [`BodyBuilder`].

use std::collections::{HashMap, HashSet};

use super::context::Lowerer;
use crate::ir::{Action, Expr, Place, SiteId};
use crate::promela::ast::{Name, Origin};
use crate::promela::flow::{Graph, Kind, Mention, NodeId, Region, Subgraph};
use crate::promela::span::Span;

/// Where a statement stands: its site for trails, and its span for messages. All nodes that are
/// made for the statement share it.
#[derive(Clone, Copy)]
pub struct Position {
    pub site: SiteId,
    pub span: Span,
}

/// Where a jump leads. A label may be defined after the jump, so it is looked up at the end.
pub enum Target<'t> {
    Label(&'t Name, Mention),
    LoopExit(NodeId),
}

pub struct BodyBuilder<'l, 'a, 's, 't> {
    pub lowerer: &'l mut Lowerer<'a, 's>,
    pub graph: Graph,
    /// The constructs around the statement that is being lowered.
    pub region: Region,
    /// The exit of each loop around that statement, innermost last. A `break` leads to the last.
    pub loop_exits: Vec<NodeId>,
    /// The jumps so far, whose nodes do not have their targets yet.
    pub jumps: Vec<(NodeId, Target<'t>)>,
    /// For each block, the hidden variable with which its `for` loops over channels count.
    pub counters: HashMap<usize, Place>,
    /// The choice node of every loop, which tells it from an `if`.
    pub loops: HashSet<NodeId>,
    /// The choice node of each `for`, and of each `select` that counts.
    pub counting_loops: HashSet<NodeId>,
    /// False once an error has left out a statement that may hold labels. A `goto` to an unknown
    /// label is then no error of its own.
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

    /// Makes a new site for a statement.
    pub fn position(&mut self, origin: &Origin) -> Position {
        Position { site: self.lowerer.site(origin), span: origin.span }
    }

    /// Adds a node in the current region, without a state number.
    pub fn node(&mut self, kind: Kind, position: Position) -> NodeId {
        self.graph.add(kind, self.region, position.site, position.span)
    }

    /// Adds a node with the next state number, as a subgraph of its own.
    pub fn single(&mut self, kind: Kind, position: Position) -> Subgraph {
        let node = self.node(kind, position);
        self.graph.number(node);
        Subgraph { entry: node, exit: node }
    }

    /// Adds a statement with one action.
    pub fn step(&mut self, action: Action, position: Position) -> Subgraph {
        self.single(Kind::Step(vec![action]), position)
    }

    /// Puts two subgraphs in sequence, either of which may be missing.
    pub fn append(&mut self, before: Option<Subgraph>, next: Option<Subgraph>) -> Option<Subgraph> {
        match (before, next) {
            (Some(before), Some(next)) => Some(self.graph.then(before, next)),
            _ => before.or(next),
        }
    }

    /// The given subgraph, or a new `skip` where a statement is needed and there is none.
    pub fn or_skip(&mut self, subgraph: Option<Subgraph>, position: Position) -> Subgraph {
        subgraph.unwrap_or_else(|| self.step(Action::Guard(Expr::Const(1)), position))
    }
}
