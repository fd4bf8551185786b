//! Turns a formula into the Büchi automaton of the executions that violate it, for a property that
//! needs a search for cycles.
//!
//! The negated formula is simplified, its tableau is explored, and `minimise` turns that graph into
//! an automaton with acceptance sets on its transitions.

use std::collections::HashMap;

use super::formula::{Formula, Formulas, Node};
use super::minimise::{self, EdgeLabel, Eventuality};
use super::tableau::{Move, Obligations, Tableau};
use super::work::{Result, Work, explore};
use crate::ir::Transition;
use crate::promela::ast::Connective;

/// Returns the transitions of each state of the automaton, and the number of acceptance sets.
pub fn of_negation(
    formulas: &mut Formulas,
    formula: Formula,
) -> Result<(Vec<Vec<Transition>>, u32)> {
    let negation = Simplifier { formulas, done: HashMap::new() }.simplify(!formula);
    let formulas = &*formulas;
    let mut tableau = Tableau::new(formulas, Work::new()).with_recurrences();
    let eventuality = |&formula: &Formula| Eventuality {
        id: formula.number(),
        fulfilled_by: formulas.recurring_literal(formula),
    };
    let edge = |Move { cube, next, postponed }| {
        let guard = cube.into_iter().collect();
        let postponed = postponed.iter().map(eventuality).collect();
        (EdgeLabel { guard, postponed }, Some(next))
    };
    let edges = |state: &Obligations| Ok(tableau.moves(state)?.into_iter().map(edge).collect());
    let (_, graph) = explore([negation].into(), edges)?;
    minimise::to_buchi(graph)
}

/// Rewrites a formula to one that means the same and has a smaller automaton.
struct Simplifier<'a> {
    formulas: &'a mut Formulas,
    /// The result for each subformula that has been simplified.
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

    /// Simplifies `left U right` or `left V right`. Either equals `right` if that ignores prefixes.
    fn connect(&mut self, connective: Connective, left: Formula, right: Formula) -> Formula {
        match (self.simplify(left), self.simplify(right)) {
            (_, right) if self.ignores_prefixes(right) => right,
            (left, right) => self.formulas.connect(connective, left, right),
        }
    }

    /// Builds a conjunction. It rewrites `<>[]a && <>[]b` to `<>[](a && b)`, whose automaton
    /// guesses one moment and not two.
    fn and(&mut self, operands: &[Formula]) -> Formula {
        let operands: Vec<_> = operands.iter().flat_map(|&each| self.conjuncts(each)).collect();
        let mut rest = Vec::new();
        let mut lasting = Vec::new();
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

    /// Builds `[] operand`. It rewrites `[](a && b)` to `[]a && []b`, so that each `[]<>p` stands
    /// alone and the tableau can give it a single move.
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

    /// Whether the formula is `[]<>a` or `<>[]a`. Such a formula holds of an execution exactly if
    /// it holds of any suffix.
    fn ignores_prefixes(&self, formula: Formula) -> bool {
        [formula, !formula].iter().any(|&either| self.formulas.recurring(either).is_some())
    }
}
