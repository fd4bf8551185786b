//! Numbers that are fixed before the model runs.

use std::ops::RangeInclusive;

use super::context::Lowerer;
use crate::ir::{Expr, Place};
use crate::promela::ast;
use crate::promela::fault::{Fault, Result};
use crate::promela::limits;

/// The length that Spin gives an array whose bound is a variable that starts at 0.
const DEFAULT_LENGTH: i32 = 8;

impl Lowerer<'_, '_> {
    /// `what` names the number in messages.
    pub(super) fn size(
        &mut self,
        syntax: &ast::Expr,
        allowed: RangeInclusive<i32>,
        what: &str,
    ) -> Result<i32> {
        let value = self.fixed_value(syntax, what, None)?;
        within(value, syntax, allowed, what)
    }

    pub(super) fn process_count(&mut self, syntax: &ast::Expr) -> Result<i32> {
        let what = "the number of processes";
        let count = self.fixed_value(syntax, what, Some(0))?;
        within(count, syntax, 0..=limits::PROCESSES as i32, what)
    }

    pub(super) fn array_length(&mut self, syntax: &ast::Expr) -> Result<i32> {
        let what = "an array's length";
        let length = self.fixed_value(syntax, what, Some(DEFAULT_LENGTH))?;
        within(length, syntax, 1..=limits::ELEMENTS as i32, what)
    }

    /// Spin lets the constant first value of a scalar stand for a size, and `unset` if that is 0.
    fn fixed_value(&mut self, syntax: &ast::Expr, what: &str, unset: Option<i32>) -> Result<i32> {
        let varies = || Fault::at(syntax.span, format!("{what} must be a constant"));
        let variable = match self.expression(syntax)? {
            Expr::Const(value) => return Ok(value),
            Expr::Load(Place { variable, indices }) if indices.is_empty() => variable,
            _ => return Err(varies()),
        };
        let process = self.program.proctypes.last();
        let locals = process.iter().flat_map(|process| &process.initialisers);
        let first = self.program.initialisers.iter().chain(locals).find(|i| i.variable == variable);
        let (value, message) = match (first.map(|initialiser| &initialiser.value), unset) {
            (Some(&Expr::Const(value)), _) => {
                (value, format!("this takes the variable's first value, {value}"))
            }
            (None, Some(value)) => {
                (value, format!("the variable has no first value, so as in Spin this is {value}"))
            }
            _ => return Err(varies()),
        };
        self.map.warn(Fault::at(syntax.span, message));
        Ok(value)
    }
}

fn within(value: i32, syntax: &ast::Expr, allowed: RangeInclusive<i32>, what: &str) -> Result<i32> {
    let (low, high) = (allowed.start(), allowed.end());
    let outside = || Fault::at(syntax.span, format!("{what} must be {low} to {high}, not {value}"));
    allowed.contains(&value).then_some(value).ok_or_else(outside)
}
