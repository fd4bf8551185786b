//! The tableau of a formula: an automaton whose states are sets of obligations.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::formula::{Formula, Formulas, Node};
use super::work::{Graph, Result, Work, reaching};

/// Formulas that must all hold from the present state on.
pub type Obligations = BTreeSet<Formula>;
/// The value that each of some atoms must have.
pub type Cube = BTreeMap<usize, bool>;

/// One way to meet some obligations.
#[derive(Clone, Debug, Default)]
pub struct Move {
    pub cube: Cube,
    pub next: Obligations,
    /// The `U` formulas that this move puts off. None may be put off for ever.
    pub postponed: Obligations,
}

impl Move {
    fn size(&self) -> usize {
        1 + self.cube.len() + self.next.len()
    }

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

    pub fn agrees_with(&self, other: &Move) -> bool {
        self.cube.iter().all(|(atom, value)| other.cube.get(atom).is_none_or(|v| v == value))
    }

    fn asks_no_more_than(&self, other: &Move) -> bool {
        self.next.is_subset(&other.next)
            && self.postponed.is_subset(&other.postponed)
            && self.cube.iter().all(|(atom, value)| other.cube.get(atom) == Some(value))
    }
}

pub struct Tableau<'a> {
    formulas: &'a Formulas,
    known: HashMap<Formula, Rc<[Move]>>,
    pub work: Work,
    has_recurrences: bool,
}

impl<'a> Tableau<'a> {
    pub fn new(formulas: &'a Formulas, work: Work) -> Self {
        Self { formulas, known: HashMap::new(), work, has_recurrences: false }
    }

    /// Gives `[]<>p` a single move, which counts as putting it off unless `p` holds.
    pub fn with_recurrences(self) -> Self {
        Self { has_recurrences: true, ..self }
    }

    /// The ways to meet all of these formulas.
    pub fn moves<'f>(&mut self, all: impl IntoIterator<Item = &'f Formula>) -> Result<Vec<Move>> {
        all.into_iter().try_fold(vec![Move::default()], |moves, &formula| self.and(&moves, formula))
    }

    fn and(&mut self, moves: &[Move], formula: Formula) -> Result<Vec<Move>> {
        let others = self.moves_of(formula)?;
        let mut both = Vec::new();
        for (first, second) in moves.iter().flat_map(|a| others.iter().map(move |b| (a, b))) {
            self.work.spend(first.size() + second.size())?;
            self.insert(&mut both, first.and(second))?;
        }
        Ok(both)
    }

    /// Adds moves, and keeps only those that no easier one replaces.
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

/// Which states start an infinite run that puts nothing off for ever.
pub fn satisfiable(graph: &Graph<Move>) -> Vec<bool> {
    let mut shape = DiGraph::<(), (), usize>::default();
    let nodes: Vec<_> = graph.iter().map(|_| shape.add_node(())).collect();
    for (source, edges) in graph.iter().enumerate() {
        shape.extend_with_edges(
            edges.iter().filter_map(|edge| Some((nodes[source], nodes[edge.1?]))),
        );
    }
    let mut is_fair = vec![false; graph.len()];
    for component in kosaraju_scc(&shape) {
        let members: BTreeSet<usize> = component.iter().map(|node| node.index()).collect();
        let edges = members.iter().flat_map(|&state| &graph[state]);
        let inner = edges.filter(|(_, target)| target.is_some_and(|t| members.contains(&t)));
        let never_met = inner.map(|(step, _)| step.postponed.clone()).reduce(|a, b| &a & &b);
        is_fair[component[0].index()] = never_met.is_some_and(|formulas| formulas.is_empty());
    }
    reaching(graph, |state| is_fair[state])
}
