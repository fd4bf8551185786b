//! Statements that have no control flow of their own.

use super::context::{Lowerer, RunSlot};
use super::shape::Element;
use crate::ir::{Action, BinaryOp, Expr, Field, Place};
use crate::promela::ast::{self, ExprKind, Function, Name, Reference, Simple, Type};
use crate::promela::build::binary;
use crate::promela::fault::{Fault, Result};
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    /// The actions of one step: a `run` from within an expression, if any, and the statement.
    pub(super) fn actions(&mut self, statement: &Simple) -> Result<Vec<Action>> {
        let can_block = matches!(
            statement,
            Simple::Condition(_) | Simple::Send { .. } | Simple::Receive { .. }
        );
        self.run = if can_block { RunSlot::Closed } else { RunSlot::Open };
        let action = self.action(statement)?;
        let actions = match std::mem::replace(&mut self.run, RunSlot::Closed) {
            RunSlot::Taken(run) => vec![run, action],
            _ => vec![action],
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
            Simple::Print { format, arguments } => {
                Action::Print { format: format.clone(), arguments: self.expressions(arguments)? }
            }
            Simple::Send { channel, values, sorted } => self.send(channel, values, *sorted)?,
            Simple::Receive { receive, keep } => {
                let channel = self.channel(&receive.channel)?;
                let fields = self.receive_fields(&receive.fields)?;
                self.note_message(&channel, fields.len(), receive.channel.span);
                Action::Receive { channel, fields, random: receive.random, keep: *keep }
            }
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
        match self.run_action(value, Some(&place))? {
            Some(run) => Ok(run),
            None => Ok(Action::Assign(place, self.expression(value)?)),
        }
    }

    pub(super) fn send(
        &mut self,
        to: &Reference,
        message: &[ast::Expr],
        sorted: bool,
    ) -> Result<Action> {
        let channel = self.channel(to)?;
        let mut values = Vec::new();
        for value in message {
            match self.places(value)? {
                Some((_, places)) => values.extend(places.into_iter().map(Expr::Load)),
                None => values.push(self.expression(value)?),
            }
        }
        self.note_message(&channel, values.len(), to.span);
        Ok(Action::Send { channel, values, sorted })
    }

    pub(super) fn receive_fields(&mut self, message: &[ast::Expr]) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        for field in message {
            if let Some((_, places)) =
                self.deeper(1, field.span, |lowerer| lowerer.places(field))?
            {
                fields.extend(places.into_iter().map(Field::Store));
                continue;
            }
            fields.push(match &field.kind {
                ExprKind::Reference(blank) if blank.plain_name() == Some("_") => Field::Ignore,
                ExprKind::Reference(pid) if pid.plain_name() == Some("_pid") => {
                    let warning = Fault::at(pid.span, "this takes any value, and `_pid` stays");
                    self.map.warn(warning.help("to match the pid, write `eval(_pid)`"));
                    Field::Ignore
                }
                ExprKind::Call(Function::Eval, _) => Field::Match(self.expression(field)?),
                _ => match self.expression(field)? {
                    constant @ Expr::Const(_) => Field::Match(constant),
                    _ => {
                        return Err(Fault::at(
                            field.span,
                            "a receive takes variables and constants",
                        )
                        .help("to match this value, put `eval(...)` around it"));
                    }
                },
            });
        }
        Ok(fields)
    }

    /// A variable can come to hold another channel, so a mismatch is certain only at run time.
    fn note_message(&mut self, channel: &Expr, fields: usize, span: Span) {
        if self.longest_message.is_none_or(|(longest, _)| fields > longest) {
            self.longest_message = Some((fields, span));
        }
        let (Expr::Load(place), channels) = (channel, &self.program.channels) else { return };
        if let Ok(index) = channels.binary_search_by_key(&place.variable, |known| known.variable)
            && let declared = channels[index].fields.len()
            && declared != fields
        {
            let message = format!("the channel's messages have {declared} fields, not {fields}");
            self.map.warn(Fault::at(span, message));
        }
    }

    pub(super) fn check_message_lengths(&self) -> Result<()> {
        let longest = self.program.channels.iter().map(|channel| channel.fields.len()).max();
        match (self.longest_message, longest) {
            (Some((fields, span)), Some(longest)) if fields > longest => {
                let message = format!("this message has {fields} fields, more than any channel");
                Err(Fault::at(span, message))
            }
            _ => Ok(()),
        }
    }

    /// Lowers an operand that is not always evaluated.
    pub(super) fn without_run(&mut self, operand: &ast::Expr) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.run, RunSlot::Closed);
        let lowered = self.expression(operand);
        self.run = outer;
        lowered
    }

    /// Starts the process before the rest of the statement, which then finds it the youngest.
    pub(super) fn hoist_run(&mut self, run: &ast::Expr) -> Result<Expr> {
        if !matches!(self.run, RunSlot::Open) {
            return Err(Fault::at(run.span, "`run` cannot be used here")
                .help("start the process in a statement of its own: `x = run name(...)`"));
        }
        self.run = self.run_action(run, None)?.map_or(RunSlot::Closed, RunSlot::Taken);
        Ok(binary(BinaryOp::Sub, Expr::ProcessCount, Expr::Const(1)))
    }

    /// `None` if the expression is not a `run`.
    fn run_action(&mut self, syntax: &ast::Expr, result: Option<&Place>) -> Result<Option<Action>> {
        let ExprKind::Run { proctype: name, arguments: given, priority } = &syntax.kind else {
            return Ok(None);
        };
        if matches!(std::mem::replace(&mut self.run, RunSlot::Closed), RunSlot::Taken(_)) {
            return Err(Fault::at(syntax.span, "a statement can start only one process"));
        }
        let proctype = self.proctype_id(name)?;
        let callee = self.processes[proctype].syntax;
        if given.len() != callee.parameters.len() {
            let fault =
                Fault::wrong_count(name.span, &name.text, callee.parameters.len(), given.len());
            return Err(fault.related(callee.name.span, "declared here"));
        }
        let mut arguments = Vec::new();
        for (argument, parameter) in given.iter().zip(&callee.parameters) {
            match &parameter.base {
                Type::Struct(wanted) => {
                    arguments.extend(self.structure_argument(argument, wanted)?)
                }
                _ => arguments.push(self.expression(argument)?),
            }
        }
        let priority = priority.as_ref().map(|value| self.priority(value)).transpose()?;
        Ok(Some(Action::Run { proctype, arguments, priority, result: result.cloned() }))
    }

    fn structure_argument(&mut self, argument: &ast::Expr, wanted: &Name) -> Result<Vec<Expr>> {
        match self.places(argument)? {
            Some((Element::Struct(given), mut places)) if given.name == wanted.text => {
                places.sort_by_key(|place| place.variable);
                Ok(places.into_iter().map(Expr::Load).collect())
            }
            _ => {
                Err(Fault::at(argument.span, format!("this argument must be a `{}`", wanted.text)))
            }
        }
    }
}
