//! Reachability and strongly connected components, in graphs whose nodes are numbered from 0.
//!
//! The analyses use these on small graphs, such as a proctype's locations or who starts whom. A
//! graph is given as its `count` of nodes and a function `next` from a node to its successors.

/// The nodes that can be reached from `roots`, these included, as one flag for each of `count` nodes.
pub(crate) fn reachable<I: IntoIterator<Item = usize>>(
    count: usize,
    roots: impl IntoIterator<Item = usize>,
    mut next: impl FnMut(usize) -> I,
) -> Vec<bool> {
    let mut seen = vec![false; count];
    let mut pending: Vec<usize> = roots.into_iter().collect();
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            pending.extend(next(node));
        }
    }
    seen
}

/// The nodes from which one of `goals` can be reached, these included, as one flag for each node.
pub(crate) fn reaching<I: IntoIterator<Item = usize>>(
    count: usize,
    goals: impl IntoIterator<Item = usize>,
    mut next: impl FnMut(usize) -> I,
) -> Vec<bool> {
    let mut before = vec![Vec::new(); count];
    for node in 0..count {
        for target in next(node) {
            before[target].push(node);
        }
    }
    reachable(count, goals, |node| std::mem::take(&mut before[node]))
}

/// A strongly connected component.
pub(crate) struct Component {
    pub nodes: Vec<usize>,
    /// False for a single node without a self-loop.
    pub cyclic: bool,
}

/// The strongly connected components, each after those that it leads to.
pub(crate) fn components<I: IntoIterator<Item = usize>>(
    count: usize,
    mut next: impl FnMut(usize) -> I,
) -> Vec<Component> {
    let mut graph = petgraph::graph::DiGraph::<(), (), usize>::default();
    let nodes: Vec<_> = (0..count).map(|_| graph.add_node(())).collect();
    for node in 0..count {
        for target in next(node) {
            graph.add_edge(nodes[node], nodes[target], ());
        }
    }
    // Kosaraju's algorithm does not recurse, and a body may be a very long chain.
    petgraph::algo::kosaraju_scc(&graph)
        .into_iter()
        .map(|members| Component {
            cyclic: members.len() > 1 || graph.contains_edge(members[0], members[0]),
            nodes: members.into_iter().map(|member| member.index()).collect(),
        })
        .collect()
}
