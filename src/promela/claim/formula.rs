//! LTL formulas in negation normal form, each stored once and together with its negation.

use std::collections::HashMap;
use std::ops::Not;

use crate::ir::{Literal, Ltl};
use crate::promela::ast::Connective;

/// A formula of [`Formulas`]. The lowest bit negates it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(usize);

/// The outermost operator of a formula.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// An atom, and the value that it must have.
    Literal(usize, bool),
    /// True without operands.
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Next(Formula),
    Until(Formula, Formula),
    Release(Formula, Formula),
}

#[derive(Debug)]
pub struct Formulas {
    nodes: Vec<Node>,
    known: HashMap<Node, Formula>,
}

impl Formula {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    fn constant(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    /// A number that no other formula has.
    pub fn number(self) -> usize {
        self.0
    }

    fn is_constant(self) -> bool {
        self <= Self::FALSE
    }
}

impl Not for Formula {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

impl Default for Formulas {
    fn default() -> Self {
        let mut formulas = Self { nodes: Vec::new(), known: HashMap::new() };
        formulas.add(Node::And(Vec::new()), Node::Or(Vec::new()));
        formulas
    }
}

impl Formulas {
    pub fn node(&self, formula: Formula) -> &Node {
        &self.nodes[formula.0]
    }

    fn add(&mut self, node: Node, negation: Node) -> Formula {
        *self.known.entry(node.clone()).or_insert_with(|| {
            self.nodes.extend([node, negation]);
            Formula(self.nodes.len() - 2)
        })
    }

    fn atom(&mut self, atom: usize) -> Formula {
        self.add(Node::Literal(atom, true), Node::Literal(atom, false))
    }

    pub fn and(&mut self, operands: &[Formula]) -> Formula {
        let mut operands: Vec<_> =
            operands.iter().copied().filter(|&f| f != Formula::TRUE).collect();
        operands.sort_unstable();
        operands.dedup();
        match operands[..] {
            [only] | [only @ Formula::FALSE, ..] => only,
            _ => {
                let negations = operands.iter().map(|&operand| !operand).collect();
                self.add(Node::And(operands), Node::Or(negations))
            }
        }
    }

    pub fn or(&mut self, operands: &[Formula]) -> Formula {
        !self.and(&operands.iter().map(|&operand| !operand).collect::<Vec<_>>())
    }

    pub fn next(&mut self, operand: Formula) -> Formula {
        if operand.is_constant() {
            operand
        } else {
            self.add(Node::Next(operand), Node::Next(!operand))
        }
    }

    pub fn always(&mut self, operand: Formula) -> Formula {
        !self.until(Formula::TRUE, !operand)
    }

    fn until(&mut self, left: Formula, right: Formula) -> Formula {
        let repeats = matches!(*self.node(right), Node::Until(inner, _) if inner == left);
        if right.is_constant() || left == Formula::FALSE || left == right || repeats {
            return right;
        }
        self.add(Node::Until(left, right), Node::Release(!left, !right))
    }

    pub fn connect(&mut self, connective: Connective, left: Formula, right: Formula) -> Formula {
        match connective {
            Connective::Implies => self.or(&[!left, right]),
            Connective::Equivalent => {
                let cases = [self.and(&[left, right]), self.and(&[!left, !right])];
                self.or(&cases)
            }
            Connective::Until => self.until(left, right),
            Connective::Release => !self.until(!left, !right),
            Connective::WeakUntil => {
                let neither = self.and(&[!left, !right]);
                !self.until(!right, neither)
            }
        }
    }

    /// The `a` of `[]<>a`.
    pub fn recurring(&self, formula: Formula) -> Option<Formula> {
        let &Node::Release(Formula::FALSE, eventual) = self.node(formula) else { return None };
        let &Node::Until(Formula::TRUE, operand) = self.node(eventual) else { return None };
        Some(operand)
    }

    /// The same, where `a` is an atom or its negation.
    pub fn recurring_literal(&self, formula: Formula) -> Option<Literal> {
        match *self.node(self.recurring(formula)?) {
            Node::Literal(atom, value) => Some((atom, value)),
            _ => None,
        }
    }

    /// How many formulas `[]<>p` there are, or negations of one.
    pub fn recurrences(&self) -> usize {
        (0..self.nodes.len()).filter_map(|number| self.recurring_literal(Formula(number))).count()
    }

    /// The meaning of a formula as it was written.
    pub fn of(&mut self, written: &Ltl) -> Formula {
        let mut connect = |connective, pair: &[Ltl; 2]| {
            let (left, right) = (self.of(&pair[0]), self.of(&pair[1]));
            self.connect(connective, left, right)
        };
        match written {
            Ltl::Implies(pair) => connect(Connective::Implies, pair),
            Ltl::Equivalent(pair) => connect(Connective::Equivalent, pair),
            Ltl::Until(pair) => connect(Connective::Until, pair),
            Ltl::WeakUntil(pair) => connect(Connective::WeakUntil, pair),
            Ltl::Release(pair) => connect(Connective::Release, pair),
            Ltl::Constant(value) => Formula::constant(*value),
            Ltl::Atom(atom) => self.atom(*atom),
            Ltl::Not(operand) => !self.of(operand),
            Ltl::And(operands) | Ltl::Or(operands) => {
                let operands: Vec<_> = operands.iter().map(|operand| self.of(operand)).collect();
                if matches!(written, Ltl::And(_)) {
                    self.and(&operands)
                } else {
                    self.or(&operands)
                }
            }
            Ltl::Next(operand) | Ltl::Always(operand) | Ltl::Eventually(operand) => {
                let operand = self.of(operand);
                match written {
                    Ltl::Next(_) => self.next(operand),
                    Ltl::Always(_) => self.always(operand),
                    _ => !self.always(!operand),
                }
            }
        }
    }

    /// Whether it has no `X`, and so cannot tell a state from that state repeated.
    pub fn is_stutter_invariant(&self, formula: Formula) -> bool {
        !self.contains(formula, |node| matches!(node, Node::Next(_)))
    }

    /// Whether the operator of the formula, or of any part of it, is `wanted`.
    pub fn contains(&self, root: Formula, wanted: impl Fn(&Node) -> bool) -> bool {
        let (mut seen, mut pending) = (vec![false; self.nodes.len()], vec![root]);
        while let Some(formula) = pending.pop() {
            match self.node(formula) {
                _ if std::mem::replace(&mut seen[formula.0], true) => {}
                node if wanted(node) => return true,
                Node::Literal(..) => {}
                Node::And(operands) | Node::Or(operands) => pending.extend(operands),
                Node::Next(operand) => pending.push(*operand),
                Node::Until(left, right) | Node::Release(left, right) => {
                    pending.extend([left, right])
                }
            }
        }
        false
    }
}
