//! Decides whether it matters to a claim how often a state is repeated.
//!
//! The reader proves that about the executions that a claim rejects. Two more things can depend on
//! it: whether a guard is ever evaluated where it is a run-time error, and how many steps it takes
//! before a violation shows. Reductions add and drop repetitions, so they must know about both.
//!
//! Both are one question about an *event*: if it happens on some sequence of states, does it happen
//! on every sequence that differs only in repetitions? The guards are read as formulas over atoms
//! that are false, true or an error. The sets of active claim states then form a deterministic
//! automaton, and the answer is yes if reading a letter twice always leads to a state that is
//! equivalent to that after reading it once. An automaton that is too large gets the answer no.

use crate::code::Code;
use crate::ir::{BinaryOp, Expr, SiteId, UnaryOp};
use std::collections::{BTreeSet, HashMap};

/// Bounds the letters times the size of the guards.
const MAX_WORK: usize = 1 << 22;
const MAX_SUBSETS: usize = 1 << 10;

/// A set of the claim's states.
type Subset = u128;

/// An edge of a claim or of a Büchi automaton, whose guard is specialised.
pub(super) struct Rule {
    pub from: usize,
    pub guard: Expr,
    pub leads: Leads,
    pub site: SiteId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Leads {
    To(usize),
    ToViolation,
    /// The guard is only evaluated.
    Nowhere,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    Violation,
    /// A guard at this site is a run-time error.
    Error(SiteId),
}

/// Whether repeating a state can make a guard fail that otherwise would not.
pub(super) fn errors_count_steps(code: &Code, rules: &[Rule]) -> bool {
    let fallible = rules.iter().filter(|rule| code.may_fail(&rule.guard));
    let sites: BTreeSet<SiteId> = fallible.map(|rule| rule.site).collect();
    sites.into_iter().any(|site| !ignores_repeats(code, rules, Event::Error(site)))
}

/// Whether repeating a state can make a violation show in fewer steps than it otherwise would.
pub(super) fn violations_count_steps(code: &Code, rules: &[Rule]) -> bool {
    !ignores_repeats(code, rules, Event::Violation)
}

fn ignores_repeats(code: &Code, rules: &[Rule], event: Event) -> bool {
    let can_cause = |rule: &&Rule| match event {
        Event::Violation => rule.leads == Leads::ToViolation,
        Event::Error(site) => rule.site == site && code.may_fail(&rule.guard),
    };
    let is_idling = |rule: &Rule| {
        let is_true = rule.guard.constant().is_some_and(|value| value != 0);
        rule.from == 0 && rule.leads == Leads::To(0) && is_true
    };
    // As in an invariant, every state is tested in the same way whatever came before it.
    let is_always_active = |rule: &Rule| rule.from == 0 && rules.iter().any(is_idling);
    if rules.iter().filter(can_cause).all(is_always_active) {
        return true;
    }
    let automaton = letters(code, rules, event).and_then(|letters| determinise(&letters));
    automaton.is_some_and(|automaton| is_stutter_invariant(&automaton))
}

/// A guard as a formula over numbered atoms. It is evaluated from left to right, as in C.
enum Formula {
    Constant(bool),
    Atom(usize),
    Not(Box<Formula>),
    And(Box<Formula>, Box<Formula>),
}

impl Formula {
    /// `atoms` gains those that are new. A comparison and its opposite share one.
    fn of(guard: &Expr, atoms: &mut Vec<Expr>) -> Self {
        let not = |formula| Self::Not(Box::new(formula));
        let and = |left, right| Self::And(Box::new(left), Box::new(right));
        let mut of = |expr: &Expr| Self::of(expr, atoms);
        match guard {
            Expr::Const(value) => Self::Constant(*value != 0),
            Expr::Unary(UnaryOp::Not, operand) => not(of(operand)),
            Expr::Binary(BinaryOp::And, left, right) => and(of(left), of(right)),
            Expr::Binary(BinaryOp::Or, left, right) => not(and(not(of(left)), not(of(right)))),
            Expr::Binary(BinaryOp::Eq, left, right) if right.constant() == Some(0) => not(of(left)),
            Expr::Binary(op @ (BinaryOp::Ne | BinaryOp::Ge | BinaryOp::Gt), left, right) => {
                let opposite = match op {
                    BinaryOp::Ne => BinaryOp::Eq,
                    BinaryOp::Ge => BinaryOp::Lt,
                    _ => BinaryOp::Le,
                };
                not(of(&Expr::Binary(opposite, left.clone(), right.clone())))
            }
            _ => Self::Atom(atoms.iter().position(|atom| atom == guard).unwrap_or_else(|| {
                atoms.push(guard.clone());
                atoms.len() - 1
            })),
        }
    }

