//! Constructors of IR expressions that fold constants and keep trees shallow.

use crate::ir::{BinaryOp, Expr, Field, UnaryOp};

pub fn unary(operator: UnaryOp, operand: Expr) -> Expr {
    match operand {
        Expr::Const(value) => Expr::Const(operator.apply(value)),
        _ => Expr::Unary(operator, Box::new(operand)),
    }
}

pub fn not(operand: Expr) -> Expr {
    unary(UnaryOp::Not, operand)
}

pub fn binary(operator: BinaryOp, left: Expr, right: Expr) -> Expr {
    let folded = match (operator, &left, &right) {
        (BinaryOp::And, Expr::Const(0), _) => Some(0),
        (BinaryOp::Or, &Expr::Const(value), _) if value != 0 => Some(1),
        (_, &Expr::Const(left), &Expr::Const(right)) => operator.apply(left, right),
        _ => None,
    };
    folded.map_or_else(|| Expr::Binary(operator, Box::new(left), Box::new(right)), Expr::Const)
}

/// Applies an associative operator in a tree of logarithmic height. `None` without operands.
pub fn balanced(operator: BinaryOp, mut operands: Vec<Expr>) -> Option<Expr> {
    if operands.len() <= 1 {
        return operands.pop();
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    Some(binary(operator, balanced(operator, operands)?, balanced(operator, right)?))
}

/// True if all the conditions are. They are tested in order, up to the first that is false.
pub fn all(mut conditions: Vec<Expr>) -> Expr {
    conditions.retain(|condition| !matches!(condition, Expr::Const(value) if *value != 0));
    balanced(BinaryOp::And, conditions).unwrap_or(Expr::Const(1))
}

/// A field of a receive, as a poll has it.
pub fn unstored(field: Field) -> Field {
    if matches!(field, Field::Store(_)) { Field::Ignore } else { field }
}
