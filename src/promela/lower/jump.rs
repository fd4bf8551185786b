//! Builds `goto` and `break`, and gives labels their effects.
//!
//! A jump's node is added without a target, since its label may come later.
//! [`BodyBuilder::resolve_labels`] fills the targets in when the body is complete.

use super::builder::{BodyBuilder, Position, Target};
use crate::promela::ast::Name;
use crate::promela::corner::Corner;
use crate::promela::flow::{Atomicity, Kind, Marks, Mention, NodeId, Subgraph};
use crate::promela::problem::{Problem, Result};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn goto(&mut self, name: &'t Name, position: Position) -> Subgraph {
        let mention = self.graph.labels.mention(name);
        self.jump(Target::Label(name, mention), position)
    }

    /// Adds a jump to the exit of the innermost loop.
    pub fn break_out(&mut self, position: Position) -> Result<Subgraph> {
        let outside = || Problem::at(position.span, "this `break` is not inside a `do` or `for`");
        let exit = *self.loop_exits.last().ok_or_else(outside)?;
        Ok(self.jump(Target::LoopExit(exit), position))
    }

    fn jump(&mut self, target: Target<'t>, position: Position) -> Subgraph {
        let jump = self.single(Kind::Jump, position);
        self.jumps.push((jump.entry, target));
        jump
    }

    /// Gives the jumps their targets, and the labels their effects, once the whole body is built.
    pub fn resolve_labels(&mut self) -> Result<()> {
        for (jump, target) in std::mem::take(&mut self.jumps) {
            let resolved = self.resolve_jump(jump, &target);
            if self.has_all_labels {
                self.lowerer.recover(resolved)?;
            }
        }
        self.apply_special_labels();
        (0..self.graph.nodes.len()).for_each(|node| self.settle_atomicity(node));
        Ok(())
    }

    /// Sets the target of the node `jump`.
    fn resolve_jump(&mut self, jump: NodeId, target: &Target) -> Result<()> {
        let target = match *target {
            Target::Label(name, mention) => self.label_of(jump, name, mention)?,
            Target::LoopExit(exit) => exit,
        };
        let nodes = &mut self.graph.nodes;
        let entered = nodes[target].region.d_step;
        if entered.is_some() && entered != nodes[jump].region.d_step {
            return Err(Problem::at(nodes[jump].span, "this jumps into a `d_step`"));
        }
        if self.counting_loops.contains(&target) {
            let message = "as in Spin, this re-enters the loop without resetting its variable";
            let help = "to start the loop afresh, put `skip;` between the label and the loop";
            self.lowerer.map.warn(Problem::at(nodes[jump].span, message).help(help));
        }
        nodes[jump].next = target;
        Ok(())
    }

    /// The node that a `goto` leads to. It warns if Spin does not take the nearest label of that
    /// name.
    fn label_of(&mut self, jump: NodeId, name: &Name, mention: Mention) -> Result<NodeId> {
        let labels = &self.graph.labels;
        let nodes = &self.graph.nodes;
        let label = labels.target(name, mention)?;
        let nearest = labels.nearest(name, Some(mention))?;
        let d_step = nodes[label.node].region.d_step;
        // Spin refuses a jump across the border of a `d_step`, so its choice of label does not
        // count there.
        if label.node == nearest.node || d_step != nodes[jump].region.d_step {
            return Ok(nearest.node);
        }
        let message = format!("as in Spin, this does not jump to the nearest `{}`", name.text);
        let warning = Problem::at(name.span, message).related(label.span, "it jumps here");
        self.lowerer.map.warn(warning.help("give the labels different names"));
        self.lowerer.corners.note(Corner::GotoTarget, Some(nodes[jump].site));
        Ok(label.node)
    }

    /// Marks the nodes that have an `end`, `accept` or `progress` label.
    fn apply_special_labels(&mut self) {
        for prefix in ["end", "accept", "progress"] {
            let labels = self.graph.labels.starting_with(prefix).map(|(_, label)| label.clone());
            for label in labels.collect::<Vec<_>>() {
                self.graph.make_visible(label.node);
                let node =
                    &mut self.graph.nodes[label.aliases.last().copied().unwrap_or(label.node)];
                node.marks.add(Marks::of_label(prefix));
                let request = self.lowerer.request;
                if node.is_head && (prefix == "end" || request.liveness || request.non_progress) {
                    let message = "as in Spin, this label also marks the state after its statement";
                    let help = "put the label before the enclosing `if`, `do` or block";
                    self.lowerer.map.warn(Problem::at(label.span, message).help(help));
                }
            }
        }
    }

    /// If node `id` is a jump in an `atomic`, sets its atomicity by its target. The sequence ends
    /// if the jump leads outside, and goes on if it leads into any `atomic`.
    fn settle_atomicity(&mut self, id: NodeId) {
        let node = &self.graph.nodes[id];
        let own = node.region.atomicity;
        let target = self.graph.nodes[node.next].region.atomicity;
        if !matches!(node.kind, Kind::Jump) || node.region.d_step.is_some() {
            return;
        }
        let settled = match (own, target) {
            (Atomicity::Outside, _) => return,
            (_, Atomicity::Outside) => Atomicity::Last,
            _ => Atomicity::Inside,
        };
        // Otherwise this only decides at which of two nodes a process waits.
        let changes_steps = (own, settled) == (Atomicity::Last, Atomicity::Inside)
            && (target == Atomicity::Last || node.is_head);
        if changes_steps {
            self.lowerer.corners.note(Corner::AtomicJump, Some(node.site));
        }
        if changes_steps || self.lowerer.program.passes.settle_all_jumps {
            self.graph.nodes[id].region.atomicity = settled;
        }
    }
}
