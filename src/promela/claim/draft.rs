//! Makes a small Büchi automaton of a graph whose edges may break promises.

use std::collections::{BTreeMap, BTreeSet};

use super::work::{Graph, Refusal, Result, reaching};
use crate::ir::graph::{components, reachable};
use crate::ir::{Literal, Transition};
use crate::promela::limits;

/// Something that an accepted execution keeps again and again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Promise {
    pub id: usize,
    /// An edge that breaks the promise still keeps it where this holds.
    pub unless: Option<Literal>,
}

/// The label of an edge.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Draft {
    pub guard: Vec<Literal>,
    pub broken: BTreeSet<Promise>,
}

type States = Vec<Vec<Transition>>;

/// The states, and the number of acceptance sets. Edges without a target are dropped.
pub fn complete(graph: Graph<Draft>) -> Result<(States, u32)> {
    let graph = merge_alike(graph);
    let targets = |state: usize| graph[state].iter().filter_map(|edge| edge.1);
    // Components share the numbers of their sets, since a cycle stays within one.
    let mut numbering: Vec<Option<(usize, Vec<Promise>)>> = vec![None; graph.len()];
    for (index, component) in components(graph.len(), targets).into_iter().enumerate() {
        if let Some(promises) = promises_of(&graph, &component.nodes) {
            let entry = Some((index, promises));
            component.nodes.iter().for_each(|&state| numbering[state].clone_from(&entry));
        }
    }
    let sets = numbering.iter().flatten().map(|(_, promises)| promises.len()).max().unwrap_or(0);
    if sets > u64::BITS as usize {
        return Err(Refusal::TooLarge);
    }
    let is_useful = reaching(&graph, |state| numbering[state].is_some());
    let transitions = |(source, edges): (usize, &Vec<(Draft, Option<usize>)>)| {
        let transition = |(draft, target): &(Draft, Option<usize>)| {
            let target = target.filter(|&target| is_useful[target])?;
            let shared = numbering[source].as_ref().zip(numbering[target].as_ref());
            let promises =
                shared.filter(|(own, other)| own.0 == other.0).map(|(own, _)| &own.1[..]);
            Some(numbered(draft, target, promises, sets))
        };
        edges.iter().filter_map(transition).collect()
    };
    let mut states: States = graph.iter().enumerate().map(transitions).collect();
    (0..states.len()).for_each(|state| skip_the_guess(&mut states, state));
    let states = without_unreached(states);
    if states.len() > limits::CLAIM_STATES {
        return Err(Refusal::TooLarge);
    }
    Ok((states, sets as u32))
}

/// Merges the states that are bisimilar. The start stays the first.
fn merge_alike(graph: Graph<Draft>) -> Graph<Draft> {
    let (mut class, mut count) = (vec![0; graph.len()], 1);
    loop {
        let mut known = BTreeMap::new();
        let refine = |(edges, &own): (&Vec<(Draft, Option<usize>)>, &usize)| {
            let edges: BTreeSet<_> = edges
                .iter()
                .filter_map(|(draft, to)| Some((draft.clone(), class[(*to)?])))
                .collect();
            let next = known.len();
            *known.entry((own, edges)).or_insert(next)
        };
        let refined: Vec<usize> = graph.iter().zip(&class).map(refine).collect();
        if std::mem::replace(&mut count, known.len()) == count {
            let mut merged = vec![Vec::new(); count];
            for ((own, edges), _) in known {
                merged[own] = edges.into_iter().map(|(draft, to)| (draft, Some(to))).collect();
            }
            return merged;
        }
        class = refined;
    }
}

/// The promises that a cycle in this component can break, unless none keeps them all.
fn promises_of(graph: &Graph<Draft>, component: &[usize]) -> Option<Vec<Promise>> {
    let members: BTreeSet<usize> = component.iter().copied().collect();
    let edges = component.iter().flat_map(|&state| &graph[state]);
    let inner: Vec<_> =
        edges.filter(|edge| edge.1.is_some_and(|to| members.contains(&to))).collect();
    let promises: BTreeSet<Promise> =
        inner.iter().flat_map(|edge| &edge.0.broken).copied().collect();
    let can_keep = |promise: &Promise| {
        inner.iter().any(|(draft, _)| {
            !draft.broken.contains(promise)
                || promise
                    .unless
                    .is_some_and(|(atom, value)| !draft.guard.contains(&(atom, !value)))
        })
    };
    (!inner.is_empty() && promises.iter().all(can_keep)).then(|| promises.into_iter().collect())
}

/// `promises` are those of the accepting component that the edge is inside of, if it is.
fn numbered(draft: &Draft, target: usize, promises: Option<&[Promise]>, sets: usize) -> Transition {
    let (guard, cyclic) = (draft.guard.clone(), promises.is_some());
    let mut transition = Transition { guard, target, cyclic, sets: 0, sets_if: Vec::new() };
    let Some(promises) = promises else { return transition };
    for set in 0..sets {
        match promises.get(set).filter(|promise| draft.broken.contains(promise)) {
            Some(promise) => {
                transition.sets_if.extend(promise.unless.map(|literal| (literal, set as u32)))
            }
            None => transition.sets |= 1 << set,
        }
    }
    transition
}

/// A state that only waits for the moment from which another loops for ever, as in `<>[]p`, can
/// take those loops itself. The product then has each state of the system once, and not twice.
fn skip_the_guess(states: &mut States, state: usize) {
    let (own, leaving): (Vec<_>, Vec<_>) =
        states[state].iter().partition(|edge| edge.target == state);
    let Some(looping) = leaving.first().map(|edge| edge.target) else { return };
    let can_enter = |edge: &Transition| {
        leaving.iter().any(|entry| entry.guard.iter().all(|literal| edge.guard.contains(literal)))
    };
    if own.iter().any(|edge| edge.guard.is_empty())
        && own.iter().all(|edge| !edge.cyclic)
        && leaving.iter().all(|edge| edge.target == looping)
        && states[looping].iter().all(|edge| edge.target == looping && can_enter(edge))
    {
        let waits = own.into_iter().find(|edge| edge.guard.is_empty()).cloned();
        let loops = states[looping].iter().map(|edge| Transition { target: state, ..edge.clone() });
        states[state] = loops.chain(waits).collect();
    }
}

fn without_unreached(mut states: States) -> States {
    let targets = |state: usize| states[state].iter().map(|edge| edge.target).collect::<Vec<_>>();
    let is_reached = reachable(states.len(), [0], targets);
    let kept: Vec<usize> = (0..states.len()).filter(|&state| is_reached[state]).collect();
    for edge in states.iter_mut().flatten() {
        edge.target = kept.partition_point(|&state| state < edge.target);
    }
    kept.into_iter().map(|state| std::mem::take(&mut states[state])).collect()
}
