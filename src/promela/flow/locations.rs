//! Turns the graph of a body into the locations and edges of the IR.

use std::collections::{HashMap, HashSet};

use super::graph::Graph;
use super::node::{Atomicity, Kind, NodeId, SKIP};
use super::offers::Offer;
use super::walk::Walker;
use crate::ir::{Action, BinaryOp, Edge, Expr, Location, LocationId, Then};
use crate::promela::build::binary;
use crate::promela::corner::{Corner, Corners};
use crate::promela::fault::Result;
use crate::promela::limits::Budget;

/// The locations of one body. The first is the start.
#[derive(Debug, Default)]
pub struct Layout {
    pub locations: Vec<Location>,
    pub end: LocationId,
    pub corners: Corners,
    ids: HashMap<Point, LocationId>,
}

/// A node, and how many of its actions are done.
type Point = (NodeId, usize);

impl Layout {
    /// `interruptible`: a `provided` clause or a priority can stop a process anywhere.
    pub fn new(graph: &Graph, interruptible: bool, budget: &mut Budget) -> Result<Self> {
        let (layout, points) = (Layout::default(), Vec::new());
        let walker = Walker { graph, budget, corners: Corners::default() };
        let mut builder = Builder { graph, walker, interruptible, layout, points };
        let start = builder.walker.pass_through(graph.start, Atomicity::Outside)?;
        builder.include(start)?;
        builder.layout.end = builder.include(graph.end)?;
        // Statements that no edge leads to stay, for the list of unreached ones.
        for (id, node) in graph.nodes.iter().enumerate() {
            let is_statement = matches!(
                node.kind,
                Kind::Step(_) | Kind::Choice(_) | Kind::Block(_) | Kind::DStep(_)
            );
            if is_statement && !node.is_head {
                builder.include(id)?;
            }
        }
        builder.pass_on_marks()?;
        Ok(Layout { corners: builder.walker.corners, ..builder.layout })
    }

    /// `None` if no process is ever at this node.
    pub fn location_of(&self, node: NodeId) -> Option<LocationId> {
        self.ids.get(&(node, 0)).copied()
    }
}

struct Builder<'a> {
    graph: &'a Graph,
    interruptible: bool,
    walker: Walker<'a>,
    layout: Layout,
    /// The point of each location, including those that are not built yet.
    points: Vec<Point>,
}

