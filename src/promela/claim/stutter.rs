//! Tries to prove a `never` claim stutter-invariant: it cannot tell a state of the system from that
//! state repeated. Partial order reduction needs this. A formula without `X` needs no proof.
//!
//! A *letter* gives a value to each atom of the claim's guards, and a *word* is a list of letters.
//! A word's *profile* says between which states the automaton can go on that word, and whether it
//! can pass an accepting state on the way. There are finitely many profiles, and they decide which
//! executions are accepted. So it is enough to try each letter, once and twice, between all
//! profiles before and after it.
//!
//! Atoms count as independent of each other, which can only make a proof fail.

use std::collections::BTreeSet;

use super::work::{Refusal, Result, Work, explore};
use crate::ir::{BinaryOp, Expr, UnaryOp};

/// Each atom doubles the number of letters.
const MAX_ATOMS: usize = 10;
/// A [`Mask`] has a bit for each state, and one more for the state after a failure.
const MAX_STATES: usize = u32::BITS as usize - 1;

/// A set of the automaton's states, with one bit for each.
type Mask = u32;

/// An automaton: for each state, whether it accepts, and the guard and target of each edge. An edge
/// without a target is a failure.
pub type GuardedGraph<'a> = Vec<(bool, Vec<(&'a Expr, Option<usize>)>)>;

/// What the automaton can do on one word: a row for each state that it starts from.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Profile(Vec<Row>);

/// Where a word leads from one state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    reached: Mask,
    /// The part of `reached` to which some path leads through an accepting state.
    accepted: Mask,
}

/// Whether it is proved that stuttering changes no execution's acceptance, and never puts off a
/// failure. It is false if the proof would take too much work.
pub fn is_invariant(automaton: &GuardedGraph) -> bool {
    prove(automaton, &mut Work::new()).unwrap_or(false)
}

