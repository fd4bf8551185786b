//! Warns about constants that their types cannot hold, such as `byte x = 256`. The model is still
//! accepted, and the value is cut to fit at run time, as in Spin.

use std::ops::RangeInclusive;

use super::context::Lowerer;
use crate::ir::{Expr, Scalar};
use crate::promela::problem::Problem;
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    /// Warns if `value` is a constant that changes when it is stored in a `scalar`.
    pub(super) fn check_fit(&mut self, scalar: Scalar, value: &Expr, span: Span) {
        if let Some((value, range)) = misfit(scalar, value) {
            let (low, high) = range.into_inner();
            let stored = (value - low).rem_euclid(high - low + 1) + low;
            let message = format!("{value} does not fit in {low} to {high}, and becomes {stored}");
            self.map.warn(Problem::at(span, message));
        }
    }

    /// Warns if a receive matches a field of type `scalar` with a constant that the field can never
    /// have.
    pub(super) fn check_match(&mut self, scalar: Scalar, value: &Expr, span: Span) {
        if let Some((value, range)) = misfit(scalar, value) {
            let (low, high) = range.into_inner();
            let message = format!("{value} does not fit in {low} to {high}, so no message matches");
            self.map.warn(Problem::at(span, message));
        }
    }

    /// Warns if the variable of a `for` cannot pass the loop's `last` value, so that the loop never
    /// ends.
    pub(super) fn check_last_round(&mut self, scalar: Scalar, last: &Expr, span: Span) {
        let high = *values_of(scalar).end();
        if matches!(*last, Expr::Const(last) if i64::from(last) >= high) {
            let message = format!("the variable holds at most {high}, so it never passes this");
            self.map.warn(Problem::at(span, message).help("give the variable a wider type"));
        }
    }
}

/// If `value` is a constant outside the range of `scalar`, returns the constant and that range.
fn misfit(scalar: Scalar, value: &Expr) -> Option<(i64, RangeInclusive<i64>)> {
    let value = i64::from(value.constant()?);
    let range = values_of(scalar);
    (!range.contains(&value)).then_some((value, range))
}

fn values_of(scalar: Scalar) -> RangeInclusive<i64> {
    match scalar {
        Scalar::Int | Scalar::Unsigned(32) => i32::MIN.into()..=i32::MAX.into(),
        Scalar::Short => i16::MIN.into()..=i16::MAX.into(),
        Scalar::Unsigned(bits) => 0..=(1 << bits) - 1,
        Scalar::Mtype(_) | Scalar::Chan => 0..=u8::MAX.into(),
    }
}
