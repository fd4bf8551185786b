//! Builds the control flow of a `d_step`, with the condition under which Spin's verifier lets it
//! start.
//!
//! If a `d_step` starts with a choice, Spin tests only the options that start with a condition, a
//! send or a receive. So `d_step { if :: x > 0 :: y = 1 fi }` waits for `x > 0`. To keep that
//! meaning, a guard is put before such a choice.

use super::builder::{BodyBuilder, Position};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr};
use crate::promela::ast::{BlockKind, Statement};
use crate::promela::build::{balanced, unstored};
use crate::promela::flow::{Kind, NodeId, Subgraph};
use crate::promela::problem::{Problem, Result};

/// The first nodes of the options of the choice that a `d_step` starts with.
#[derive(Default)]
struct Options {
    /// The options whose first statement Spin tests before it enters the `d_step`.
    tested: Vec<NodeId>,
    /// The options that Spin ignores in that test.
    untested: Vec<NodeId>,
}

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    /// Lowers a `d_step` that is not inside another.
    pub fn d_step(&mut self, statements: &'t [Statement], position: Position) -> Result<Subgraph> {
        let outer = self.region;
        // The nodes inside need this node's index. It gets its real kind once they are built.
        let node = self.node(Kind::Leave, position);
        self.region.d_step = Some(node);
        let inside = self.scoped(BlockKind::DStep, statements)?;
        let inside = self.or_skip(inside, position);
        let inside = self.guarded(inside, position);
        let leave = self.node(Kind::Leave, position);
        self.graph.set_next(inside, leave);
        self.region = outer;
        self.graph.nodes[node].kind = Kind::DStep(inside.entry);
        self.graph.number(node);
        self.enclose(node, inside.entry, statements);
        Ok(Subgraph { entry: node, exit: node })
    }

    /// Puts a guard before the `inside` of a `d_step` if Spin tests some of its first options and
    /// not all. The guard holds when one of the tested options is executable.
    fn guarded(&mut self, inside: Subgraph, position: Position) -> Subgraph {
        let mut options = Options::default();
        self.sort_options(self.graph.first_within(inside.entry), &mut options);
        let Some(&untested) = options.untested.first() else { return inside };
        let conditions: Option<Vec<Expr>> =
            options.tested.iter().map(|&option| self.executable_when(option)).collect();
        let Some(condition) = conditions.and_then(|all| balanced(BinaryOp::Or, all)) else {
            return inside;
        };
        let message = "as in Spin, the `d_step` cannot start with this option alone";
        let help = "start the option with a condition, such as `true ->` or `else ->`";
        self.lowerer.map.warn(Problem::at(self.graph.nodes[untested].span, message).help(help));
        let guard = self.node(Kind::Step(vec![Action::Guard(condition)]), position);
        self.graph.then(Subgraph { entry: guard, exit: guard }, inside)
    }

    /// If the node `choice` is one, sorts its options into tested and untested. An option that
    /// starts with an `if` counts as the options of that `if`.
    fn sort_options(&self, choice: NodeId, options: &mut Options) {
        let nodes = &self.graph.nodes;
        let Kind::Choice(entries) = &nodes[choice].kind else { return };
        let is_if = |node: NodeId| {
            matches!(nodes[node].kind, Kind::Choice(_)) && !self.loops.contains(&node)
        };
        for &entry in entries {
            match &nodes[entry].kind {
                _ if is_if(entry) => self.sort_options(entry, options),
                &Kind::Block(first) if is_if(first) => self.sort_options(first, options),
                Kind::Else => options.tested.push(entry),
                Kind::Step(actions) if can_wait(&actions[0]) => options.tested.push(entry),
                _ => options.untested.push(entry),
            }
        }
    }

    /// The condition under which the statement at `node` is executable. `None` if it always is, or
    /// if no expression can say when, as for a rendezvous.
    fn executable_when(&self, node: NodeId) -> Option<Expr> {
        let Kind::Step(actions) = &self.graph.nodes[node].kind else { return None };
        let buffered = |channel: &Expr| {
            let declared = self.lowerer.declared_channel(channel)?;
            (declared.capacity > 0).then(|| Box::new(channel.clone()))
        };
        match &actions[0] {
            Action::Guard(Expr::Const(value)) if *value != 0 => None,
            Action::Guard(condition) => Some(condition.clone()),
            Action::Send { channel, .. } if !self.lowerer.program.lossy_send => {
                Some(Expr::Channel(ChannelQuery::NotFull, buffered(channel)?))
            }
            Action::Receive { channel, fields, random, .. } => {
                let fields = fields.iter().cloned().map(unstored).collect();
                Some(Expr::Poll { channel: buffered(channel)?, fields, random: *random })
            }
            _ => None,
        }
    }
}

fn can_wait(action: &Action) -> bool {
    matches!(action, Action::Guard(_) | Action::Send { .. } | Action::Receive { .. })
}
