//! Guesses moves from a *family*: options or operands that are written out once for each member.
//!
//! ```promela
//! if :: rank[1] == r && link1?[ask] :: rank[2] == r && link2?[ask] fi
//! ```
//!
//! If `link1` is known to go to `link2`, the first option must go to the second. So the index 1
//! must go to 2, even if no member of the group ever uses that index itself.

use crate::reduce::symmetry::proof::mapping::Mapping;
use crate::reduce::symmetry::terms::graph::Graphs;
use crate::reduce::symmetry::terms::sorts::{Sort, Sorts};
use crate::reduce::symmetry::terms::term::{Op, Term};
use std::collections::BTreeMap;

type Constants = Vec<(Sort, i32)>;

/// Siblings of one shape, each as the list of its constants.
pub(crate) struct Family(Vec<Constants>);

impl Family {
    /// The families in the code of all instances.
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

/// Adds the families among `siblings`, if their order does not matter, and within each of them.
fn gather(siblings: &[&Term], unordered: bool, families: &mut Vec<Family>) {
    let mut by_shape: BTreeMap<Term, Vec<Constants>> = BTreeMap::new();
    let comparable = if unordered && siblings.len() > 1 { siblings } else { &[] };
    for term in comparable {
        let mut constants = Vec::new();
        term.each_leaf(&mut |leaf| {
            if let Term::Value { sort, value } = *leaf {
                constants.push((sort, value));
            }
        });
        let blank = |leaf: &Term| match leaf {
            Term::Value { .. } => Term::Value { sort: 0, value: 0 },
            Term::Function(_) => Term::Function(0),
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
