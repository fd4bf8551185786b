//! The statements that a process can choose from at one node.

use std::collections::HashSet;

use super::node::{Atomicity, Kind, NodeId};
use super::walk::Walker;
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::limits;

#[derive(Clone, Copy)]
pub struct Offer {
    pub node: NodeId,
    /// The `d_step` that starts with it, of which only the first executable offer counts.
    pub d_step: Option<NodeId>,
}

impl Walker<'_> {
    /// The node's own statements, with options flattened and each `else` last in its choice.
    pub(super) fn offers(&mut self, id: NodeId) -> Result<Vec<Offer>> {
        let mut offers = Vec::new();
        self.collect_offers(id, None, &mut offers);
        self.spend(id, offers.len())?;
        Ok(offers)
    }

    fn collect_offers(&self, id: NodeId, d_step: Option<NodeId>, offers: &mut Vec<Offer>) {
        match &self.graph.nodes[id].kind {
            Kind::Choice(options) => {
                let is_else = |&&node: &&NodeId| self.graph.is_plain_else(node, id);
                let others = options.iter().filter(|option| !is_else(option));
                for &option in others.chain(options.iter().filter(is_else)) {
                    self.collect_offers(option, d_step, offers);
                }
            }
            &Kind::Block(first) => self.collect_offers(first, d_step, offers),
            &Kind::DStep(first) => self.collect_offers(first, Some(id), offers),
            Kind::End => {}
            _ => offers.push(Offer { node: id, d_step }),
        }
    }

    /// The offers of each escape, and last the node's own, in falling priority.
    ///
    /// The order is Spin's. An outer escape goes before an inner one, and any escape before all
    /// the options beside its own. But an escape with a lower number than the node brings its own
    /// escapes along, as its equals.
    pub(super) fn groups(&mut self, id: NodeId, depth: usize) -> Result<Vec<Vec<Offer>>> {
        let nodes = &self.graph.nodes;
        if depth > limits::NESTING {
            return Err(Fault::too_deep(nodes[id].span));
        }
        let own = self.offers(id)?;
        let escapes = self.escapes(&own)?;
        let mut offered: HashSet<NodeId> = own.iter().map(|offer| offer.node).collect();
        let mut groups = vec![own];
        for entry in escapes {
            let mut group = match nodes[entry].number < nodes[id].number {
                _ if entry == self.graph.end => {
                    self.note(Corner::EscapeToEnd, id);
                    vec![Offer { node: entry, d_step: None }]
                }
                true => self.groups(entry, depth + 1)?.concat(),
                false => self.offers(entry)?,
            };
            group.retain(|offer| offered.insert(offer.node));
            groups.push(group);
        }
        groups.reverse();
        Ok(groups)
    }

    /// The first statement of each escape from these offers, innermost first.
    fn escapes(&mut self, offers: &[Offer]) -> Result<Vec<NodeId>> {
        let (graph, mut seen, mut entries) = (self.graph, HashSet::new(), Vec::new());
        for offer in offers {
            let node = &graph.nodes[offer.node];
            let from = graph.nodes[offer.d_step.unwrap_or(offer.node)].region.atomicity;
            let mut escape = node.region.escape.filter(|_| !matches!(node.kind, Kind::Join));
            while let Some(index) = escape.filter(|&i| seen.insert((i, from == Atomicity::Inside)))
            {
                entries.push(self.start_of_escape(graph.escapes[index].entry, from)?);
                escape = graph.escapes[index].outer;
            }
        }
        Ok(entries)
    }

    /// A jump at the head of an escape waits for its target, unless it leaves an `atomic`.
    fn start_of_escape(&mut self, entry: NodeId, from: Atomicity) -> Result<NodeId> {
        let start = self.pass_through(entry, from)?;
        let is_outside = self.graph.nodes[entry].region.atomicity == Atomicity::Outside;
        if is_outside && start != self.pass_through(entry, Atomicity::Outside)? {
            self.note(Corner::EscapeFromAtomic, entry);
        }
        Ok(start)
    }
}
