//! The *alternatives* of a node: the statements among which a process at that node can choose.
//!
//! At a choice or a block, they are the first statements of all that is nested there. Inside an
//! `unless`, the first statements of the escapes come on top, with a higher priority. `locations`
//! makes an edge of each.

use std::collections::HashSet;

use super::node::{Atomicity, Kind, NodeId};
use super::walk::Walker;
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};

/// One statement that a process can choose.
#[derive(Clone, Copy)]
pub struct Alternative {
    pub node: NodeId,
    /// The `d_step` that starts with this statement, if any. Of the alternatives of one `d_step`,
    /// only the first executable one can run.
    pub d_step: Option<NodeId>,
}

impl Walker<'_> {
    /// The alternatives of node `id` without its escapes. Nested options are flattened, and each
    /// plain `else` comes last in its choice.
    pub fn alternatives(&mut self, id: NodeId) -> Result<Vec<Alternative>> {
        let mut alternatives = Vec::new();
        self.collect_alternatives(id, None, &mut alternatives);
        self.spend(id, alternatives.len())?;
        Ok(alternatives)
    }

    /// Appends the alternatives of node `id`, which is at the start of `d_step` if that is given.
    fn collect_alternatives(
        &self,
        id: NodeId,
        d_step: Option<NodeId>,
        alternatives: &mut Vec<Alternative>,
    ) {
        match &self.graph.nodes[id].kind {
            Kind::Choice(options) => {
                let is_else = |&&node: &&NodeId| self.graph.is_plain_else(node, id);
                let others = options.iter().filter(|option| !is_else(option));
                for &option in others.chain(options.iter().filter(is_else)) {
                    self.collect_alternatives(option, d_step, alternatives);
                }
            }
            &Kind::Block(first) => self.collect_alternatives(first, d_step, alternatives),
            &Kind::DStep(first) => self.collect_alternatives(first, Some(id), alternatives),
            Kind::End => {}
            _ => alternatives.push(Alternative { node: id, d_step }),
        }
    }

    /// All alternatives of node `id` in groups of falling priority: a group for each escape, and
    /// last the node's own. `depth` counts the recursion.
    ///
    /// The order is Spin's. An outer escape goes before an inner one, and an escape around one
    /// option goes before all the options of that choice. But an escape whose state number is lower
    /// than the node's brings its own escapes along, in its own group.
    pub fn groups(&mut self, id: NodeId, depth: usize) -> Result<Vec<Vec<Alternative>>> {
        let nodes = &self.graph.nodes;
        if depth > limits::NESTING {
            return Err(Problem::too_deep(nodes[id].span));
        }
        let own = self.alternatives(id)?;
        let escapes = self.escapes(&own)?;
        let mut listed: HashSet<NodeId> = own.iter().map(|alternative| alternative.node).collect();
        let mut groups = vec![own];
        for entry in escapes {
            let mut group = match nodes[entry].number < nodes[id].number {
                _ if entry == self.graph.end => vec![Alternative { node: entry, d_step: None }],
                true => self.groups(entry, depth + 1)?.concat(),
                false => self.alternatives(entry)?,
            };
            group.retain(|alternative| listed.insert(alternative.node));
            groups.push(group);
        }
        groups.reverse();
        Ok(groups)
    }

    /// The first statement of each escape that applies to any of the alternatives, innermost first.
    fn escapes(&mut self, alternatives: &[Alternative]) -> Result<Vec<NodeId>> {
        let graph = self.graph;
        let mut seen = HashSet::new();
        let mut entries = Vec::new();
        for alternative in alternatives {
            let node = &graph.nodes[alternative.node];
            // As in Spin, nothing escapes from the point where options meet.
            if matches!(node.kind, Kind::Merge) {
                continue;
            }
            let from = graph.nodes[alternative.d_step.unwrap_or(alternative.node)].region.atomicity;
            let mut escape = node.region.escape;
            while let Some(index) = escape.filter(|&i| seen.insert((i, from == Atomicity::Inside)))
            {
                // A jump at the start of an escape waits for its target, unless it leaves an
                // `atomic`.
                entries.push(self.pass_through(graph.escapes[index].entry, from)?);
                escape = graph.escapes[index].outer;
            }
        }
        Ok(entries)
    }
}
