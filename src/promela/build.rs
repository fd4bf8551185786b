//! Constructors for the IR's expressions, with which the whole reader builds them.
//!
//! Each folds its operation if constant operands decide it, by the rules in `ir::constant`. So a
//! constant expression of the model always ends up as one `Expr::Const`.

use crate::ir::{BinaryOp, Expr, Field, UnaryOp};

pub fn unary(operator: UnaryOp, operand: Expr) -> Expr {
    Expr::Unary(operator, Box::new(operand)).folded()
}

pub fn not(operand: Expr) -> Expr {
    unary(UnaryOp::Not, operand)
}

pub fn binary(operator: BinaryOp, left: Expr, right: Expr) -> Expr {
    Expr::Binary(operator, Box::new(left), Box::new(right)).folded()
}

pub fn conditional(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    Expr::Conditional(Box::new(condition), Box::new(then), Box::new(otherwise)).folded()
}

/// Joins `operands` with an associative operator, in a tree of logarithmic height. Their order is
/// kept. Returns `None` if there are none.
pub fn balanced(operator: BinaryOp, mut operands: Vec<Expr>) -> Option<Expr> {
    if operands.len() <= 1 {
        return operands.pop();
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    Some(binary(operator, balanced(operator, operands)?, balanced(operator, right)?))
}

/// The conjunction of `conditions`, without the ones that are constantly true. They are tested in
/// order, up to the first that is false.
pub fn all(mut conditions: Vec<Expr>) -> Expr {
    conditions.retain(|condition| !matches!(condition, Expr::Const(value) if *value != 0));
    balanced(BinaryOp::And, conditions).unwrap_or(Expr::Const(1))
}

/// Turns a field of a receive into the field of the poll that tests for it, which stores nothing.
pub fn unstored(field: Field) -> Field {
    if matches!(field, Field::Store(_)) { Field::Ignore } else { field }
}
