//! Lowers sends and receives. A structure in a message becomes one field for each of its scalars.
//!
//! A channel variable can come to hold any channel, so most mismatches between a message and its
//! channel are only warnings here, and errors at run time.

use super::context::Lowerer;
use crate::ir::{Action, ChannelDecl, Expr, Field, Scalar};
use crate::promela::ast::{self, ExprKind, Function, Reference};
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    pub(super) fn send(
        &mut self,
        to: &Reference,
        message: &[ast::Expr],
        sorted: bool,
    ) -> Result<Action> {
        let channel = self.channel(to)?;
        let mut values = Vec::new();
        for value in message {
            values.extend(self.values(value)?);
        }
        if self.longest_message.is_none_or(|(longest, _)| values.len() > longest) {
            self.longest_message = Some((values.len(), to.span));
        }
        let span = message.last().map_or(to.span, |last| to.span.to(last.span));
        for (scalar, value) in self.field_types(&channel, values.len(), to.span).iter().zip(&values)
        {
            self.check_fit(*scalar, value, span);
        }
        Ok(Action::Send { channel, values, sorted })
    }

    pub(super) fn receive(&mut self, receive: &ast::Receive, keep: bool) -> Result<Action> {
        let channel = self.channel(&receive.channel)?;
        let span = receive.channel.span;
        let fields = self.receive_fields(&receive.fields)?;
        for (scalar, field) in self.field_types(&channel, fields.len(), span).iter().zip(&fields) {
            if let Field::Match(value) = field {
                self.check_match(*scalar, value, span);
            }
        }
        Ok(Action::Receive { channel, fields, random: receive.random, keep })
    }

    /// Lowers the fields of a receive or poll. A variable is stored into, a constant or an `eval`
    /// is matched, and `_` is ignored.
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
                    let warning = Problem::at(pid.span, "this takes any value, and `_pid` stays");
                    self.map.warn(warning.help("to match the pid, write `eval(_pid)`"));
                    Field::Ignore
                }
                ExprKind::Call(Function::Eval, operand) => {
                    fields.extend(self.values(operand)?.into_iter().map(Field::Match));
                    continue;
                }
                _ => match self.expression(field)? {
                    constant @ Expr::Const(_) => Field::Match(constant),
                    _ => {
                        return Err(Problem::at(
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

    /// The buffer that a channel variable is declared with, if any. At run time the variable may
    /// hold another channel.
    pub(super) fn declared_channel(&self, channel: &Expr) -> Option<&ChannelDecl> {
        let Expr::Load(place) = channel else { return None };
        let channels = &self.program.channels;
        let index = channels.binary_search_by_key(&place.variable, |known| known.variable);
        index.ok().map(|index| &channels[index])
    }

    /// The types of the fields of the declared channel, for warnings about constants. The list is
    /// empty if no buffer is declared, or, with a warning, if its messages do not have `count`
    /// fields.
    fn field_types(&mut self, channel: &Expr, count: usize, span: Span) -> Vec<Scalar> {
        let Some(ChannelDecl { fields, .. }) = self.declared_channel(channel) else {
            return Vec::new();
        };
        // An event of a `trace` block need only give the first fields.
        if fields.len() == count || (self.in_trace && count < fields.len()) {
            return fields.clone();
        }
        let message = format!("the channel's messages have {} fields, not {count}", fields.len());
        self.map.warn(Problem::at(span, message));
        Vec::new()
    }

    /// Fails if a send has more fields than any channel of the model, since that send can never
    /// work.
    pub(super) fn check_message_lengths(&self) -> Result<()> {
        let longest = self.program.channels.iter().map(|channel| channel.fields.len()).max();
        match (self.longest_message, longest) {
            (Some((fields, span)), Some(longest)) if fields > longest => {
                let message = format!("this message has {fields} fields, more than any channel");
                Err(Problem::at(span, message))
            }
            _ => Ok(()),
        }
    }
}
