//! Guesses how computed values move, such as bit masks of pids and indices into a flat matrix.
//!
//! If `mask | 1` in one process stands where `mask | 2` does in another, then a mask that goes to
//! `m` with bit 0 added must go to `m` with bit 1 added. From the empty mask that reaches them all.

use super::mapping::{Map, Mapping};
use super::sorts::{Link, Sort, Sorts, Stage, evaluate};
use std::collections::{BTreeMap, BTreeSet};

/// Each round adds one bit to the masks that are known.
const MAX_ROUNDS: usize = 12;

/// A function, and the one that it should go to.
pub(super) type Pair = (Link, Vec<Stage>);

/// The arguments of functions that go to others, about whose moves nothing is known.
pub(super) fn unguided(sorts: &Sorts, pairs: &[Pair], mapping: &Mapping) -> BTreeSet<Sort> {
    let changed = pairs.iter().filter(|(link, image)| link.stages != *image);
    let is_result = |sort: Sort| pairs.iter().any(|(link, _)| link.to == sort);
    changed
        .map(|(link, _)| link.from)
        .filter(|&sort| !mapping.moves(sorts, sort) && !is_result(sort))
        .collect()
}

/// Adds the moves of the results of `pairs`. The `others` are taken to go to themselves.
pub(super) fn follow(sorts: &Sorts, pairs: &[Pair], others: &[Link], mapping: &mut Mapping) {
    let domains = sorts.domains(mapping.moved_values());
    let mut results: BTreeMap<Sort, Injection> =
        pairs.iter().map(|(link, _)| (link.to, Injection::default())).collect();
    let seeds = sorts.seeds.iter().filter_map(|&(sort, value)| Some((sorts.root(sort), value?)));
    for (sort, value) in mapping.moved_values().chain(seeds) {
        if let Some(known) = results.get_mut(&sort) {
            known.add(value, mapping.value(sorts, sort, value));
        }
    }
    let others = others
        .iter()
        .filter(|link| results.contains_key(&link.to))
        .map(|link| (link, &link.stages));
    let functions = pairs.iter().map(|(link, image)| (link, image)).chain(others);
    let functions: Vec<_> = functions
        .filter_map(|(link, image)| Some((link, image, link.arguments(&domains)?)))
        .collect();
    for _ in 0..MAX_ROUNDS {
        let mut grown = false;
        for (link, image, arguments) in &functions {
            let moved = |sort: Sort, value: i32| match results.get(&sort) {
                Some(known) => known.forward.get(&value).copied(),
                None => Some(mapping.value(sorts, sort, value)),
            };
            let pair = |&(x, y): &(i32, i32)| {
                let images =
                    (moved(link.from, x)?, link.second.map_or(Some(y), |sort| moved(sort, y))?);
                evaluate(&link.stages, x, y).zip(evaluate(image, images.0, images.1))
            };
            for (from, to) in arguments.iter().filter_map(pair).collect::<Vec<_>>() {
                grown |= results.entry(link.to).or_default().add(from, to);
            }
        }
        if !grown {
            break;
        }
    }
    for (sort, mut known) in results {
        known.forward.retain(|from, to| from != to);
        mapping.values.insert(sort, known.forward);
    }
}

/// The images that are known, also of values that stay.
#[derive(Default)]
struct Injection {
    forward: Map<i32>,
    taken: BTreeSet<i32>,
}

impl Injection {
    fn add(&mut self, from: i32, to: i32) -> bool {
        !self.forward.contains_key(&from)
            && self.taken.insert(to)
            && self.forward.insert(from, to).is_none()
    }
}
