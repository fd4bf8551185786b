//! Options and operands that are written out once for each process.
//!
//! In `:: rank[1] == r && link1?[ask]` and its siblings, the index has to move as the channel does,
//! even if no member of the group ever uses that index itself.

use super::graph::Graphs;
use super::mapping::Mapping;
use super::sorts::{Sort, Sorts};
use super::term::{Op, Term};
use std::collections::BTreeMap;

type Constants = Vec<(Sort, i32)>;

/// Siblings of one shape, each as the list of its constants.
pub(super) struct Family(Vec<Constants>);

impl Family {
    pub fn all(graphs: &Graphs) -> Vec<Self> {
        let mut families = Vec::new();
        for arcs in graphs.instances.iter().flat_map(|graph| &graph.arcs) {
            gather(&arcs.iter().map(|arc| &arc.term).collect::<Vec<_>>(), true, &mut families);
        }
        families
    }

    /// Where the mapping takes one sibling to exactly one other, the moves that this implies for
    /// the sorts about which it says nothing yet.
    pub fn implied_moves(&self, sorts: &Sorts, mapping: &Mapping) -> Vec<(Sort, i32, i32)> {
        let known = |sort: Sort| mapping.moves(sorts, sort);
        let known_values = |constants: &Constants, mapping: &Mapping| -> Vec<i32> {
            constants
                .iter()
                .filter(|(sort, _)| known(*sort))
                .map(|&(sort, value)| mapping.value(sorts, sort, value))
                .collect()
        };
        let mut siblings: BTreeMap<Vec<i32>, Vec<&Constants>> = BTreeMap::new();
        for constants in &self.0 {
            siblings
                .entry(known_values(constants, &Mapping::default()))
                .or_default()
                .push(constants);
        }
        let mut moves = Vec::new();
        for constants in &self.0 {
            if let Some([image]) =
                siblings.get(&known_values(constants, mapping)).map(Vec::as_slice)
            {
                let pairs = constants.iter().zip(*image).filter(|((sort, _), _)| !known(*sort));
                moves.extend(pairs.map(|(&(sort, from), &(_, to))| (sorts.root(sort), from, to)));
            }
        }
        moves
    }
}

fn gather(siblings: &[&Term], unordered: bool, families: &mut Vec<Family>) {
    let mut by_shape: BTreeMap<Term, Vec<Constants>> = BTreeMap::new();
    for term in siblings.iter().filter(|_| unordered && siblings.len() > 1) {
        let mut constants = Vec::new();
        term.each_leaf(&mut |leaf| {
            if let Term::Value { sort, value } = *leaf {
                constants.push((sort, value));
            }
        });
        let blank = |leaf: &Term| match leaf {
            Term::Value { .. } => Term::Value { sort: 0, value: 0 },
            Term::Link(_) => Term::Link(0),
            _ => leaf.clone(),
        };
        by_shape.entry(term.canonical(&blank)).or_default().push(constants);
    }
    families.extend(
        by_shape.into_values().filter(|family| family.len() > 1 && family[0].len() > 1).map(Family),
    );
    for term in siblings {
        if let Term::Node(op, children) = term {
            gather(&children.iter().collect::<Vec<_>>(), *op == Op::AnyOrder, families);
        }
    }
}
