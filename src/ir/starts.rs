//! Who starts whom: the graph with an edge from each proctype to those that it has a `run` for.

use super::graph::{Component, components, reachable};
use super::{Action, ProctypeId, Program};

pub(crate) struct Starts {
    /// By proctype.
    children: Vec<Vec<ProctypeId>>,
}

impl Starts {
    /// The graph of these `statements`, each with the proctype that has it.
    pub fn new<'a>(
        statements: impl Iterator<Item = (ProctypeId, &'a Action)>,
        proctypes: usize,
    ) -> Self {
        let mut children = vec![Vec::new(); proctypes];
        for (parent, action) in statements {
            children[parent].extend(action.started());
        }
        Self { children }
    }

    /// The graph of a program's text, whether or not a process can come to each `run`.
    pub fn of(program: &Program) -> Self {
        let statements = program.proctypes.iter().enumerate().flat_map(|(id, proctype)| {
            let edges = proctype.locations.iter().flat_map(|location| &location.edges);
            edges.map(move |edge| (id, &edge.action))
        });
        Self::new(statements, program.proctypes.len())
    }

    pub fn starts_others(&self, parent: ProctypeId) -> bool {
        !self.children[parent].is_empty()
    }

    /// By proctype, whether one of the `ancestors` can come to start it, however indirectly.
    pub fn descendants(&self, ancestors: &[ProctypeId]) -> Vec<bool> {
        let first = ancestors.iter().flat_map(|&parent| self.children[parent].iter().copied());
        reachable(self.children.len(), first, |parent| self.children[parent].clone())
    }

    /// The proctypes that can start one another, with each such set after all that it starts.
    pub fn components(&self) -> Vec<Component> {
        components(self.children.len(), |parent| self.children[parent].clone())
    }

    /// By proctype, whether it can come to start another of its own type, however indirectly.
    pub fn recursive(&self) -> Vec<bool> {
        let mut recursive = vec![false; self.children.len()];
        for component in self.components() {
            component.nodes.into_iter().for_each(|member| recursive[member] = component.cyclic);
        }
        recursive
    }
}
