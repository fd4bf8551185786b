//! Turns the graph of a body into the locations and edges of the IR.

use std::collections::HashMap;

use super::{Atomicity, Graph, Kind, NodeId};
use crate::ir::{Action, Edge, Expr, Location, LocationId, Then};
use crate::promela::fault::{Fault, Result};
use crate::promela::limits::Budget;

pub const SKIP: Action = Action::Guard(Expr::Const(1));

/// The locations of one body. The first is the start.
#[derive(Debug, Default)]
pub struct Layout {
    pub locations: Vec<Location>,
    pub end: LocationId,
    ids: HashMap<Point, LocationId>,
}

/// A node, and how many of its actions are done.
type Point = (NodeId, usize);

impl Layout {
    /// `interruptible`: a `provided` clause or a priority can stop a process anywhere.
    pub fn new(graph: &Graph, interruptible: bool, budget: &mut Budget) -> Result<Self> {
        let (layout, points) = (Layout::default(), Vec::new());
        let mut builder = Builder { graph, interruptible, budget, layout, points };
        let start = builder.pass_through(graph.start, Atomicity::Outside)?;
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
        builder.pass_on_end_labels()?;
        Ok(builder.layout)
    }

    /// `None` if no process is ever at this node.
    pub fn location_of(&self, node: NodeId) -> Option<LocationId> {
        self.ids.get(&(node, 0)).copied()
    }
}

pub(super) struct Builder<'a> {
    pub(super) graph: &'a Graph,
    interruptible: bool,
    budget: &'a mut Budget,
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

    pub(super) fn spend(&mut self, node: NodeId, units: usize) -> Result<()> {
        self.budget.spend(units).ok_or_else(|| Fault::too_large(self.graph.nodes[node].span))
    }

    fn location(&mut self, (id, done): Point) -> Result<Location> {
        let node = &self.graph.nodes[id];
        let edges = if done == 0 { self.edges(id)? } else { vec![self.edge((id, done))?] };
        let site = match (&node.kind, edges.last()) {
            (Kind::Block(_) | Kind::DStep(_), Some(edge)) => edge.site,
            _ => node.site,
        };
        let valid_end = node.valid_end || id == self.graph.end;
        Ok(Location { edges, valid_end, number: node.number, site, ..Location::default() })
    }

    /// Each group of offers yields to the groups before it.
    fn edges(&mut self, id: NodeId) -> Result<Vec<Edge>> {
        // Inside a `d_step` nothing escapes, and the order of edges says which is taken.
        if self.graph.nodes[id].region.d_step.is_some() {
            return self.offers(id)?.iter().map(|offer| self.edge((offer.node, 0))).collect();
        }
        let mut edges = Vec::new();
        for group in self.groups(id, 0)? {
            let before = edges.len();
            let mut d_step_start = before;
            for (index, offer) in group.iter().enumerate() {
                if index == 0 || group[index - 1].d_step != offer.d_step {
                    d_step_start = edges.len();
                }
                // Spin's `else` also yields to the earlier options of an enclosing choice.
                let first_rival = match self.graph.nodes[offer.node].kind {
                    _ if offer.d_step.is_some() => d_step_start,
                    Kind::Else => before,
                    _ => edges.len(),
                };
                let yields_to: Vec<usize> = (0..before).chain(first_rival..edges.len()).collect();
                self.spend(offer.node, yields_to.len())?;
                edges.push(Edge { yields_to, ..self.edge((offer.node, 0))? });
            }
        }
        Ok(edges)
    }

    fn edge(&mut self, (id, done): Point) -> Result<Edge> {
        let node = &self.graph.nodes[id];
        let (action, is_last) = match &node.kind {
            Kind::Step(actions) => (actions[done].clone(), done + 1 == actions.len()),
            _ => (SKIP, true),
        };
        self.spend(id, size_of_copy(&action))?;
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
        let (mut target, mut then) = self.step_from(id)?;
        for _ in 0..self.graph.nodes.len() {
            let node = &self.graph.nodes[target];
            let is_hidden = self.is_bookkeeping(target) && node.region.escape.is_none();
            if may_rest || then != Then::Atomic || !is_hidden {
                break;
            }
            (target, then) = self.step_from(target)?;
        }
        Ok((target, then))
    }

    fn step_from(&mut self, id: NodeId) -> Result<(NodeId, Then)> {
        let nodes = &self.graph.nodes;
        let (mut source, mut next) = (id, nodes[id].next);
        if let Some(d_step) = nodes[id].region.d_step {
            next = self.skip_while(next, |_, node| nodes[node].region.d_step == Some(d_step))?;
            match nodes[next].kind {
                Kind::Leave => next = nodes[d_step].next,
                _ if nodes[next].region.d_step.is_some() => return Ok((next, Then::Deterministic)),
                _ => {}
            }
            source = d_step;
        }
        let jumps_out = matches!(nodes[id].kind, Kind::Jump)
            && nodes[next].region.atomicity == Atomicity::Outside;
        let atomicity = if jumps_out { Atomicity::Outside } else { nodes[source].region.atomicity };
        let target = self.pass_through(next, atomicity)?;
        let goes_on =
            atomicity == Atomicity::Inside && nodes[target].region.atomicity != Atomicity::Outside;
        Ok((target, if goes_on { Then::Atomic } else { Then::Stop }))
    }

    /// Follows jumps and joins. From inside an `atomic`, one that leads out takes a step.
    pub(super) fn pass_through(&mut self, id: NodeId, from: Atomicity) -> Result<NodeId> {
        let nodes = &self.graph.nodes;
        self.skip_while(id, |next, _| {
            from != Atomicity::Inside || nodes[next].region.atomicity == Atomicity::Inside
        })
    }

    /// Follows bookkeeping nodes while `may_skip(its successor, the node)`.
    fn skip_while(
        &mut self,
        start: NodeId,
        may_skip: impl Fn(NodeId, NodeId) -> bool,
    ) -> Result<NodeId> {
        let mut id = start;
        for _ in 0..self.graph.nodes.len() {
            let next = self.graph.nodes[id].next;
            if !self.is_bookkeeping(id) || !may_skip(next, id) {
                return Ok(id);
            }
            self.spend(start, 1)?;
            id = next;
        }
        // A cycle of jumps, which then take steps for ever.
        Ok(start)
    }

    fn is_bookkeeping(&self, id: NodeId) -> bool {
        matches!(self.graph.nodes[id].kind, Kind::Jump | Kind::Join | Kind::LoopExit)
    }

    /// Spin moves an end label on the head of an option or block to the states that follow it.
    fn pass_on_end_labels(&mut self) -> Result<()> {
        for (id, node) in self.graph.nodes.iter().enumerate() {
            if node.valid_end && node.is_head {
                for offer in self.offers(id)? {
                    let (target, _) = self.step_from(offer.node)?;
                    if let Some(location) = self.layout.location_of(target) {
                        self.layout.locations[location].valid_end = true;
                    }
                }
            }
        }
        Ok(())
    }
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
