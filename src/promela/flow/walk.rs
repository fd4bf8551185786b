//! Follows control from one statement to the next, past the nodes that take no step.

use super::graph::Graph;
use super::node::{Atomicity, Kind, NodeId};
use crate::ir::Then;
use crate::promela::corner::{Corner, Corners};
use crate::promela::fault::{Fault, Result};
use crate::promela::limits::Budget;

pub struct Walker<'a> {
    pub graph: &'a Graph,
    pub budget: &'a mut Budget,
    pub corners: Corners,
}

impl Walker<'_> {
    pub fn spend(&mut self, node: NodeId, units: usize) -> Result<()> {
        self.budget.spend(units).ok_or_else(|| Fault::too_large(self.graph.nodes[node].span))
    }

    pub fn note(&mut self, corner: Corner, node: NodeId) {
        self.corners.note(corner, Some(self.graph.nodes[node].site));
    }

    /// Where control is after the statement of a node, and whether the step goes on there.
    pub fn step_from(&mut self, id: NodeId) -> Result<(NodeId, Then)> {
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
    pub fn pass_through(&mut self, id: NodeId, from: Atomicity) -> Result<NodeId> {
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

    pub fn is_bookkeeping(&self, id: NodeId) -> bool {
        matches!(self.graph.nodes[id].kind, Kind::Jump | Kind::Join | Kind::LoopExit)
    }
}
