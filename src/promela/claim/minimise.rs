//! The last stage of building a Büchi automaton, for both formulas and `never` claims.
//!
//! The input is a graph whose edges say which eventualities they postpone. An execution is accepted
//! if it postpones none for ever. The output has an acceptance set for each eventuality, which
//! holds the transitions that do not postpone it. On the way, bisimilar states are merged and
//! useless ones dropped, since each state of the automaton can multiply the states of the search.

use std::collections::{BTreeMap, BTreeSet};

use super::work::{Graph, Refusal, Result, reaching};
use crate::ir::graph::{components, reachable};
use crate::ir::{Literal, Transition};
use crate::promela::limits;

/// Something that an accepted execution must not put off for ever, such as the `b` of `a U b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Eventuality {
    pub id: usize,
    /// For `[]<>p`, the literal `p`. Where it holds, even an edge that postpones the eventuality
    /// fulfils it.
    pub fulfilled_by: Option<Literal>,
}

/// What an edge of the input tests, and what it postpones.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EdgeLabel {
    pub guard: Vec<Literal>,
    pub postponed: BTreeSet<Eventuality>,
}

/// The transitions of each state of an automaton. State 0 is the start.
type States = Vec<Vec<Transition>>;

/// The strongly connected components that have an accepting cycle.
struct AcceptingComponents {
    /// For each state, the index of its component in `eventualities`, if that is an accepting one.
    of_state: Vec<Option<usize>>,
    /// For each component, the eventualities that its edges postpone. Acceptance set i stands for
    /// the eventuality at index i. Components can share the sets, since a cycle stays within one.
    eventualities: Vec<Vec<Eventuality>>,
}

impl AcceptingComponents {
    fn of(graph: &Graph<EdgeLabel>) -> Self {
        let targets = |state: usize| graph[state].iter().filter_map(|&(_, target)| target);
        let mut found = Self { of_state: vec![None; graph.len()], eventualities: Vec::new() };
        for component in components(graph.len(), targets) {
            let Some(eventualities) = eventualities_of(graph, &component.nodes) else { continue };
            for &state in &component.nodes {
                found.of_state[state] = Some(found.eventualities.len());
            }
            found.eventualities.push(eventualities);
        }
        found
    }

    /// The eventualities of the accepting component that holds both states, if one does.
    fn shared_by(&self, source: usize, target: usize) -> Option<&[Eventuality]> {
        let component = self.of_state[source]?;
        (self.of_state[target] == Some(component)).then(|| &self.eventualities[component][..])
    }
}

/// Returns the states of the automaton, and the number of its acceptance sets. Edges without a
/// target are dropped.
pub fn to_buchi(graph: Graph<EdgeLabel>) -> Result<(States, u32)> {
    let graph = merge_bisimilar(graph);
    let accepting = AcceptingComponents::of(&graph);
    let sets = accepting.eventualities.iter().map(Vec::len).max().unwrap_or(0);
    if sets > u64::BITS as usize {
        return Err(Refusal::TooLarge);
    }
    let is_useful = reaching(&graph, |state| accepting.of_state[state].is_some());
    let mut states: States = vec![Vec::new(); graph.len()];
    for (source, edges) in graph.iter().enumerate() {
        for (label, target) in edges {
            let Some(target) = target.filter(|&target| is_useful[target]) else { continue };
            let eventualities = accepting.shared_by(source, target);
            states[source].push(transition(label, target, eventualities, sets));
        }
    }
    for state in 0..states.len() {
        absorb_final_loop(&mut states, state);
    }
    let states = without_unreached(states);
    if states.len() > limits::CLAIM_STATES {
        return Err(Refusal::TooLarge);
    }
    Ok((states, sets as u32))
}

