//! Builds the control flow of `if` and `do`: a choice node that leads to each option, and a node at
//! which the options meet or the loop is left. `loops` builds `for` and `select` from the same
//! parts.

use super::builder::{BodyBuilder, Position};
use super::context::Owner;
use super::scope::Meaning;
use crate::promela::ast::{ExprKind, Simple, Statement, StatementKind};
use crate::promela::flow::{Kind, NodeId, Subgraph};
use crate::promela::problem::{Problem, Result};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    /// Lowers each option of an `if` or `do`.
    pub fn options(
        &mut self,
        options: &'t [Vec<Statement>],
        position: Position,
    ) -> Result<Vec<Subgraph>> {
        let option = |statements: &'t Vec<Statement>| {
            let subgraph = self.option(statements)?;
            Ok(self.or_skip(subgraph, position))
        };
        options.iter().map(option).collect()
    }

    /// Lowers one option. As in Spin, a `skip` that follows another `skip` or a `printf` takes no
    /// step, unless it is labelled or is the option's last statement.
    fn option(&mut self, statements: &'t [Statement]) -> Result<Option<Subgraph>> {
        let drops_skips =
            self.lowerer.program.passes.drop_idle_skips && self.lowerer.owner != Owner::Claim;
        let is_step =
            |statement: &Statement| !matches!(statement.kind, StatementKind::Exclusive(_));
        let last = statements.iter().rposition(is_step);
        let mut subgraph = None;
        let mut follows_idle = false;
        for (position, statement) in statements.iter().enumerate() {
            let is_skip = self.is_skip(statement);
            if drops_skips && is_skip && follows_idle && Some(position) != last {
                self.graph.take_number();
                continue;
            }
            let next = self.labelled(statement)?;
            subgraph = self.append(subgraph, next);
            if is_step(statement) {
                follows_idle =
                    is_skip || matches!(unlabelled(statement), Some(Simple::Print { .. }));
            }
        }
        Ok(subgraph)
    }

    /// Whether an unlabelled statement is the constant 1, however it is spelled: `skip`, `true`, or
    /// even an `mtype` value.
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

    /// Adds the node at which a process chooses among `options`.
    fn choice(&mut self, options: &[Subgraph], position: Position) -> Result<NodeId> {
        let entries: Vec<NodeId> = options.iter().map(|option| option.entry).collect();
        let nodes = &mut self.graph.nodes;
        entries.iter().for_each(|&entry| nodes[entry].is_head = true);
        let mut elses = entries.iter().map(|&e| &nodes[e]).filter(|n| matches!(n.kind, Kind::Else));
        if let (Some(first), Some(second)) = (elses.next(), elses.next()) {
            return Err(Problem::at(second.span, "only one option can be `else`")
                .related(first.span, "the other one"));
        }
        let choice = self.single(Kind::Choice(entries.clone()), position).entry;
        entries.iter().rev().skip(1).for_each(|&option| self.check_early_else(option, choice));
        Ok(choice)
    }

    /// Warns if an option that is not the last starts with an `else` which Spin does not move to
    /// the end.
    fn check_early_else(&mut self, option: NodeId, choice: NodeId) {
        let first = &self.graph.nodes[self.graph.first_within(option)];
        if !matches!(first.kind, Kind::Else) || self.graph.is_plain_else(option, choice) {
            return;
        }
        let message = "as in Spin, an `else` in braces does not yield to the options after it";
        self.lowerer.map.warn(Problem::at(first.span, message).help("make this the last option"));
    }

    /// Makes an `if` of options that are lowered already.
    pub fn selection(&mut self, options: Vec<Subgraph>, position: Position) -> Result<Subgraph> {
        let entry = self.choice(&options, position)?;
        let exit = self.single(Kind::Merge, position).exit;
        options.into_iter().for_each(|option| self.graph.set_next(option, exit));
        Ok(Subgraph { entry, exit })
    }

    /// Makes a `do`. It calls `options` to lower the options, once a `break` has an exit to lead
    /// to.
    pub fn repetition(
        &mut self,
        position: Position,
        options: impl FnOnce(&mut Self) -> Result<Vec<Subgraph>>,
    ) -> Result<Subgraph> {
        let exit = self.node(Kind::LoopExit, position);
        self.loop_exits.push(exit);
        let options = options(self)?;
        self.loop_exits.pop();
        let entry = self.choice(&options, position)?;
        self.loops.insert(entry);
        self.graph.take_number();
        self.graph.number(exit);
        options.into_iter().for_each(|option| self.graph.set_next(option, entry));
        Ok(Subgraph { entry, exit })
    }
}

/// The statement, if it is a simple one without labels.
fn unlabelled(statement: &Statement) -> Option<&Simple> {
    match &statement.kind {
        StatementKind::Simple(simple) if statement.labels.is_empty() => Some(simple),
        _ => None,
    }
}