    /// `None` stands for a run-time error.
    fn value(&self, atoms: &[Option<bool>]) -> Option<bool> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Atom(index) => atoms[*index],
            Self::Not(operand) => Some(!operand.value(atoms)?),
            Self::And(left, right) => Some(left.value(atoms)? && right.value(atoms)?),
        }
    }
}

/// What a letter does in each claim state: the next states, or `None` if the event happens.
type Letter = Vec<Option<Subset>>;

/// The distinct letters. `None` if there are too many, or too many claim states.
fn letters(code: &Code, rules: &[Rule], event: Event) -> Option<BTreeSet<Letter>> {
    let last_state = |rule: &Rule| match rule.leads {
        Leads::To(target) => target.max(rule.from),
        Leads::ToViolation | Leads::Nowhere => rule.from,
    };
    let states = 1 + rules.iter().map(last_state).max()?;
    let size: usize = rules.iter().map(|rule| rule.guard.size()).sum();
    if states > Subset::BITS as usize || size > MAX_WORK.isqrt() * 8 {
        return None;
    }
    let mut atoms = Vec::new();
    let guards: Vec<_> = rules.iter().map(|rule| Formula::of(&rule.guard, &mut atoms)).collect();
    let radices: Vec<usize> =
        atoms.iter().map(|atom| 2 + usize::from(code.may_fail(atom))).collect();
    let count = radices.iter().fold(1_usize, |count, &radix| count.saturating_mul(radix));
    if count.saturating_mul(size) > MAX_WORK {
        return None;
    }
    let letter = |mut number: usize| {
        let mut values = Vec::new();
        for radix in &radices {
            values.push([Some(false), Some(true), None][number % radix]);
            number /= radix;
        }
        let mut letter: Letter = vec![Some(0); states];
        for (rule, guard) in rules.iter().zip(&guards) {
            let next = &mut letter[rule.from];
            match (guard.value(&values), rule.leads) {
                (None, _) if event == Event::Error(rule.site) => *next = None,
                (Some(true), Leads::ToViolation) if event == Event::Violation => *next = None,
                (Some(true), Leads::To(target)) => *next = next.map(|set| set | 1 << target),
                _ => {}
            }
        }
        letter
    };
    Some((0..count).map(letter).collect())
}

/// The subset construction: for each state, the next one by letter. State 0 is that in which the
/// event has happened. `None` if it grows too large.
fn determinise(letters: &BTreeSet<Letter>) -> Option<Vec<Vec<usize>>> {
    let mut subsets: Vec<Option<Subset>> = vec![None, Some(1)];
    let mut numbers = HashMap::from([(None, 0), (Some(1), 1)]);
    let mut automaton = Vec::new();
    while let Some(&subset) = subsets.get(automaton.len()) {
        if subsets.len() > MAX_SUBSETS.min(MAX_WORK / 16 / letters.len()) {
            return None;
        }
        let mut row = Vec::new();
        for letter in letters {
            let next = subset.and_then(|subset| {
                let mut active = (0..letter.len()).filter(|state| subset >> state & 1 != 0);
                active.try_fold(0, |next, state| Some(next | letter[state]?))
            });
            row.push(*numbers.entry(next).or_insert_with(|| {
                subsets.push(next);
                subsets.len() - 1
            }));
        }
        automaton.push(row);
    }
    Some(automaton)
}

fn is_stutter_invariant(automaton: &[Vec<usize>]) -> bool {
    let class = equivalence_classes(automaton);
    let mut steps = automaton.iter().flat_map(|row| row.iter().enumerate());
    steps.all(|(letter, &once)| class[once] == class[automaton[once][letter]])
}

/// Moore's algorithm: two states get one number if the event follows them on the same words.
fn equivalence_classes(automaton: &[Vec<usize>]) -> Vec<usize> {
    let mut class: Vec<usize> = (0..automaton.len()).map(|state| state.min(1)).collect();
    loop {
        let mut numbers: HashMap<(usize, Vec<usize>), usize> = HashMap::new();
        let mut refined = Vec::new();
        for (state, row) in automaton.iter().enumerate() {
            let signature = (class[state], row.iter().map(|&next| class[next]).collect());
            let fresh = numbers.len();
            refined.push(*numbers.entry(signature).or_insert(fresh));
        }
        if refined == class {
            return class;
        }
        class = refined;
    }
}
