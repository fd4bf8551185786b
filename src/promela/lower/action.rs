//! Statements that have no control flow of their own.

use super::context::{Lowerer, RunSlot};
use crate::ir::{Action, Expr};
use crate::promela::ast::{self, ExprKind, Reference, Simple};
use crate::promela::fault::Result;

impl Lowerer<'_, '_> {
    /// The actions of one step: a `run` from within an expression, if any, and the statement.
    pub(super) fn actions(&mut self, statement: &Simple) -> Result<Vec<Action>> {
        let can_block = matches!(
            statement,
            Simple::Condition(_) | Simple::Send { .. } | Simple::Receive { .. }
        );
        self.run = if can_block { RunSlot::Closed } else { RunSlot::Open };
        let action = self.action(statement);
        let actions = match std::mem::replace(&mut self.run, RunSlot::Closed) {
            RunSlot::Taken(run) => vec![run, action?],
            _ => vec![action?],
        };
        let only_reads = |action: &Action| {
            matches!(action, Action::Guard(_) | Action::Assert(_) | Action::Print { .. })
        };
        if !actions.iter().all(only_reads) {
            self.note_side_effect();
        }
        Ok(actions)
    }

    pub(super) fn note_side_effect(&mut self) {
        if self.obstacle.is_none() {
            self.needs_full_claim("it changes the state of the model");
        }
    }

    fn action(&mut self, statement: &Simple) -> Result<Action> {
        Ok(match statement {
            Simple::Condition(condition) => match self.run_action(condition, None)? {
                Some(run) => run,
                None => Action::Guard(self.expression(condition)?),
            },
            Simple::Assign(target, value) => self.assignment(target, value)?,
            Simple::Increment(target, operator) => {
                self.run = RunSlot::Closed;
                let operand = |kind| ast::Expr { kind, span: target.span };
                let (old, one) = (ExprKind::Reference(target.clone()), ExprKind::Number(1));
                let sum = ExprKind::Chain(Box::new(operand(old)), vec![(*operator, operand(one))]);
                self.assignment(target, &operand(sum))?
            }
            Simple::Assert(condition) => Action::Assert(self.expression(condition)?),
            Simple::Print { format, arguments } => self.print(format, arguments)?,
            Simple::Send { channel, values, sorted } => self.send(channel, values, *sorted)?,
            Simple::Receive { receive, keep } => self.receive(receive, *keep)?,
            Simple::SetPriority { pid, priority } => {
                let pid = self.expression(pid)?;
                self.set_priority(pid, priority)?
            }
        })
    }

    fn set_priority(&mut self, pid: Expr, priority: &ast::Expr) -> Result<Action> {
        self.uses_priorities = true;
        Ok(Action::SetPriority { pid, priority: self.expression(priority)? })
    }

    fn assignment(&mut self, target: &Reference, value: &ast::Expr) -> Result<Action> {
        match target.plain_name() {
            Some("_") => return Ok(Action::Discard(self.expression(value)?)),
            Some("_priority") => return self.set_priority(Expr::Pid, value),
            _ => {}
        }
        let place = self.place(target)?;
        if let Some(run) = self.run_action(value, Some(&place))? {
            return Ok(run);
        }
        let stored = self.expression(value)?;
        self.check_fit(self.program.variables[place.variable].scalar, &stored, value.span);
        Ok(Action::Assign(place, stored))
    }
}
