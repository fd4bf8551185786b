//! Guesses how computed values move, such as bit masks of pids and indices into a flat matrix.
//!
//! If `mask | 1` in one process stands where `mask | 2` does in another, then a mask that goes to
//! `m` with bit 0 added must go to `m` with bit 1 added. From the empty mask that reaches them all.

use super::mapping::{Map, Mapping};
use super::sorts::{Link, Sort, Sorts, Stage, evaluate};
use std::collections::{BTreeMap, BTreeSet};

/// Each round adds one bit to the masks that are known, or one constant.
const MAX_ROUNDS: usize = 32;

/// A function, and the one that it should go to.
pub(super) type Pair = (Link, Vec<Stage>);

/// Leaves out the functions that go to themselves, and whose arguments do not move and come from
/// none that is left.
pub(super) fn affected(sorts: &Sorts, mut rest: Vec<Pair>, mapping: &Mapping) -> Vec<Pair> {
    let mut kept: Vec<Pair> = Vec::new();
    loop {
        let results: BTreeSet<Sort> = kept.iter().map(|(link, _)| link.to).collect();
        let is_affected = |(link, image): &mut Pair| {
            let mut arguments = link.second.iter().chain([&link.from]);
            link.stages != *image
                || mapping.touches(sorts, link)
                || arguments.any(|sort| results.contains(sort))
        };
        let before = kept.len();
        kept.extend(rest.extract_if(.., is_affected));
        if kept.len() == before {
            return kept;
        }
    }
}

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
    let mut results: Results =
        pairs.iter().map(|(link, _)| (link.to, Injection::default())).collect();
    let others = others
        .iter()
        .filter(|link| results.contains_key(&link.to))
        .map(|link| (link, &link.stages));
    let functions = pairs.iter().map(|(link, image)| (link, image)).chain(others);
    let domains = sorts.domains(functions.clone().map(|(link, _)| link), mapping.moved_values());
    let function =
        |(link, image)| Some(Function { link, image, arguments: Link::arguments(link, &domains)? });
    let functions: Vec<Function> = functions.filter_map(function).collect();
    for (sort, value) in mapping.moved_values() {
        results
            .entry(sort)
            .and_modify(|known| _ = known.add(value, mapping.value(sorts, sort, value)));
    }
    // First values come first. A later constant stays where it is only if nothing else moves it.
    let mut seeds =
        sorts.seeds.iter().filter_map(|&(sort, value)| Some((sorts.root(sort), value?)));
    for _ in 0..MAX_ROUNDS {
        let found: Vec<_> = functions
            .iter()
            .flat_map(|function| function.moves(sorts, mapping, &results))
            .collect();
        let mut add =
            |sort, from, to| results.get_mut(&sort).is_some_and(|known| known.add(from, to));
        let added = found.into_iter().filter(|&(sort, from, to)| add(sort, from, to)).count();
        if added == 0 && !seeds.any(|(sort, value)| add(sort, value, value)) {
            break;
        }
    }
    for (sort, mut known) in results {
        known.forward.retain(|from, to| from != to);
        mapping.values.insert(sort, known.forward);
    }
}

type Results = BTreeMap<Sort, Injection>;

struct Function<'a> {
    link: &'a Link,
    image: &'a Vec<Stage>,
    arguments: Vec<(i32, i32)>,
}

impl Function<'_> {
    /// Where its results go, for the arguments whose images are known.
    fn moves(&self, sorts: &Sorts, mapping: &Mapping, results: &Results) -> Vec<(Sort, i32, i32)> {
        let Self { link, image, arguments } = self;
        let moved = |sort: Sort, value: i32| match results.get(&sort) {
            Some(known) => known.forward.get(&value).copied(),
            None => Some(mapping.value(sorts, sort, value)),
        };
        let result = |&(x, y): &(i32, i32)| {
            let second = link.second.map_or(Some(y), |sort| moved(sort, y))?;
            Some((
                link.to,
                evaluate(&link.stages, x, y)?,
                evaluate(image, moved(link.from, x)?, second)?,
            ))
        };
        arguments.iter().filter_map(result).collect()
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
