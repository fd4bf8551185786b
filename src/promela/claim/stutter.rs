//! Proves that a `never` claim cannot tell a state from that state repeated.
//!
//! A word's *profile* says between which states the automaton can go on it, and whether through an
//! accepting one. There are finitely many, and they decide which executions are accepted. So it is
//! enough to try each letter, once and twice, in every context of profiles. Atoms count as
//! independent of each other, which can only make a proof fail.

use std::collections::BTreeSet;

use super::work::{Refusal, Result, Work, explore};
use crate::ir::{BinaryOp, Expr, UnaryOp};

const MAX_ATOMS: usize = 10;
/// One more state stands for failure.
const MAX_STATES: usize = u32::BITS as usize - 1;

/// A set of states.
type Mask = u32;

/// For each state, whether it accepts, and its edges. An edge without a target is a failure.
pub type Shape<'a> = Vec<(bool, Vec<(&'a Expr, Option<usize>)>)>;

/// For each state, where a word leads from it, and where it does through an accepting state.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Profile(Vec<(Mask, Mask)>);

/// Whether stuttering changes no execution's acceptance, and never puts off a failure.
pub fn is_invariant(shape: &Shape) -> bool {
    prove(shape, &mut Work::new()).unwrap_or(false)
}

fn prove(shape: &Shape, work: &mut Work) -> Result<bool> {
    let (letters, count) = (letters(shape, work)?, shape.len() + 1);
    let empty = Profile((0..count).map(|state| (1 << state, 0)).collect());
    let (words, _) = explore(empty, |word: &Profile| {
        work.spend(letters.len() * count * 4)?;
        Ok(letters.iter().map(|letter| ((), Some(word.then(letter)))).collect())
    })?;
    let starts: BTreeSet<Mask> = words.iter().map(|word| word.0[0].0).collect();
    let endings: BTreeSet<Mask> = words.iter().map(Profile::accepting_for_ever).collect();
    let failed = 1 << shape.len();
    for (letter, word) in
        letters.iter().flat_map(|letter| words.iter().map(move |word| (letter, word)))
    {
        work.spend(count * 4 + starts.len() * endings.len() / 4)?;
        let once = letter.then(word);
        let twice = letter.then(&once);
        let loops = [&once, &twice].map(Profile::accepting_for_ever);
        let agree = |&start: &Mask| {
            let ends = [&once, &twice].map(|profile| profile.after(start));
            let meet_alike =
                |sets: [Mask; 2], other: Mask| (sets[0] & other == 0) == (sets[1] & other == 0);
            meet_alike(loops, start)
                && endings.iter().all(|&ending| meet_alike(ends, ending))
                && ends[0] & !ends[1] & failed == 0
        };
        if !starts.iter().all(agree) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The distinct profiles of single states of an execution.
fn letters(shape: &Shape, work: &mut Work) -> Result<Vec<Profile>> {
    let mut atoms = Vec::new();
    let guards = || shape.iter().flat_map(|(_, edges)| edges).map(|&(guard, _)| guard);
    guards().for_each(|guard| collect_atoms(guard, &mut atoms));
    if atoms.len() > MAX_ATOMS || shape.len() > MAX_STATES {
        return Err(Refusal::TooLarge);
    }
    work.spend(guards().map(Expr::size).sum::<usize>() << atoms.len())?;
    let failed = 1 << shape.len();
    let letter = |values: u32| {
        let rows = shape.iter().map(|(accepts, edges)| {
            let taken = edges.iter().filter(|(guard, _)| holds(guard, &atoms, values));
            let targets = taken.fold(0, |all, (_, to)| all | to.map_or(failed, |to| 1 << to));
            (targets, if *accepts { targets } else { 0 })
        });
        Profile(rows.chain([(failed, failed)]).collect())
    };
    Ok((0..1 << atoms.len()).map(letter).collect::<BTreeSet<_>>().into_iter().collect())
}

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

/// `values` has a bit for each atom.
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
    fn rows(&self, states: Mask) -> impl Iterator<Item = (Mask, Mask)> {
        let rows = self.0.iter().enumerate();
        rows.filter(move |(state, _)| states >> state & 1 == 1).map(|(_, &row)| row)
    }

    fn after(&self, states: Mask) -> Mask {
        self.rows(states).fold(0, |all, row| all | row.0)
    }

    fn then(&self, next: &Self) -> Self {
        let row = |&(reached, accepted): &(Mask, Mask)| {
            let accepted = next.rows(reached).fold(next.after(accepted), |all, row| all | row.1);
            (next.after(reached), accepted)
        };
        Self(self.0.iter().map(row).collect())
    }

    /// The states from which the word, repeated for ever, is accepted.
    fn accepting_for_ever(&self) -> Mask {
        let states = 0..self.0.len();
        let mut repeated = self.clone();
        for _ in 0..=self.0.len().ilog2() + 1 {
            let longer = repeated.then(&repeated);
            for (row, more) in repeated.0.iter_mut().zip(longer.0) {
                *row = (row.0 | more.0, row.1 | more.1);
            }
        }
        let looping = states.clone().fold(0, |all, state| all | repeated.0[state].1 & 1 << state);
        states.filter(|&state| repeated.0[state].0 & looping != 0).map(|state| 1 << state).sum()
    }
}
