//! The tableau of an LTL formula, from which `safety` and `buchi` build their automata.
//!
//! A state of the tableau is a set of *obligations*: formulas that must hold from now on. A
//! [`Move`] meets them by splitting each into what must hold now and what must hold from the next
//! state on. For example, `a U b` has two moves: `b` now, or `a` now and `a U b` next.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use super::formula::{Formula, Formulas, Node};
use super::work::{Graph, Result, Work, reaching};
use crate::ir::graph::components;

/// Formulas that must all hold of the execution from the current state on.
pub type Obligations = BTreeSet<Formula>;
/// A conjunction of literals: the value that each of some atoms must have.
pub type Cube = BTreeMap<usize, bool>;

/// One way to meet some obligations, and so an edge of the tableau.
#[derive(Clone, Debug, Default)]
pub struct Move {
    /// What must hold in the current state.
    pub cube: Cube,
    /// What must hold from the next state on.
    pub next: Obligations,
    /// The `U` formulas whose right side this move puts off. An accepted run puts none off for
    /// ever.
    pub postponed: Obligations,
}

impl Move {
    /// What handling this move takes from the allowance of work.
    fn size(&self) -> usize {
        1 + self.cube.len() + self.next.len()
    }

    /// The move that makes both moves at once, unless their cubes contradict each other.
    fn and(&self, other: &Move) -> Option<Move> {
        self.agrees_with(other).then(|| Move {
            cube: self
                .cube
                .iter()
                .chain(&other.cube)
                .map(|(&atom, &value)| (atom, value))
                .collect(),
            next: &self.next | &other.next,
            postponed: &self.postponed | &other.postponed,
        })
    }

    /// Whether one state can satisfy the cubes of both moves.
    pub fn agrees_with(&self, other: &Move) -> bool {
        self.cube.iter().all(|(atom, value)| other.cube.get(atom).is_none_or(|v| v == value))
    }

    /// Whether this move subsumes `other`: it demands and postpones nothing that `other` does not.
    fn asks_no_more_than(&self, other: &Move) -> bool {
        self.next.is_subset(&other.next)
            && self.postponed.is_subset(&other.postponed)
            && self.cube.iter().all(|(atom, value)| other.cube.get(atom) == Some(value))
    }
}

/// Computes the moves of sets of obligations.
pub struct Tableau<'a> {
    formulas: &'a Formulas,
    /// The moves of each single formula that has been unfolded.
    known: HashMap<Formula, Rc<[Move]>>,
    pub work: Work,
    /// Set by [`Self::with_recurrences`].
    has_recurrences: bool,
}

impl<'a> Tableau<'a> {
    pub fn new(formulas: &'a Formulas, work: Work) -> Self {
        Self { formulas, known: HashMap::new(), work, has_recurrences: false }
    }

    /// Makes the tableau give `[]<>p`, for a literal `p`, a single move that postpones it. The
    /// caller must count that move as fulfilling the formula wherever `p` holds.
    pub fn with_recurrences(self) -> Self {
        Self { has_recurrences: true, ..self }
    }

    /// The moves that meet all of the given formulas at once.
    pub fn moves<'f>(&mut self, all: impl IntoIterator<Item = &'f Formula>) -> Result<Vec<Move>> {
        all.into_iter().try_fold(vec![Move::default()], |moves, &formula| self.and(&moves, formula))
    }

    /// Combines each of `moves` with each move of `formula`.
    fn and(&mut self, moves: &[Move], formula: Formula) -> Result<Vec<Move>> {
        let others = self.moves_of(formula)?;
        let mut both = Vec::new();
        for (first, second) in moves.iter().flat_map(|a| others.iter().map(move |b| (a, b))) {
            self.work.spend(first.size() + second.size())?;
            self.insert(&mut both, first.and(second))?;
        }
        Ok(both)
    }

    /// Adds the `new` moves to `moves`, and keeps only the ones that no other subsumes.
    fn insert(&mut self, moves: &mut Vec<Move>, new: impl IntoIterator<Item = Move>) -> Result<()> {
        for new in new {
            self.work.spend(new.size() + moves.len() / 4)?;
            if !moves.iter().any(|old| old.asks_no_more_than(&new)) {
                moves.retain(|old| !new.asks_no_more_than(old));
                moves.push(new);
            }
        }
        Ok(())
    }

    /// The moves of one formula, by the expansion law of its outermost operator.
    fn moves_of(&mut self, formula: Formula) -> Result<Rc<[Move]>> {
        if let Some(moves) = self.known.get(&formula) {
            return Ok(Rc::clone(moves));
        }
        let later = |formula| Move { next: [formula].into(), ..Move::default() };
        let mut moves = Vec::new();
        match *self.formulas.node(formula) {
            _ if self.has_recurrences && self.formulas.recurring_literal(formula).is_some() => {
                moves.push(Move { postponed: [formula].into(), ..later(formula) })
            }
            Node::Literal(atom, value) => {
                moves.push(Move { cube: [(atom, value)].into(), ..Move::default() })
            }
            Node::Next(operand) => moves.push(later(operand)),
            Node::And(ref operands) => moves = self.moves(operands)?,
            Node::Or(ref operands) => {
                for operand in operands {
                    let ways = self.moves([operand])?;
                    self.insert(&mut moves, ways)?;
                }
            }
            Node::Until(left, right) => {
                moves = self.moves([&right])?;
                let waits =
                    self.and(&[Move { postponed: [formula].into(), ..later(formula) }], left)?;
                self.insert(&mut moves, waits)?;
            }
            Node::Release(left, right) => {
                moves = self.moves([&left, &right])?;
                let waits = self.and(&[later(formula)], right)?;
                self.insert(&mut moves, waits)?;
            }
        }
        Ok(Rc::clone(self.known.entry(formula).or_insert(moves.into())))
    }
}

/// For each state of a tableau, whether it starts an infinite run that puts nothing off for ever.
/// That is so if it leads to a strongly connected component in which no formula is postponed by
/// every edge.
pub fn satisfiable(graph: &Graph<Move>) -> Vec<bool> {
    let targets = |state: usize| graph[state].iter().filter_map(|&(_, target)| target);
    let mut is_fair = vec![false; graph.len()];
    for component in components(graph.len(), targets) {
        let members: BTreeSet<usize> = component.nodes.iter().copied().collect();
        let edges = members.iter().flat_map(|&state| &graph[state]);
        let inner = edges.filter(|(_, target)| target.is_some_and(|t| members.contains(&t)));
        let never_met = inner.map(|(step, _)| step.postponed.clone()).reduce(|a, b| &a & &b);
        is_fair[component.nodes[0]] = never_met.is_some_and(|formulas| formulas.is_empty());
    }
    reaching(graph, |state| is_fair[state])
}
