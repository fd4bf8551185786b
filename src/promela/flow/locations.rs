//! Turns the control-flow graph of a body into the locations and edges of the IR.
//!
//! A location is made for each node at which a process can wait. Its edges are the statements that
//! can run there, with the options of choices and the escapes of `unless` flattened into one list.
//! `Edge::yields_to` then expresses `else`, the priority of escapes, and the order of options at
//! the start of a `d_step`.

use std::collections::{HashMap, HashSet};

use super::alternatives::Alternative;
use super::graph::Graph;
use super::node::{Atomicity, Kind, NodeId, SKIP};
use super::walk::Walker;
use crate::ir::{Action, BinaryOp, Edge, Expr, Location, LocationId, Then};
use crate::promela::build::binary;
use crate::promela::limits::Budget;
use crate::promela::problem::Result;

/// The locations of one body. The first is the start.
#[derive(Debug, Default)]
pub struct BodyLocations {
    pub locations: Vec<Location>,
    /// The location of the closing brace.
    pub end: LocationId,
    ids: HashMap<Point, LocationId>,
}

/// What a location stands for: a node, and how many of that node's actions are done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Point {
    node: NodeId,
    done: usize,
}

impl Point {
    fn before(node: NodeId) -> Self {
        Self { node, done: 0 }
    }
}

impl BodyLocations {
    /// Builds the locations of `graph`. `interruptible` says that a `provided` clause or a priority
    /// can stop a process anywhere, even inside an `atomic`.
    pub fn new(graph: &Graph, interruptible: bool, budget: &mut Budget) -> Result<Self> {
        let body = BodyLocations::default();
        let points = Vec::new();
        let walker = Walker { graph, budget };
        let mut builder = Builder { graph, walker, interruptible, body, points };
        let start = builder.walker.pass_through(graph.start, Atomicity::Outside)?;
        builder.include(start)?;
        builder.body.end = builder.include(graph.end)?;
        // Statements that no edge leads to get a location too, so that they are listed as
        // unreached.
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
        Ok(builder.body)
    }

    /// The location of a node, or `None` if no process is ever at that node.
    pub fn location_of(&self, node: NodeId) -> Option<LocationId> {
        self.ids.get(&Point::before(node)).copied()
    }
}

struct Builder<'a> {
    graph: &'a Graph,
    interruptible: bool,
    walker: Walker<'a>,
    body: BodyLocations,
    /// The point of each location by its index, including the locations that are not built yet.
    points: Vec<Point>,
}

impl Builder<'_> {
    /// Builds the location of `node`, and every location that it leads to.
    fn include(&mut self, node: NodeId) -> Result<LocationId> {
        let id = self.id(Point::before(node));
        while let Some(&point) = self.points.get(self.body.locations.len()) {
            let location = self.location(point)?;
            self.body.locations.push(location);
        }
        Ok(id)
    }

    /// The index of a point's location. A new point is queued for [`Self::include`] to build.
    fn id(&mut self, point: Point) -> LocationId {
        *self.body.ids.entry(point).or_insert_with(|| {
            self.points.push(point);
            self.points.len() - 1
        })
    }

    fn location(&mut self, point: Point) -> Result<Location> {
        let id = point.node;
        let node = &self.graph.nodes[id];
        let edges = if point.done == 0 { self.edges(id)? } else { vec![self.edge(point)?] };
        let site = match (&node.kind, edges.last()) {
            (Kind::Block(_) | Kind::DStep(_), Some(edge)) => edge.site,
            _ => node.site,
        };
        let valid_end = id == self.graph.end;
        let number = node.number;
        let mut location = Location { edges, valid_end, number, site, ..Location::default() };
        node.marks.put_on(&mut location);
        Ok(location)
    }

    /// The edges out of a node. Each group of alternatives yields to all the groups before it.
    fn edges(&mut self, id: NodeId) -> Result<Vec<Edge>> {
        // Inside a `d_step` nothing escapes, and the order of edges says which is taken.
        if self.graph.nodes[id].region.d_step.is_some() {
            return self
                .walker
                .alternatives(id)?
                .iter()
                .map(|alternative| self.edge(Point::before(alternative.node)))
                .collect();
        }
        let mut edges = Vec::new();
        for group in self.walker.groups(id, 0)? {
            let before = edges.len();
            let mut d_step_start = before;
            for (index, alternative) in group.iter().enumerate() {
                if index == 0 || group[index - 1].d_step != alternative.d_step {
                    d_step_start = edges.len();
                }
                let first_preferred = match alternative.d_step {
                    // Spin's `else` also yields to the earlier options of an enclosing choice.
                    _ if self.is_open_else(alternative) => before,
                    Some(_) => d_step_start,
                    None => edges.len(),
                };
                let yields_to: Vec<usize> =
                    (0..before).chain(first_preferred..edges.len()).collect();
                self.walker.spend(alternative.node, yields_to.len())?;
                edges.push(Edge { yields_to, ..self.edge(Point::before(alternative.node))? });
            }
        }
        Ok(edges)
    }

    /// Whether the alternative is an `else` that yields to all the alternatives before it. In a
    /// `d_step`, only an `else` that is the very first statement sees the ones outside.
    fn is_open_else(&self, alternative: &Alternative) -> bool {
        matches!(self.graph.nodes[alternative.node].kind, Kind::Else)
            && alternative
                .d_step
                .is_none_or(|d_step| self.graph.first_within(d_step) == alternative.node)
    }

    /// The edge for the next action at a point. It yields to nothing yet.
    fn edge(&mut self, point: Point) -> Result<Edge> {
        let Point { node: id, done } = point;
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
            (Point::before(target), then)
        } else {
            (Point { node: id, done: done + 1 }, Then::Deterministic)
        };
        Ok(Edge { action, target: self.id(target), then, yields_to: Vec::new(), site: node.site })
    }

    /// The node at which control is after the statement of node `id`, and whether the step goes on
    /// there. Unless the process `may_rest` on the way, this passes over the bookkeeping nodes
    /// within an `atomic`, which nothing can observe.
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

    /// Copies the marks on the first statement of an option or block to the locations after that
    /// statement, as Spin does.
    fn pass_on_marks(&mut self) -> Result<()> {
        let graph = self.graph;
        let mut ends = Vec::new();
        let heads = graph.nodes.iter().enumerate().filter(|(_, node)| node.is_head);
        for (id, node) in heads.filter(|(_, node)| node.marks.any()) {
            for alternative in self.walker.alternatives(id)? {
                let (target, _) = self.walker.step_from(alternative.node)?;
                if let Some(location) = self.body.location_of(target) {
                    node.marks.put_on(&mut self.body.locations[location]);
                }
                if node.marks.end {
                    ends.push(target);
                }
            }
        }
        ends.into_iter().try_for_each(|end| self.pass_on_end(end))
    }

    /// Carries an `end` mark from node `id` past each `fi`, at which a process stops when it leaves
    /// an `atomic`.
    fn pass_on_end(&mut self, mut id: NodeId) -> Result<()> {
        let mut passed = HashSet::new();
        while matches!(self.graph.nodes[id].kind, Kind::Merge) && passed.insert(id) {
            self.walker.spend(id, 1)?;
            id = self.walker.step_from(id)?.0;
            if let Some(location) = self.body.location_of(id) {
                self.body.locations[location].valid_end = true;
            }
        }
        Ok(())
    }
}

/// The guard of an escape to the closing brace. Spin takes that escape by removing the process,
/// which it can do only to the youngest.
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
