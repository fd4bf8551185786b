//! `d_step`, and when Spin's verifier lets one start.

use super::builder::{BodyBuilder, Source};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr};
use crate::promela::ast::{BlockKind, Statement};
use crate::promela::build::{balanced, unstored};
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Kind, NodeId, Piece};

/// The options of the choice that a `d_step` starts with.
#[derive(Default)]
struct Options {
    /// Those whose first statement Spin tests before it enters the `d_step`.
    tested: Vec<NodeId>,
    untested: Vec<NodeId>,
}

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn d_step(&mut self, statements: &'t [Statement], source: Source) -> Result<Piece> {
        let (outer, node) = (self.region, self.node(Kind::Leave, source));
        self.region.d_step = Some(node);
        let inside = self.scoped(BlockKind::DStep, statements)?;
        let inside = self.or_skip(inside, source);
        let inside = self.guarded(inside, source);
        let leave = self.node(Kind::Leave, source);
        self.graph.link(inside, leave);
        self.region = outer;
        self.graph.nodes[node].kind = Kind::DStep(inside.entry);
        self.graph.number(node);
        self.enclose(node, inside.entry, statements);
        Ok(Piece { entry: node, exit: node })
    }

    /// If Spin tests any of the first options, the `d_step` waits for one of those.
    fn guarded(&mut self, inside: Piece, source: Source) -> Piece {
        let mut options = Options::default();
        self.sort_options(self.graph.first_within(inside.entry), &mut options);
        let Some(&untested) = options.untested.first() else { return inside };
        let conditions: Option<Vec<Expr>> =
            options.tested.iter().map(|&option| self.may_block(option)).collect();
        let Some(condition) = conditions.and_then(|all| balanced(BinaryOp::Or, all)) else {
            return inside;
        };
        let message = "as in Spin, the `d_step` cannot start with this option alone";
        let help = "start the option with a condition, such as `true ->` or `else ->`";
        self.lowerer.map.warn(Fault::at(self.graph.nodes[untested].span, message).help(help));
        self.lowerer.corners.note(Corner::DStepGuard, Some(source.site));
        let guard = self.node(Kind::Step(vec![Action::Guard(condition)]), source);
        self.graph.then(Piece { entry: guard, exit: guard }, inside)
    }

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

    /// When the statement is executable. `None` if it always is, or if no expression can say.
    fn may_block(&self, node: NodeId) -> Option<Expr> {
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
