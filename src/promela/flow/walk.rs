//! Follows control from one statement to the next, past the bookkeeping nodes that take no step.
//! The rules for where an `atomic` or `d_step` ends are here too.

use super::graph::Graph;
use super::node::{Atomicity, Kind, NodeId};
use crate::ir::Then;
use crate::promela::limits::Budget;
use crate::promela::problem::{Problem, Result};

/// Walks over one graph. It charges its work to the budget for the size of the program, since a
/// chain of jumps is walked once for each statement that leads to it.
pub struct Walker<'a> {
    pub graph: &'a Graph,
    pub budget: &'a mut Budget,
}

impl Walker<'_> {
    pub fn spend(&mut self, node: NodeId, units: usize) -> Result<()> {
        self.budget.spend(units).ok_or_else(|| Problem::too_large(self.graph.nodes[node].span))
    }

    /// The node at which control is after the statement of node `id`, and whether the same step
    /// goes on there.
    pub fn step_from(&mut self, id: NodeId) -> Result<(NodeId, Then)> {
        let nodes = &self.graph.nodes;
        let mut from = id;
        let mut next = nodes[id].next;
        if let Some(d_step) = nodes[id].region.d_step {
            next = self.skip_while(next, |_, node| nodes[node].region.d_step == Some(d_step))?;
            match nodes[next].kind {
                Kind::Leave => next = nodes[d_step].next,
                _ if nodes[next].region.d_step.is_some() => return Ok((next, Then::Deterministic)),
                _ => {}
            }
            from = d_step;
        }
        let jumps_out = matches!(nodes[id].kind, Kind::Jump)
            && nodes[next].region.atomicity == Atomicity::Outside;
        let atomicity = if jumps_out { Atomicity::Outside } else { nodes[from].region.atomicity };
        let target = self.pass_through(next, atomicity)?;
        let goes_on =
            atomicity == Atomicity::Inside && nodes[target].region.atomicity != Atomicity::Outside;
        Ok((target, if goes_on { Then::Atomic } else { Then::Stop }))
    }

    /// The first node from `id` on that takes a step. `from` is the atomicity of the statement that
    /// leads here: from inside an `atomic`, a bookkeeping node that leads out takes a step.
    pub fn pass_through(&mut self, id: NodeId, from: Atomicity) -> Result<NodeId> {
        let nodes = &self.graph.nodes;
        self.skip_while(id, |next, _| {
            from != Atomicity::Inside || nodes[next].region.atomicity == Atomicity::Inside
        })
    }

    /// Passes over bookkeeping nodes from `start` on, as long as `may_skip(next, node)` holds of a
    /// node and the one after it.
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
        // The jumps form a cycle. They then take steps, for ever.
        Ok(start)
    }

    /// Whether the node only leads to another, and has no statement to execute.
    pub fn is_bookkeeping(&self, id: NodeId) -> bool {
        matches!(self.graph.nodes[id].kind, Kind::Jump | Kind::Merge | Kind::LoopExit)
    }
}
