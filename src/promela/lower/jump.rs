//! Jumps, and the labels that they lead to.

use super::builder::{BodyBuilder, Source, Target};
use crate::promela::ast::Name;
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Atomicity, Kind, Marks, Mention, NodeId, Piece};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn goto(&mut self, name: &'t Name, source: Source) -> Piece {
        let mention = self.graph.labels.mention(name);
        self.jump(Target::Label(name, mention), source)
    }

    pub fn break_out(&mut self, source: Source) -> Result<Piece> {
        let outside = || Fault::at(source.span, "this `break` is not inside a `do` or `for`");
        let exit = *self.loop_exits.last().ok_or_else(outside)?;
        Ok(self.jump(Target::LoopExit(exit), source))
    }

    fn jump(&mut self, target: Target<'t>, source: Source) -> Piece {
        let jump = self.single(Kind::Jump, source);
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

    fn resolve_jump(&mut self, jump: NodeId, target: &Target) -> Result<()> {
        let target = match *target {
            Target::Label(name, mention) => self.label_of(jump, name, mention)?,
            Target::LoopExit(exit) => exit,
        };
        let nodes = &mut self.graph.nodes;
        let entered = nodes[target].region.d_step;
        if entered.is_some() && entered != nodes[jump].region.d_step {
            return Err(Fault::at(nodes[jump].span, "this jumps into a `d_step`"));
        }
        if self.counting_loops.contains(&target) {
            let message = "as in Spin, this re-enters the loop without resetting its variable";
            let help = "to start the loop afresh, put `skip;` between the label and the loop";
            self.lowerer.map.warn(Fault::at(nodes[jump].span, message).help(help));
        }
        nodes[jump].next = target;
        Ok(())
    }

    fn label_of(&mut self, jump: NodeId, name: &Name, mention: Mention) -> Result<NodeId> {
        let (labels, nodes) = (&self.graph.labels, &self.graph.nodes);
        let (label, nearest) =
            (labels.target(name, mention)?, labels.nearest(name, Some(mention))?);
        let d_step = nodes[label.node].region.d_step;
        // Spin refuses a jump across the border of a `d_step`, so it has no say in one.
        if label.node == nearest.node || d_step != nodes[jump].region.d_step {
            return Ok(nearest.node);
        }
        let message = format!("as in Spin, this does not jump to the nearest `{}`", name.text);
        let warning = Fault::at(name.span, message).related(label.span, "it jumps here");
        self.lowerer.map.warn(warning.help("give the labels different names"));
        self.lowerer.corners.note(Corner::GotoTarget, Some(nodes[jump].site));
        Ok(label.node)
    }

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
                    self.lowerer.map.warn(Fault::at(label.span, message).help(help));
                }
            }
        }
    }

    /// A jump in an `atomic` ends the sequence if it leads out, and not if it leads into any `atomic`.
    fn settle_atomicity(&mut self, id: NodeId) {
        let node = &self.graph.nodes[id];
        let (own, target) = (node.region.atomicity, self.graph.nodes[node.next].region.atomicity);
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
