//! Decides formulas and automata on an execution that repeats a loop for ever.
//!
//! A formula is evaluated as it was written, by the meaning of its operators. Nothing here is
//! shared with the translation to automata, or with the search.
//!
//! A [`Word`] is such an execution, seen only through the property's atoms: a row of *positions*,
//! one for each state, of which the last leads back to `loop_start`.

use fixedbitset::FixedBitSet;

use crate::ir::graph::{components, reachable};
use crate::ir::{Buchi, Literal, Ltl, Transition};

/// The values of some atoms in each state of a lasso.
#[derive(Debug, Default)]
pub struct Word {
    /// For each atom, the positions at which it holds.
    atoms: Vec<FixedBitSet>,
    len: usize,
    /// The position that follows the last.
    pub loop_start: usize,
}

impl Word {
    /// Adds a position. `letter` has the value of each atom there.
    pub fn push(&mut self, letter: impl IntoIterator<Item = bool>) {
        self.len += 1;
        for (atom, holds) in letter.into_iter().enumerate() {
            self.atoms.resize(self.atoms.len().max(atom + 1), FixedBitSet::new());
            self.atoms[atom].grow(self.len);
            self.atoms[atom].set(self.len - 1, holds);
        }
    }

    /// Keeps the first `end` positions, and lets the last of them lead to `start`.
    pub fn close(&mut self, start: usize, end: usize) {
        self.loop_start = start;
        self.len = end;
    }

    /// Whether the formula holds from the first position on.
    pub fn satisfies(&self, formula: &Ltl) -> bool {
        self.values(formula)[0]
    }

    /// Whether the automaton has an accepting run on the word: their product has a reachable cycle
    /// that meets every acceptance set.
    pub fn is_accepted_by(&self, buchi: &Buchi) -> bool {
        // A node of the product is `position * states + automaton state`.
        let states = buchi.states.len();
        let edges = |node: usize| {
            let at = node / states;
            let taken = buchi.states[node % states]
                .iter()
                .filter(move |edge| edge.guard.iter().all(|&literal| self.has(literal, at)));
            taken.map(move |edge| (edge, self.after(at) * states + edge.target))
        };
        let count = self.len * states;
        let is_reached = reachable(count, [0], |node| edges(node).map(|(_, to)| to));
        let cyclic = |node: usize| edges(node).filter(|(edge, _)| edge.cyclic);
        let all_sets = u64::MAX.unbounded_shr(u64::BITS - buchi.sets);
        components(count, |node| cyclic(node).map(|(_, to)| to)).into_iter().any(|mut component| {
            component.nodes.sort_unstable();
            let inner = |&node: &usize| {
                let inside =
                    cyclic(node).filter(|(_, to)| component.nodes.binary_search(to).is_ok());
                inside.fold(0, |sets, (edge, _)| sets | self.sets(edge, node / states))
            };
            let sets = component.nodes.iter().map(inner).fold(0, |all, sets| all | sets);
            component.cyclic && is_reached[component.nodes[0]] && sets == all_sets
        })
    }

    /// The acceptance sets, as bits, that `edge` is in when it is taken at the position `at`.
    fn sets(&self, edge: &Transition, at: usize) -> u64 {
        let held = edge.sets_if.iter().filter(|&&(literal, _)| self.has(literal, at));
        held.fold(edge.sets, |sets, &(_, set)| sets | 1 << set)
    }

    fn has(&self, (atom, value): Literal, at: usize) -> bool {
        self.atoms[atom][at] == value
    }

    fn after(&self, at: usize) -> usize {
        if at + 1 == self.len { self.loop_start } else { at + 1 }
    }

    /// Whether the formula holds from each position on.
    fn values(&self, formula: &Ltl) -> Vec<bool> {
        let each = |holds: &dyn Fn(usize) -> bool| (0..self.len).map(holds).collect::<Vec<_>>();
        let parts: Vec<_> = operands(formula).iter().map(|part| self.values(part)).collect();
        match formula {
            Ltl::Constant(value) => each(&|_| *value),
            Ltl::Atom(atom) => each(&|at| self.atoms[*atom][at]),
            Ltl::Not(_) => each(&|at| !parts[0][at]),
            Ltl::And(_) => each(&|at| parts.iter().all(|part| part[at])),
            Ltl::Or(_) => each(&|at| parts.iter().any(|part| part[at])),
            Ltl::Implies(_) => each(&|at| !parts[0][at] || parts[1][at]),
            Ltl::Equivalent(_) => each(&|at| parts[0][at] == parts[1][at]),
            Ltl::Next(_) => each(&|at| parts[0][self.after(at)]),
            Ltl::Always(_) => self.unfold(true, &|at, later| parts[0][at] && later),
            Ltl::Eventually(_) => self.unfold(false, &|at, later| parts[0][at] || later),
            Ltl::Until(_) | Ltl::WeakUntil(_) => {
                let may_wait = matches!(formula, Ltl::WeakUntil(_));
                self.unfold(may_wait, &|at, later| parts[1][at] || parts[0][at] && later)
            }
            Ltl::Release(_) => {
                self.unfold(true, &|at, later| parts[1][at] && (parts[0][at] || later))
            }
        }
    }

    /// Solves `value[at] = rule(at, value[at + 1])`, with `default` where the loop never settles
    /// it. One pass backwards over the loop settles its first position, and a second pass settles
    /// all.
    fn unfold(&self, default: bool, rule: &dyn Fn(usize, bool) -> bool) -> Vec<bool> {
        let mut values = vec![default; self.len];
        for at in (self.loop_start..self.len).rev().chain((0..self.len).rev()) {
            values[at] = rule(at, values[self.after(at)]);
        }
        values
    }
}

fn operands(formula: &Ltl) -> &[Ltl] {
    match formula {
        Ltl::Constant(_) | Ltl::Atom(_) => &[],
        Ltl::Not(part) | Ltl::Next(part) | Ltl::Always(part) | Ltl::Eventually(part) => {
            std::slice::from_ref(part)
        }
        Ltl::And(parts) | Ltl::Or(parts) => parts,
        Ltl::Implies(pair)
        | Ltl::Equivalent(pair)
        | Ltl::Until(pair)
        | Ltl::WeakUntil(pair)
        | Ltl::Release(pair) => &pair[..],
    }
}
