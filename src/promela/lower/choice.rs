//! `if` and `do`.

use super::builder::{BodyBuilder, Source};
use super::context::Owner;
use super::scope::Meaning;
use crate::promela::ast::{ExprKind, Simple, Statement, StatementKind};
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Kind, NodeId, Piece};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn options(&mut self, options: &'t [Vec<Statement>], source: Source) -> Result<Vec<Piece>> {
        let option = |statements: &'t Vec<Statement>| {
            let piece = self.option(statements)?;
            Ok(self.or_skip(piece, source))
        };
        options.iter().map(option).collect()
    }

    /// As in Spin, a `skip` takes no step after another or after a `printf`, unless it is the last.
    fn option(&mut self, statements: &'t [Statement]) -> Result<Option<Piece>> {
        let drops_skips =
            self.lowerer.program.passes.drop_idle_skips && self.lowerer.owner != Owner::Claim;
        let is_step =
            |statement: &Statement| !matches!(statement.kind, StatementKind::Exclusive(_));
        let last = statements.iter().rposition(is_step);
        let (mut piece, mut follows_idle) = (None, false);
        for (position, statement) in statements.iter().enumerate() {
            let is_skip = self.is_skip(statement);
            if drops_skips && is_skip && follows_idle && Some(position) != last {
                self.graph.take_number();
                continue;
            }
            let next = self.labelled(statement)?;
            piece = self.append(piece, next);
            if is_step(statement) {
                follows_idle =
                    is_skip || matches!(unlabelled(statement), Some(Simple::Print { .. }));
            }
        }
        Ok(piece)
    }

    /// `skip` is one spelling of the constant 1.
    fn is_skip(&self, statement: &Statement) -> bool {
        let Some(Simple::Condition(condition)) = unlabelled(statement) else { return false };
        match &condition.kind {
            ExprKind::Reference(reference) => {
                let meaning = reference.plain_name().and_then(|name| self.lowerer.scopes.get(name));
                matches!(meaning, Some(Meaning::Constant { value: 1, .. }))
            }
            kind => matches!(kind, ExprKind::Number(1)),
        }
    }

    fn choice(&mut self, options: &[Piece], source: Source) -> Result<NodeId> {
        let entries: Vec<NodeId> = options.iter().map(|option| option.entry).collect();
        let nodes = &mut self.graph.nodes;
        entries.iter().for_each(|&entry| nodes[entry].is_head = true);
        let mut elses = entries.iter().map(|&e| &nodes[e]).filter(|n| matches!(n.kind, Kind::Else));
        if let (Some(first), Some(second)) = (elses.next(), elses.next()) {
            return Err(Fault::at(second.span, "only one option can be `else`")
                .related(first.span, "the other one"));
        }
        let choice = self.single(Kind::Choice(entries.clone()), source).entry;
        entries.iter().rev().skip(1).for_each(|&option| self.check_early_else(option, choice));
        Ok(choice)
    }

    /// For an option that is not the last.
    fn check_early_else(&mut self, option: NodeId, choice: NodeId) {
        let first = &self.graph.nodes[self.graph.first_within(option)];
        if !matches!(first.kind, Kind::Else) || self.graph.is_plain_else(option, choice) {
            return;
        }
        let message = "as in Spin, an `else` in braces does not yield to the options after it";
        self.lowerer.map.warn(Fault::at(first.span, message).help("make this the last option"));
        if matches!(self.graph.nodes[option].kind, Kind::Else) {
            self.lowerer.corners.note(Corner::ElseWithUnless, Some(first.site));
        }
    }

    pub fn selection(&mut self, options: Vec<Piece>, source: Source) -> Result<Piece> {
        let entry = self.choice(&options, source)?;
        let exit = self.single(Kind::Join, source).exit;
        options.into_iter().for_each(|option| self.graph.link(option, exit));
        Ok(Piece { entry, exit })
    }

    pub fn repetition(
        &mut self,
        source: Source,
        options: impl FnOnce(&mut Self) -> Result<Vec<Piece>>,
    ) -> Result<Piece> {
        let exit = self.node(Kind::LoopExit, source);
        self.loop_exits.push(exit);
        let options = options(self)?;
        self.loop_exits.pop();
        let entry = self.choice(&options, source)?;
        self.loops.insert(entry);
        self.graph.take_number();
        self.graph.number(exit);
        options.into_iter().for_each(|option| self.graph.link(option, entry));
        Ok(Piece { entry, exit })
    }
}

fn unlabelled(statement: &Statement) -> Option<&Simple> {
    match &statement.kind {
        StatementKind::Simple(simple) if statement.labels.is_empty() => Some(simple),
        _ => None,
    }
}