impl Builder<'_> {
    /// Builds the location of a node, and all that it leads to.
    fn include(&mut self, node: NodeId) -> Result<LocationId> {
        let id = self.id((node, 0));
        while let Some(&point) = self.points.get(self.layout.locations.len()) {
            let location = self.location(point)?;
            self.layout.locations.push(location);
        }
        Ok(id)
    }

    fn id(&mut self, point: Point) -> LocationId {
        *self.layout.ids.entry(point).or_insert_with(|| {
            self.points.push(point);
            self.points.len() - 1
        })
    }

    fn location(&mut self, (id, done): Point) -> Result<Location> {
        let node = &self.graph.nodes[id];
        let edges = if done == 0 { self.edges(id)? } else { vec![self.edge((id, done))?] };
        let site = match (&node.kind, edges.last()) {
            (Kind::Block(_) | Kind::DStep(_), Some(edge)) => edge.site,
            _ => node.site,
        };
        let (valid_end, number) = (id == self.graph.end, node.number);
        let mut location = Location { edges, valid_end, number, site, ..Location::default() };
        node.marks.put_on(&mut location);
        Ok(location)
    }

    /// Each group of offers yields to the groups before it.
    fn edges(&mut self, id: NodeId) -> Result<Vec<Edge>> {
        // Inside a `d_step` nothing escapes, and the order of edges says which is taken.
        if self.graph.nodes[id].region.d_step.is_some() {
            return self
                .walker
                .offers(id)?
                .iter()
                .map(|offer| self.edge((offer.node, 0)))
                .collect();
        }
        let mut edges = Vec::new();
        for group in self.walker.groups(id, 0)? {
            let before = edges.len();
            let mut d_step_start = before;
            for (index, offer) in group.iter().enumerate() {
                if index == 0 || group[index - 1].d_step != offer.d_step {
                    d_step_start = edges.len();
                }
                let first_rival = match offer.d_step {
                    // Spin's `else` also yields to the earlier options of an enclosing choice.
                    _ if self.is_open_else(offer) => before,
                    Some(_) => d_step_start,
                    None => edges.len(),
                };
                if offer.d_step.is_some() && first_rival < d_step_start {
                    self.walker.note(Corner::ElseInDStep, offer.node);
                }
                let yields_to: Vec<usize> = (0..before).chain(first_rival..edges.len()).collect();
                self.walker.spend(offer.node, yields_to.len())?;
                edges.push(Edge { yields_to, ..self.edge((offer.node, 0))? });
            }
        }
        Ok(edges)
    }

    /// Whether this is an `else` that sees beyond its `d_step`, if it is in one.
    fn is_open_else(&self, offer: &Offer) -> bool {
        matches!(self.graph.nodes[offer.node].kind, Kind::Else)
            && offer.d_step.is_none_or(|d_step| self.graph.first_within(d_step) == offer.node)
    }

    fn edge(&mut self, (id, done): Point) -> Result<Edge> {
        let node = &self.graph.nodes[id];
        let (action, is_last) = match &node.kind {
            Kind::Step(actions) => (actions[done].clone(), done + 1 == actions.len()),
            Kind::End if !self.graph.is_claim => (can_be_removed(), true),
            _ => (SKIP, true),
        };
        self.walker.spend(id, size_of_copy(&action))?;
        let (target, then) = if is_last {
            // A rendezvous takes control from the sender, who then rests at the very next node.
            let may_rest = self.interruptible || matches!(action, Action::Send { .. });
            let (target, then) = self.successor(id, may_rest)?;
            ((target, 0), then)
        } else {
            ((id, done + 1), Then::Deterministic)
        };
        Ok(Edge { action, target: self.id(target), then, yields_to: Vec::new(), site: node.site })
    }

    /// Where control is after a node's statement. Unless the process `may_rest` on the way, this
    /// goes past the bookkeeping steps within an `atomic`, which nothing can observe.
    fn successor(&mut self, id: NodeId, may_rest: bool) -> Result<(NodeId, Then)> {
        let (mut target, mut then) = self.walker.step_from(id)?;
        for _ in 0..self.graph.nodes.len() {
            let node = &self.graph.nodes[target];
            let is_hidden = self.walker.is_bookkeeping(target) && node.region.escape.is_none();
            if may_rest || then != Then::Atomic || !is_hidden {
                break;
            }
            (target, then) = self.walker.step_from(target)?;
        }
        Ok((target, then))
    }

    /// Spin moves the marks on the head of an option or block to the states that follow it.
    fn pass_on_marks(&mut self) -> Result<()> {
        let (graph, mut ends) = (self.graph, Vec::new());
        let heads = graph.nodes.iter().enumerate().filter(|(_, node)| node.is_head);
        for (id, node) in heads.filter(|(_, node)| node.marks.any()) {
            for offer in self.walker.offers(id)? {
                let (target, _) = self.walker.step_from(offer.node)?;
                if let Some(location) = self.layout.location_of(target) {
                    node.marks.put_on(&mut self.layout.locations[location]);
                }
                ends.extend(node.marks.end.then_some(target));
            }
        }
        ends.into_iter().try_for_each(|end| self.pass_on_end(end))
    }

    /// An end mark also passes over a `fi` at which a process stops within an `atomic`.
    fn pass_on_end(&mut self, mut id: NodeId) -> Result<()> {
        let mut passed = HashSet::new();
        while matches!(self.graph.nodes[id].kind, Kind::Join) && passed.insert(id) {
            self.walker.spend(id, 1)?;
            id = self.walker.step_from(id)?.0;
            let Some(location) = self.layout.location_of(id) else { continue };
            if !std::mem::replace(&mut self.layout.locations[location].valid_end, true) {
                self.walker.note(Corner::EndAfterAtomic, id);
            }
        }
        Ok(())
    }
}

/// Spin takes an escape to the closing brace by removing the process, which only the youngest can.
fn can_be_removed() -> Action {
    let youngest = binary(BinaryOp::Sub, Expr::ProcessCount, Expr::Const(1));
    Action::Guard(binary(BinaryOp::Eq, Expr::Pid, youngest))
}

/// What a copy of the action takes from the budget for the size of a program.
fn size_of_copy(action: &Action) -> usize {
    let own = match action {
        Action::Print { format, .. } => 1 + format.len() / 32,
        Action::Receive { fields, .. } => fields.len(),
        _ => 1,
    };
    own + action.operands().into_iter().map(Expr::size).sum::<usize>()
}