/// Merges bisimilar states by partition refinement. All states start in one class, and a class is
/// split while its members differ in their edges to the classes. The start stays state 0.
fn merge_bisimilar(graph: Graph<EdgeLabel>) -> Graph<EdgeLabel> {
    let mut class_of = vec![0; graph.len()];
    let mut classes = 1;
    loop {
        // A state's signature is its class and its edges. Each signature gets a new class.
        let mut signatures = BTreeMap::new();
        let mut refined = Vec::with_capacity(graph.len());
        for (edges, &class) in graph.iter().zip(&class_of) {
            let edges: BTreeSet<_> = edges
                .iter()
                .filter_map(|(label, target)| Some((label.clone(), class_of[(*target)?])))
                .collect();
            let next = signatures.len();
            refined.push(*signatures.entry((class, edges)).or_insert(next));
        }
        if signatures.len() == classes {
            let mut merged = vec![Vec::new(); classes];
            for (class, edges) in signatures.into_keys() {
                merged[class] = edges.into_iter().map(|(label, to)| (label, Some(to))).collect();
            }
            return merged;
        }
        classes = signatures.len();
        class_of = refined;
    }
}

/// The eventualities that the edges inside a component postpone. `None` if the component has no
/// accepting cycle: it has no edge, or no edge can fulfil one of those eventualities.
fn eventualities_of(graph: &Graph<EdgeLabel>, component: &[usize]) -> Option<Vec<Eventuality>> {
    let members: BTreeSet<usize> = component.iter().copied().collect();
    let inner: Vec<&EdgeLabel> = component
        .iter()
        .flat_map(|&state| &graph[state])
        .filter(|(_, target)| target.is_some_and(|target| members.contains(&target)))
        .map(|(label, _)| label)
        .collect();
    let postponed: BTreeSet<Eventuality> =
        inner.iter().flat_map(|label| &label.postponed).copied().collect();
    let can_be_fulfilled =
        |eventuality: &Eventuality| inner.iter().any(|label| can_fulfil(label, eventuality));
    if inner.is_empty() || !postponed.iter().all(can_be_fulfilled) {
        return None;
    }
    Some(postponed.into_iter().collect())
}

fn can_fulfil(label: &EdgeLabel, eventuality: &Eventuality) -> bool {
    let guard_allows = |(atom, value): Literal| !label.guard.contains(&(atom, !value));
    !label.postponed.contains(eventuality) || eventuality.fulfilled_by.is_some_and(guard_allows)
}

/// Makes the transition for an edge. `eventualities` belong to the accepting component that the
/// edge lies in. They are `None` for any other edge, which no accepting cycle takes.
fn transition(
    label: &EdgeLabel,
    target: usize,
    eventualities: Option<&[Eventuality]>,
    sets: usize,
) -> Transition {
    let guard = label.guard.clone();
    let cyclic = eventualities.is_some();
    let mut transition = Transition { guard, target, cyclic, sets: 0, sets_if: Vec::new() };
    let Some(eventualities) = eventualities else { return transition };
    for set in 0..sets {
        match eventualities.get(set) {
            Some(eventuality) if label.postponed.contains(eventuality) => {
                if let Some(literal) = eventuality.fulfilled_by {
                    transition.sets_if.push((literal, set as u32));
                }
            }
            _ => transition.sets |= 1 << set,
        }
    }
    transition
}

/// If `state` only waits for the moment from which another state loops for ever, as in `<>[]p`,
/// lets it take those loops itself. Its waiting loop is not `cyclic`, so no accepting cycle uses
/// it. The product then has each state of the system once, and not twice.
fn absorb_final_loop(states: &mut States, state: usize) {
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

/// Drops the states that the start does not lead to, and renumbers the others in their order.
fn without_unreached(mut states: States) -> States {
    let targets = |state: usize| states[state].iter().map(|edge| edge.target).collect::<Vec<_>>();
    let is_reached = reachable(states.len(), [0], targets);
    let kept: Vec<usize> = (0..states.len()).filter(|&state| is_reached[state]).collect();
    for edge in states.iter_mut().flatten() {
        edge.target = kept.partition_point(|&state| state < edge.target);
    }
    kept.into_iter().map(|state| std::mem::take(&mut states[state])).collect()
}
