//! Looks for a fair accepting cycle in a graph, by its strongly connected components.

use dreach_disk::{Fairness, ProcessSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

#[derive(Clone, Copy)]
pub struct Arc {
    pub from: usize,
    pub to: usize,
    pub sets: u64,
    pub movers: ProcessSet,
    /// Who is enabled in `from`.
    pub enabled: ProcessSet,
}

/// Every arc must be reachable.
pub fn has_cycle(arcs: &[Arc], sets: u32, fairness: Fairness) -> bool {
    components(arcs).into_iter().any(|inner| {
        let union =
            |of: fn(&Arc) -> ProcessSet| inner.iter().map(of).fold(ProcessSet::EMPTY, |a, b| a | b);
        let starved = union(|arc| arc.enabled) - union(|arc| arc.movers);
        if inner.iter().fold(0, |all, arc| all | arc.sets).count_ones() < sets {
            return false;
        }
        match fairness {
            Fairness::Weak => {
                starved.iter().all(|pid| inner.iter().any(|arc| !arc.enabled.contains(pid)))
            }
            Fairness::Strong if starved != ProcessSet::EMPTY => {
                let avoids = |arc: &Arc| arc.enabled & starved == ProcessSet::EMPTY;
                has_cycle(&inner.into_iter().filter(avoids).collect::<Vec<_>>(), sets, fairness)
            }
            _ => true,
        }
    })
}

/// The arcs inside each component that has any.
fn components(arcs: &[Arc]) -> Vec<Vec<Arc>> {
    let graph = DiGraph::<(), (), usize>::from_edges(arcs.iter().map(|arc| (arc.from, arc.to)));
    let mut component = vec![0; graph.node_count()];
    let all = kosaraju_scc(&graph);
    for (number, members) in all.iter().enumerate() {
        members.iter().for_each(|member| component[member.index()] = number);
    }
    let mut inner = vec![Vec::new(); all.len()];
    for arc in arcs.iter().filter(|arc| component[arc.from] == component[arc.to]) {
        inner[component[arc.from]].push(*arc);
    }
    inner.retain(|arcs| !arcs.is_empty());
    inner
}

/// Numbers things in the order in which they are first seen.
pub struct Numbering<T> {
    pub items: Vec<T>,
    numbers: std::collections::HashMap<T, usize>,
}

impl<T: Clone + Eq + std::hash::Hash> Numbering<T> {
    pub fn new(first: impl IntoIterator<Item = T>) -> Self {
        let mut numbering = Self { items: Vec::new(), numbers: Default::default() };
        first.into_iter().for_each(|item| _ = numbering.number(item));
        numbering
    }

    pub fn number(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}