fn prove(automaton: &GuardedGraph, work: &mut Work) -> Result<bool> {
    let letters = letters(automaton, work)?;
    let count = automaton.len() + 1;
    let empty = Profile((0..count).map(|state| Row { reached: 1 << state, accepted: 0 }).collect());
    let (words, _) = explore(empty, |word: &Profile| {
        work.spend(letters.len() * count * 4)?;
        Ok(letters.iter().map(|letter| ((), Some(word.then(letter)))).collect())
    })?;
    // The sets of states that a prefix can lead to, and the sets from which a loop is accepted.
    let starts: BTreeSet<Mask> = words.iter().map(|word| word.0[0].reached).collect();
    let endings: BTreeSet<Mask> = words.iter().map(Profile::accepting_for_ever).collect();
    let failed = 1 << automaton.len();
    for (letter, word) in
        letters.iter().flat_map(|letter| words.iter().map(move |word| (letter, word)))
    {
        work.spend(count * 4 + starts.len() * endings.len() / 4)?;
        let once = letter.then(word);
        let twice = letter.then(&once);
        let loop_once = once.accepting_for_ever();
        let loop_twice = twice.accepting_for_ever();
        let agree = |&start: &Mask| {
            let after_once = once.after(start);
            let after_twice = twice.after(start);
            let meet = |first: Mask, second: Mask| first & second != 0;
            // The letter may be repeated in the loop of an execution, or before that loop.
            let agrees_in_loop = meet(loop_once, start) == meet(loop_twice, start);
            let agrees_before_loop =
                endings.iter().all(|&ending| meet(after_once, ending) == meet(after_twice, ending));
            let delays_failure = meet(after_once, failed) && !meet(after_twice, failed);
            agrees_in_loop && agrees_before_loop && !delays_failure
        };
        if !starts.iter().all(agree) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The distinct profiles of the words of one letter.
fn letters(automaton: &GuardedGraph, work: &mut Work) -> Result<Vec<Profile>> {
    let mut atoms = Vec::new();
    let guards = || automaton.iter().flat_map(|(_, edges)| edges).map(|&(guard, _)| guard);
    guards().for_each(|guard| collect_atoms(guard, &mut atoms));
    if atoms.len() > MAX_ATOMS || automaton.len() > MAX_STATES {
        return Err(Refusal::TooLarge);
    }
    work.spend(guards().map(Expr::size).sum::<usize>() << atoms.len())?;
    let failed = 1 << automaton.len();
    let letter = |values: u32| {
        let rows = automaton.iter().map(|(accepts, edges)| {
            let taken = edges.iter().filter(|(guard, _)| holds(guard, &atoms, values));
            let targets = taken.fold(0, |all, (_, to)| all | to.map_or(failed, |to| 1 << to));
            Row { reached: targets, accepted: if *accepts { targets } else { 0 } }
        });
        Profile(rows.chain([Row { reached: failed, accepted: failed }]).collect())
    };
    Ok((0..1 << atoms.len()).map(letter).collect::<BTreeSet<_>>().into_iter().collect())
}

/// Adds the atoms of `guard` to `atoms`: its largest parts that are not made with `!`, `&&` or
/// `||`.
fn collect_atoms<'a>(guard: &'a Expr, atoms: &mut Vec<&'a Expr>) {
    match guard {
        Expr::Const(_) => {}
        Expr::Unary(UnaryOp::Not, _) | Expr::Binary(BinaryOp::And | BinaryOp::Or, ..) => {
            guard.each_child(|child| collect_atoms(child, atoms))
        }
        _ if atoms.len() > MAX_ATOMS || atoms.contains(&guard) => {}
        _ => atoms.push(guard),
    }
}

/// Whether `guard` is true of a letter. Bit i of `values` is the value of `atoms[i]`.
fn holds(guard: &Expr, atoms: &[&Expr], values: u32) -> bool {
    let holds = |part| holds(part, atoms, values);
    match guard {
        Expr::Const(value) => *value != 0,
        Expr::Unary(UnaryOp::Not, operand) => !holds(operand),
        Expr::Binary(BinaryOp::And, left, right) => holds(left) && holds(right),
        Expr::Binary(BinaryOp::Or, left, right) => holds(left) || holds(right),
        _ => atoms.iter().position(|&atom| atom == guard).is_some_and(|bit| values >> bit & 1 == 1),
    }
}

impl Profile {
    /// The rows of the given `states`.
    fn rows(&self, states: Mask) -> impl Iterator<Item = Row> {
        let rows = self.0.iter().enumerate();
        rows.filter(move |(state, _)| states >> state & 1 == 1).map(|(_, &row)| row)
    }

    /// The states that the word leads to from any of `states`.
    fn after(&self, states: Mask) -> Mask {
        self.rows(states).fold(0, |all, row| all | row.reached)
    }

    /// The profile of this word followed by the word of `next`.
    fn then(&self, next: &Self) -> Self {
        let row = |first: &Row| {
            let accepted_first = next.after(first.accepted);
            let accepted_next = next.rows(first.reached).fold(0, |all, row| all | row.accepted);
            Row { reached: next.after(first.reached), accepted: accepted_first | accepted_next }
        };
        Self(self.0.iter().map(row).collect())
    }

    /// The states from which the word, repeated for ever, is accepted.
    fn accepting_for_ever(&self) -> Mask {
        let states = 0..self.0.len();
        // Squaring gives the paths on any number of repetitions of the word.
        let mut repeated = self.clone();
        for _ in 0..=self.0.len().ilog2() + 1 {
            let longer = repeated.then(&repeated);
            for (row, more) in repeated.0.iter_mut().zip(longer.0) {
                row.reached |= more.reached;
                row.accepted |= more.accepted;
            }
        }
        let on_accepting_cycle =
            states.clone().fold(0, |all, state| all | (repeated.0[state].accepted & (1 << state)));
        let leads_to_cycle = |&state: &usize| repeated.0[state].reached & on_accepting_cycle != 0;
        states.filter(leads_to_cycle).map(|state| 1 << state).sum()
    }
}
