//! Works out the operations whose operands are known before the search.
//!
//! The reader, the specialiser and the analyses know different things about variables, and all ask
//! here what follows for an expression.

use super::{BinaryOp, Expr};

impl BinaryOp {
    /// The result, if the operands that are known decide it and it is no error. The right operand
    /// is asked for only if it would be evaluated.
    pub(crate) fn fold(
        self,
        left: Option<i32>,
        right: impl FnOnce() -> Option<i32>,
    ) -> Option<i32> {
        match (self, left?) {
            (Self::And, 0) => Some(0),
            (Self::Or, left) if left != 0 => Some(1),
            (_, left) => self.apply(left, right()?),
        }
    }
}

impl Expr {
    /// The value, unless it is an error or depends on something unknown. `known` is asked about
    /// each part that is no constant and no operator.
    pub(crate) fn evaluate(&self, known: &dyn Fn(&Expr) -> Option<i32>) -> Option<i32> {
        match self {
            Self::Const(value) => Some(*value),
            Self::Unary(op, operand) => Some(op.apply(operand.evaluate(known)?)),
            Self::Binary(op, left, right) => {
                op.fold(left.evaluate(known), || right.evaluate(known))
            }
            Self::Conditional(test, then, otherwise) => {
                let taken = if test.evaluate(known)? != 0 { then } else { otherwise };
                taken.evaluate(known)
            }
            _ => known(self),
        }
    }

    /// The same expression, with its outermost operation worked out if constant operands decide it.
    pub(crate) fn folded(self) -> Self {
        let value = match self {
            Self::Unary(op, ref operand) => operand.constant().map(|value| op.apply(value)),
            Self::Binary(op, ref left, ref right) => op.fold(left.constant(), || right.constant()),
            Self::Conditional(test, then, otherwise) => {
                return match test.constant() {
                    Some(0) => *otherwise,
                    Some(_) => *then,
                    None => Self::Conditional(test, then, otherwise),
                };
            }
            _ => None,
        };
        value.map_or(self, Self::Const)
    }
}
