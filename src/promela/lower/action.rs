//! Lowers the statements that have no control flow of their own to actions of the IR. Sends and
//! receives, `printf` and `run` are handed on to their own files.

use super::context::{Hoisting, Lowerer};
use crate::ir::{Action, Expr};
use crate::promela::ast::{self, ExprKind, Reference, Simple};
use crate::promela::problem::Result;

impl Lowerer<'_, '_> {
    /// The actions of one statement. If an expression in it has a `run`, that comes first as an
    /// action of its own. A statement that can block may not have one, since the process would
    /// start before the statement is known to be executable.
    pub(super) fn actions(&mut self, statement: &Simple) -> Result<Vec<Action>> {
        let can_block = matches!(
            statement,
            Simple::Condition(_) | Simple::Send { .. } | Simple::Receive { .. }
        );
        self.run = if can_block { Hoisting::Closed } else { Hoisting::Open };
        let action = self.action(statement);
        let actions = match std::mem::replace(&mut self.run, Hoisting::Closed) {
            Hoisting::Taken(run) => vec![run, action?],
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

    /// Records that the code being lowered changes the state. That matters only in a claim.
    pub(super) fn note_side_effect(&mut self) {
        if self.why_unchecked.is_none() {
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
                self.run = Hoisting::Closed;
                let operand = |kind| ast::Expr { kind, span: target.span };
                let old = ExprKind::Reference(target.clone());
                let one = ExprKind::Number(1);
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

    /// Lowers `target = value`, where the target may also be `_` or `_priority`.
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
