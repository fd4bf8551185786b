//! Splits the syntax of an LTL formula into its temporal structure and its *atoms*: the largest
//! parts that have no temporal operator. An atom is lowered as an ordinary expression.

use std::collections::BTreeMap;

use crate::ir::{BinaryOp, Expr, Ltl, UnaryOp};
use crate::promela::ast::{self, Connective, ExprKind, Modality};
use crate::promela::lower::context::Lowerer;
use crate::promela::problem::Result;

/// The distinct atoms of one formula, each with its number.
#[derive(Default)]
pub struct Atoms(BTreeMap<Expr, usize>);

impl Atoms {
    /// The formula for a condition. Equal conditions share one atom, and so do a condition and its
    /// negation.
    pub fn add(&mut self, condition: Expr) -> Ltl {
        match condition {
            Expr::Const(value) => Ltl::Constant(value != 0),
            Expr::Unary(UnaryOp::Not, operand) => Ltl::Not(Box::new(self.add(*operand))),
            _ => {
                let next = self.0.len();
                Ltl::Atom(*self.0.entry(condition).or_insert(next))
            }
        }
    }

    /// The atoms by their numbers, which is the order of their first occurrences.
    pub fn in_order(self) -> Vec<Expr> {
        let mut atoms: Vec<_> = self.0.into_iter().collect();
        atoms.sort_by_key(|&(_, number)| number);
        atoms.into_iter().map(|(atom, _)| atom).collect()
    }
}

impl Lowerer<'_, '_> {
    /// Lowers a formula, and adds its atoms to `atoms`.
    pub(super) fn formula(&mut self, syntax: &ast::Expr, atoms: &mut Atoms) -> Result<Ltl> {
        if !is_temporal(syntax) {
            return Ok(atoms.add(self.expression(syntax)?));
        }
        self.deeper(1, syntax.span, |lowerer| {
            let parts = operands(syntax).into_iter().map(|operand| lowerer.formula(operand, atoms));
            Ok(joined(&syntax.kind, parts.collect::<Result<_>>()?))
        })
    }
}

/// Applies a logical or temporal `operator` to `parts`, which are the formulas of its [`operands`].
fn joined(operator: &ExprKind, mut parts: Vec<Ltl>) -> Ltl {
    match operator {
        ExprKind::Chain(_, rest) if rest[0].0 == BinaryOp::And => Ltl::And(parts),
        ExprKind::Chain(..) => Ltl::Or(parts),
        ExprKind::Connect(connective, _) => {
            let pair = Box::new([parts.remove(0), parts.remove(0)]);
            match connective {
                Connective::Implies => Ltl::Implies(pair),
                Connective::Equivalent => Ltl::Equivalent(pair),
                Connective::Until => Ltl::Until(pair),
                Connective::WeakUntil => Ltl::WeakUntil(pair),
                Connective::Release => Ltl::Release(pair),
            }
        }
        ExprKind::Modal(Modality::Always, _) => Ltl::Always(Box::new(parts.remove(0))),
        ExprKind::Modal(Modality::Eventually, _) => Ltl::Eventually(Box::new(parts.remove(0))),
        ExprKind::Modal(Modality::Next, _) => Ltl::Next(Box::new(parts.remove(0))),
        _ => Ltl::Not(Box::new(parts.remove(0))),
    }
}

/// The operands of a logical or temporal operator. Any other expression has none.
fn operands(syntax: &ast::Expr) -> Vec<&ast::Expr> {
    match &syntax.kind {
        ExprKind::Unary(UnaryOp::Not, operand) | ExprKind::Modal(_, operand) => vec![operand],
        ExprKind::Connect(_, pair) => pair.iter().collect(),
        ExprKind::Chain(first, rest) if matches!(rest[0].0, BinaryOp::And | BinaryOp::Or) => {
            std::iter::once(&**first).chain(rest.iter().map(|(_, operand)| operand)).collect()
        }
        _ => Vec::new(),
    }
}

/// Whether a temporal operator is reached from the top through logical operators alone.
fn is_temporal(syntax: &ast::Expr) -> bool {
    use Connective::{Release, Until, WeakUntil};
    matches!(syntax.kind, ExprKind::Modal(..) | ExprKind::Connect(Until | WeakUntil | Release, _))
        || operands(syntax).into_iter().any(is_temporal)
}
