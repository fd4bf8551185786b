//! Lowers `printf` and `printm`. Their text is formatted only when a trail is shown, so the action
//! keeps the format and the arguments.

use super::context::Lowerer;
use super::scope::Meaning;
use crate::ir::Action;
use crate::promela::ast::{self, ExprKind};
use crate::promela::problem::Result;

/// The widest padding, so that a huge width in a format cannot fill memory.
const MAX_WIDTH: usize = 256;
/// The letters after `%` that take an argument. `%e` prints the name of an `mtype` value.
const CONVERSIONS: &str = "diuoxXce";

impl Lowerer<'_, '_> {
    /// Lowers a `printf`.
    ///
    /// In the IR a constant is only a number, and `%e` prints it with the names of the model's
    /// first `mtype`. So where the argument of a `%e` is a value of another `mtype`, its name is
    /// written into the format and the argument is dropped.
    pub(super) fn print(&mut self, format: &str, given: &[ast::Expr]) -> Result<Action> {
        let mut text = String::new();
        let mut rest = format;
        let mut given = given.iter();
        let mut arguments = Vec::new();
        while let Some((before, after)) = rest.split_once('%') {
            let letters = after.trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
            let flags = &after[..after.len() - letters.len()];
            let letter = letters.chars().next();
            let conversion = &after[..flags.len() + letter.map_or(0, char::len_utf8)];
            let takes_argument = letter.is_some_and(|letter| CONVERSIONS.contains(letter));
            let argument = if takes_argument { given.next() } else { None };
            let constant_name = match (letter, argument) {
                (Some('e'), Some(argument)) => self.foreign_constant(argument),
                _ => None,
            };
            text.push_str(before);
            match constant_name {
                Some(name) => text.push_str(&padded(name, flags)),
                None => {
                    text.extend(["%", conversion]);
                    arguments.extend(argument.map(|a| self.expression(a)).transpose()?);
                }
            }
            rest = &after[conversion.len()..];
        }
        arguments.extend(self.expressions(given.as_slice())?);
        Ok(Action::Print { format: text + rest, arguments })
    }

    /// If the expression is a value of an `mtype` other than the model's first, returns its name.
    fn foreign_constant<'e>(&self, syntax: &'e ast::Expr) -> Option<&'e str> {
        let ExprKind::Reference(reference) = &syntax.kind else { return None };
        let is_foreign = |name: &&str| {
            matches!(self.scopes.get(name), Some(Meaning::Constant { family: 1.., .. }))
        };
        reference.plain_name().filter(is_foreign)
    }
}

/// Pads `name` as the `flags` between `%` and its letter ask.
fn padded(name: &str, flags: &str) -> String {
    let width = flags.trim_start_matches('-').parse().unwrap_or(0).min(MAX_WIDTH);
    if flags.starts_with('-') { format!("{name:<width$}") } else { format!("{name:>width$}") }
}
