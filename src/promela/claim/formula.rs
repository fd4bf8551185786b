//! LTL formulas in negation normal form, on which the tableau works.
//!
//! [`Formulas`] stores each distinct subformula once, next to its negation. A [`Formula`] is an
//! index into that store, so comparing and negating formulas takes constant time. `[]a` is stored
//! as `false V a`, and `<>a` as `true U a`.

use std::collections::HashMap;
use std::ops::Not;

use crate::ir::{Literal, Ltl};
use crate::promela::ast::Connective;

/// The index of a formula in [`Formulas`]. Flipping the lowest bit gives its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(usize);

/// The outermost operator of a formula.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The index of an atom, and the value that the atom must have.
    Literal(usize, bool),
    /// A conjunction. Without operands, it is `true`.
    And(Vec<Formula>),
    /// A disjunction. Without operands, it is `false`.
    Or(Vec<Formula>),
    Next(Formula),
    Until(Formula, Formula),
    Release(Formula, Formula),
}

/// The store of the subformulas of one property.
#[derive(Debug)]
pub struct Formulas {
    /// Each formula at an even index, followed by its negation.
    nodes: Vec<Node>,
    /// The index of each formula that is at an even index.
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

    /// Stores a formula and its `negation`, unless they are stored already.
    fn add(&mut self, node: Node, negation: Node) -> Formula {
        *self.known.entry(node.clone()).or_insert_with(|| {
            self.nodes.extend([node, negation]);
            Formula(self.nodes.len() - 2)
        })
    }

    fn atom(&mut self, atom: usize) -> Formula {
        self.add(Node::Literal(atom, true), Node::Literal(atom, false))
    }

    /// Builds a conjunction, without repeated or constant operands.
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

    /// If the formula is `[]<>a`, returns `a`.
    pub fn recurring(&self, formula: Formula) -> Option<Formula> {
        let &Node::Release(Formula::FALSE, eventual) = self.node(formula) else { return None };
        let &Node::Until(Formula::TRUE, operand) = self.node(eventual) else { return None };
        Some(operand)
    }

    /// If the formula is `[]<>p`, where `p` is an atom or a negated atom, returns `p`.
    pub fn recurring_literal(&self, formula: Formula) -> Option<Literal> {
        match *self.node(self.recurring(formula)?) {
            Node::Literal(atom, value) => Some((atom, value)),
            _ => None,
        }
    }

    /// How many of the stored formulas are `[]<>p` or its negation, with a literal `p`.
    pub fn recurrences(&self) -> usize {
        (0..self.nodes.len()).filter_map(|number| self.recurring_literal(Formula(number))).count()
    }

    /// Stores a formula that is given as it was written, and returns its normal form.
    pub fn of(&mut self, written: &Ltl) -> Formula {
        let mut connect = |connective, pair: &[Ltl; 2]| {
            let left = self.of(&pair[0]);
            let right = self.of(&pair[1]);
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

    /// Whether the formula has no `X`, and so cannot tell a state from that state repeated.
    pub fn is_stutter_invariant(&self, formula: Formula) -> bool {
        !self.contains(formula, |node| matches!(node, Node::Next(_)))
    }

    /// Whether `wanted` holds of the outermost operator of `root` or of any subformula.
    pub fn contains(&self, root: Formula, wanted: impl Fn(&Node) -> bool) -> bool {
        let mut seen = vec![false; self.nodes.len()];
        let mut pending = vec![root];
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
