//! `printf` and `printm`.

use super::context::Lowerer;
use super::scope::Meaning;
use crate::ir::Action;
use crate::promela::ast::{self, ExprKind};
use crate::promela::fault::Result;

/// Keeps a hostile width from filling memory.
const MAX_WIDTH: usize = 256;
const CONVERSIONS: &str = "diuoxXce";

impl Lowerer<'_, '_> {
    /// A constant in the IR is only a number, which `%e` names by the first `mtype`. So the name of
    /// any other `mtype`'s constant is written into the format.
    pub(super) fn print(&mut self, format: &str, given: &[ast::Expr]) -> Result<Action> {
        let (mut text, mut rest) = (String::new(), format);
        let (mut given, mut arguments) = (given.iter(), Vec::new());
        while let Some((before, after)) = rest.split_once('%') {
            let letters = after.trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
            let flags = &after[..after.len() - letters.len()];
            let letter = letters.chars().next();
            let conversion = &after[..flags.len() + letter.map_or(0, char::len_utf8)];
            let argument = letter.filter(|&c| CONVERSIONS.contains(c)).and_then(|_| given.next());
            text.push_str(before);
            match argument.filter(|_| letter == Some('e')).and_then(|a| self.foreign_constant(a)) {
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

    /// The name, if the expression is a constant of an `mtype` other than the first.
    fn foreign_constant<'e>(&self, syntax: &'e ast::Expr) -> Option<&'e str> {
        let ExprKind::Reference(reference) = &syntax.kind else { return None };
        let is_foreign = |name: &&str| {
            matches!(self.scopes.get(name), Some(Meaning::Constant { family: 1.., .. }))
        };
        reference.plain_name().filter(is_foreign)
    }
}

fn padded(name: &str, flags: &str) -> String {
    let width = flags.trim_start_matches('-').parse().unwrap_or(0).min(MAX_WIDTH);
    if flags.starts_with('-') { format!("{name:<width$}") } else { format!("{name:>width$}") }
}
