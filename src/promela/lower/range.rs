//! Warnings about constants that their types cannot hold.

use std::ops::RangeInclusive;

use super::context::Lowerer;
use crate::ir::{Expr, Scalar};
use crate::promela::fault::Fault;
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    /// For a value that is stored.
    pub(super) fn check_fit(&mut self, scalar: Scalar, value: &Expr, span: Span) {
        if let Some((value, range)) = misfit(scalar, value) {
            let (low, high) = range.into_inner();
            let stored = (value - low).rem_euclid(high - low + 1) + low;
            let message = format!("{value} does not fit in {low} to {high}, and becomes {stored}");
            self.map.warn(Fault::at(span, message));
        }
    }

    /// For a value that a field of a message must have.
    pub(super) fn check_match(&mut self, scalar: Scalar, value: &Expr, span: Span) {
        if let Some((value, range)) = misfit(scalar, value) {
            let (low, high) = range.into_inner();
            let message = format!("{value} does not fit in {low} to {high}, so no message matches");
            self.map.warn(Fault::at(span, message));
        }
    }

    /// For the last value of a `for`, which ends only when its variable is past that.
    pub(super) fn check_last_round(&mut self, scalar: Scalar, last: &Expr, span: Span) {
        let high = *values_of(scalar).end();
        if matches!(*last, Expr::Const(last) if i64::from(last) >= high) {
            let message = format!("the variable holds at most {high}, so it never passes this");
            self.map.warn(Fault::at(span, message).help("give the variable a wider type"));
        }
    }
}

fn misfit(scalar: Scalar, value: &Expr) -> Option<(i64, RangeInclusive<i64>)> {
    let (&Expr::Const(value), range) = (value, values_of(scalar)) else { return None };
    (!range.contains(&value.into())).then_some((value.into(), range))
}

fn values_of(scalar: Scalar) -> RangeInclusive<i64> {
    match scalar {
        Scalar::Int | Scalar::Unsigned(32) => i32::MIN.into()..=i32::MAX.into(),
        Scalar::Short => i16::MIN.into()..=i16::MAX.into(),
        Scalar::Unsigned(bits) => 0..=(1 << bits) - 1,
        Scalar::Mtype(_) | Scalar::Chan => 0..=u8::MAX.into(),
    }
}
