//! Evaluates the numbers that must be known before the model runs: lengths of arrays, widths,
//! capacities, priorities and the counts of `active` processes.

use std::ops::RangeInclusive;

use super::context::Lowerer;
use crate::ir::{Expr, Place};
use crate::promela::ast;
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};

/// The length that Spin gives an array whose bound is a variable that starts at 0.
const DEFAULT_LENGTH: i32 = 8;

impl Lowerer<'_, '_> {
    /// The value of a constant that must be in the range `allowed`. `what` names the number in an
    /// error.
    pub(super) fn size(
        &mut self,
        syntax: &ast::Expr,
        allowed: RangeInclusive<i32>,
        what: &str,
    ) -> Result<i32> {
        let value = self.fixed_value(syntax, what, None)?;
        within(value, syntax, allowed, what)
    }

    /// The `n` of `active [n]`.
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

    /// The value of a constant expression. As in Spin, a scalar variable may stand for its constant
    /// first value. If the variable starts at 0, the result is `unset`, or an error without that.
    fn fixed_value(&mut self, syntax: &ast::Expr, what: &str, unset: Option<i32>) -> Result<i32> {
        let varies = || Problem::at(syntax.span, format!("{what} must be a constant"));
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
        self.map.warn(Problem::at(syntax.span, message));
        Ok(value)
    }
}

fn within(value: i32, syntax: &ast::Expr, allowed: RangeInclusive<i32>, what: &str) -> Result<i32> {
    let low = allowed.start();
    let high = allowed.end();
    let outside =
        || Problem::at(syntax.span, format!("{what} must be {low} to {high}, not {value}"));
    allowed.contains(&value).then_some(value).ok_or_else(outside)
}
