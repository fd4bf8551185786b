//! Decides whether a formula is a safety property, and builds the automaton of its bad prefixes.
//!
//! A formula without `U` in negation normal form is always one, and the tableau of its negation is
//! the automaton. For any other formula, the *closure* is built: an automaton of the prefixes that
//! can still be continued to satisfy it. The formula is a safety property if no execution violates
//! it and yet stays within the closure. The automaton is then the closure's complement.
//!
//! Atoms count as independent of each other. That can only make a safety property look like none,
//! and never the reverse.

use std::collections::BTreeSet;

use super::formula::{Formula, Formulas, Node};
use super::prefixes::BadPrefixes;
use super::tableau::{Cube, Move, Obligations, Tableau, satisfiable};
use super::work::{Graph, Refusal, Result, Work, explore};
use crate::ir::{Expr, SiteId};
use crate::promela::build;

/// The automaton of a formula's bad prefixes. `atoms` has the condition of each atom, and `site` is
/// put on every edge.
pub fn from_formula(
    formulas: &Formulas,
    formula: Formula,
    atoms: &[Expr],
    site: SiteId,
    work: Work,
) -> Result<BadPrefixes> {
    let mut tableau = Tableau::new(formulas, work);
    let graph = if formulas.contains(formula, |node| matches!(node, Node::Until(..))) {
        let closure = closure(&mut tableau, formula)?;
        if has_violation_without_bad_prefix(&mut tableau, &closure, !formula)? {
            return Err(Refusal::NotSafety);
        }
        complement(&closure, &mut tableau.work)?
    } else {
        refutation(&mut tableau, !formula)?
    };
    let sizes: Vec<usize> = atoms.iter().map(Expr::size).collect();
    let cubes = graph.iter().flatten().flat_map(|(cube, _)| cube.keys());
    tableau.work.spend(cubes.map(|&atom| sizes[atom]).sum())?;
    // Atoms are tested in the order of the source, so that one can guard an index in the next.
    let literal = |(atom, value): (usize, bool)| {
        if value { atoms[atom].clone() } else { build::not(atoms[atom].clone()) }
    };
    let edge =
        |(cube, to): (Cube, _)| ((build::all(cube.into_iter().map(literal).collect()), site), to);
    let graph = graph.into_iter().map(|edges| edges.into_iter().map(edge).collect()).collect();
    BadPrefixes::new(graph, formulas.is_stutter_invariant(formula))
}

/// The automaton of bad prefixes for a formula whose `negation` has no `V`. Such a negation holds
/// exactly if its tableau has no obligation left after some prefix, so that move is the failure.
fn refutation(tableau: &mut Tableau, negation: Formula) -> Result<Graph<Cube>> {
    let edge = |Move { cube, next, .. }| (cube, (!next.is_empty()).then_some(next));
    let edges = |state: &Obligations| Ok(tableau.moves(state)?.into_iter().map(edge).collect());
    Ok(explore([negation].into(), edges)?.1)
}

/// An automaton that can read exactly the prefixes of the executions that satisfy the formula.
fn closure(tableau: &mut Tableau, formula: Formula) -> Result<Graph<Move>> {
    let edge = |step: Move| (step.clone(), Some(step.next));
    let edges = |state: &Obligations| Ok(tableau.moves(state)?.into_iter().map(edge).collect());
    let (_, mut graph) = explore([formula].into(), edges)?;
    let is_live = satisfiable(&graph);
    for edges in &mut graph {
        edges.retain(|(_, target)| target.is_some_and(|target| is_live[target]));
    }
    Ok(graph)
}

/// Whether an execution can satisfy the `negation` although the `closure` can read all its
/// prefixes. If so, the formula is no safety property.
fn has_violation_without_bad_prefix(
    tableau: &mut Tableau,
    closure: &Graph<Move>,
    negation: Formula,
) -> Result<bool> {
    let edges = |(state, obligations): &(usize, Obligations)| {
        let mut edges = Vec::new();
        for step in tableau.moves(obligations)? {
            tableau.work.spend(closure[*state].len() * (1 + step.next.len()))?;
            for (_, target) in closure[*state].iter().filter(|(other, _)| step.agrees_with(other)) {
                edges.push((step.clone(), target.map(|target| (target, step.next.clone()))));
            }
        }
        Ok(edges)
    };
    Ok(satisfiable(&explore((0, [negation].into()), edges)?.1)[0])
}

/// Determinises the closure by the subset construction. The result fails when no run of the closure
/// is left.
///
/// The edges of a state come from splitting on one atom at a time, until the values chosen so far
/// decide which moves of the closure are possible.
fn complement(closure: &Graph<Move>, work: &mut Work) -> Result<Graph<Cube>> {
    let edges = |states: &BTreeSet<usize>| {
        let all: Vec<_> = states.iter().flat_map(|&state| &closure[state]).collect();
        let mut edges = Vec::new();
        let mut pending = vec![(Cube::new(), all)];
        while let Some((cube, mut possible)) = pending.pop() {
            work.spend(1 + cube.len() + possible.len())?;
            let is_open = |atom: &&usize| !cube.contains_key(atom);
            let certain: Vec<&Move> = possible
                .iter()
                .map(|e| &e.0)
                .filter(|m| !m.cube.keys().any(|a| is_open(&a)))
                .collect();
            // A move is certain if the cube decides all its atoms. Another move that leaves more
            // obligations than a certain one accepts nothing more, so it is dropped.
            work.spend(certain.len() * possible.len() / 4)?;
            possible.retain(|(step, _)| {
                let outdone = |by: &&Move| by.next.is_subset(&step.next) && by.next != step.next;
                !certain.iter().any(outdone)
            });
            let open = possible.iter().filter_map(|(step, _)| step.cube.keys().find(is_open));
            let Some(&atom) = open.min() else {
                let targets: BTreeSet<usize> = possible.iter().filter_map(|edge| edge.1).collect();
                edges.push((cube, (!targets.is_empty()).then_some(targets)));
                continue;
            };
            for value in [false, true] {
                let fitting =
                    possible.iter().filter(|(step, _)| step.cube.get(&atom) != Some(&!value));
                let mut narrower = cube.clone();
                narrower.insert(atom, value);
                pending.push((narrower, fitting.copied().collect()));
            }
        }
        Ok(edges)
    };
    Ok(explore([0].into(), edges)?.1)
}
