//! Turns a formula into the Büchi automaton of the executions that violate it.

use std::collections::HashMap;

use super::draft::{self, Draft, Promise};
use super::formula::{Formula, Formulas, Node};
use super::tableau::{Move, Obligations, Tableau};
use super::work::{Result, Work, explore};
use crate::ir::Transition;
use crate::promela::ast::Connective;

/// The states and the number of acceptance sets.
pub fn of_negation(
    formulas: &mut Formulas,
    formula: Formula,
) -> Result<(Vec<Vec<Transition>>, u32)> {
    let negation = Simplifier { formulas, done: HashMap::new() }.simplify(!formula);
    let formulas = &*formulas;
    let mut tableau = Tableau::new(formulas, Work::new()).with_recurrences();
    let promise = |&formula: &Formula| Promise {
        id: formula.number(),
        unless: formulas.recurring_literal(formula),
    };
    let edge = |Move { cube, next, postponed }| {
        let guard = cube.into_iter().collect();
        (Draft { guard, broken: postponed.iter().map(promise).collect() }, Some(next))
    };
    let edges = |state: &Obligations| Ok(tableau.moves(state)?.into_iter().map(edge).collect());
    draft::complete(explore([negation].into(), edges)?.1)
}

/// Rewrites a formula to one that means the same and has a smaller automaton.
struct Simplifier<'a> {
    formulas: &'a mut Formulas,
    done: HashMap<Formula, Formula>,
}

impl Simplifier<'_> {
    fn simplify(&mut self, formula: Formula) -> Formula {
        if let Some(&done) = self.done.get(&formula) {
            return done;
        }
        let simple = match self.formulas.node(formula).clone() {
            Node::Literal(..) => formula,
            Node::And(operands) => {
                let operands = self.simplify_all(&operands);
                self.and(&operands)
            }
            Node::Or(operands) => {
                let operands = self.simplify_all(&operands);
                self.formulas.or(&operands)
            }
            Node::Next(operand) => match self.simplify(operand) {
                operand if self.ignores_prefixes(operand) => operand,
                operand => self.formulas.next(operand),
            },
            Node::Release(Formula::FALSE, operand) => {
                let operand = self.simplify(operand);
                self.always(operand)
            }
            Node::Until(left, right) => self.connect(Connective::Until, left, right),
            Node::Release(left, right) => self.connect(Connective::Release, left, right),
        };
        self.done.insert(formula, simple);
        simple
    }

    fn simplify_all(&mut self, operands: &[Formula]) -> Vec<Formula> {
        operands.iter().map(|&operand| self.simplify(operand)).collect()
    }

    fn connect(&mut self, connective: Connective, left: Formula, right: Formula) -> Formula {
        match (self.simplify(left), self.simplify(right)) {
            (_, right) if self.ignores_prefixes(right) => right,
            (left, right) => self.formulas.connect(connective, left, right),
        }
    }

    /// `<>[]a && <>[]b` is `<>[](a && b)`, which guesses one moment and not two.
    fn and(&mut self, operands: &[Formula]) -> Formula {
        let operands: Vec<_> = operands.iter().flat_map(|&each| self.conjuncts(each)).collect();
        let (mut rest, mut lasting) = (Vec::new(), Vec::new());
        for operand in operands {
            match self.formulas.recurring(!operand) {
                Some(negation) => lasting.push(!negation),
                None => rest.push(operand),
            }
        }
        let all = self.formulas.and(&lasting);
        let from_now_on = self.formulas.always(all);
        rest.push(!self.formulas.always(!from_now_on));
        self.formulas.and(&rest)
    }

    /// `[](a && b)` is `[]a && []b`, which brings out each `[]<>p`.
    fn always(&mut self, operand: Formula) -> Formula {
        let mut parts = self.conjuncts(operand);
        for part in &mut parts {
            if !self.ignores_prefixes(*part) {
                *part = self.formulas.always(*part);
            }
        }
        self.and(&parts)
    }

    fn conjuncts(&self, formula: Formula) -> Vec<Formula> {
        match self.formulas.node(formula) {
            Node::And(operands) => operands.clone(),
            _ => vec![formula],
        }
    }

    /// Whether it is `[]<>a` or `<>[]a`, which hold of an execution if they hold of any suffix.
    fn ignores_prefixes(&self, formula: Formula) -> bool {
        [formula, !formula].iter().any(|&either| self.formulas.recurring(either).is_some())
    }
}
