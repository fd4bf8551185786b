//! Guesses how computed values move, such as bit masks of pids and indices into a flat matrix.
//!
//! Suppose that one process has `mask | 1` where its image has `mask | 2`. If a mask `m` goes to
//! `n`, then `m | 1` must go to `n | 2`. The empty mask stays where it is, so 1 goes to 2, and in
//! further rounds every mask gets an image.

use crate::reduce::symmetry::proof::mapping::{Map, Mapping};
use crate::reduce::symmetry::terms::sorts::{Function, Sort, Sorts, Stage, evaluate};
use std::collections::{BTreeMap, BTreeSet};

/// Each round adds one bit to the masks that are known, or one constant.
const MAX_ROUNDS: usize = 32;

/// A function, and the stages of the function that it should go to.
pub(crate) type Pair = (Function, Vec<Stage>);

/// The pairs whose results may move: the function goes to another, or the mapping touches it, or
/// one of its arguments is the result of such a function.
pub(crate) fn affected(sorts: &Sorts, mut rest: Vec<Pair>, mapping: &Mapping) -> Vec<Pair> {
    let mut kept: Vec<Pair> = Vec::new();
    loop {
        let results: BTreeSet<Sort> = kept.iter().map(|(function, _)| function.to).collect();
        let is_affected = |(function, image): &mut Pair| {
            let mut arguments = function.second.iter().chain([&function.from]);
            function.stages != *image
                || mapping.touches(sorts, function)
                || arguments.any(|sort| results.contains(sort))
        };
        let before = kept.len();
        kept.extend(rest.extract_if(.., is_affected));
        if kept.len() == before {
            return kept;
        }
    }
}

/// The sorts about whose moves nothing is known, though they are arguments of functions that go to
/// others.
pub(crate) fn unguided(sorts: &Sorts, pairs: &[Pair], mapping: &Mapping) -> BTreeSet<Sort> {
    let changed = pairs.iter().filter(|(function, image)| function.stages != *image);
    let is_result = |sort: Sort| pairs.iter().any(|(function, _)| function.to == sort);
    changed
        .map(|(function, _)| function.from)
        .filter(|&sort| !mapping.moves(sorts, sort) && !is_result(sort))
        .collect()
}

/// Adds the moves of the results of `pairs`. The `others` are taken to go to themselves.
pub(crate) fn follow(sorts: &Sorts, pairs: &[Pair], others: &[Function], mapping: &mut Mapping) {
    let mut results: Results =
        pairs.iter().map(|(function, _)| (function.to, Injection::default())).collect();
    let others = others
        .iter()
        .filter(|function| results.contains_key(&function.to))
        .map(|function| (function, &function.stages));
    let functions = pairs.iter().map(|(function, image)| (function, image)).chain(others);
    let domains =
        sorts.domains(functions.clone().map(|(function, _)| function), mapping.moved_values());
    let table = |(function, image)| {
        Some(Table { function, image, arguments: Function::arguments(function, &domains)? })
    };
    let tables: Vec<Table> = functions.filter_map(table).collect();
    for (sort, value) in mapping.moved_values() {
        results
            .entry(sort)
            .and_modify(|known| _ = known.add(value, mapping.value(sorts, sort, value)));
    }
    // First values come first. A later constant stays where it is only if nothing else moves it.
    let mut seeds =
        sorts.seeds.iter().filter_map(|&(sort, value)| Some((sorts.root(sort), value?)));
    for _ in 0..MAX_ROUNDS {
        let found: Vec<_> =
            tables.iter().flat_map(|table| table.moves(sorts, mapping, &results)).collect();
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

/// A function, its image, and all arguments that it can get.
struct Table<'a> {
    function: &'a Function,
    image: &'a Vec<Stage>,
    arguments: Vec<(i32, i32)>,
}

impl Table<'_> {
    /// Where the function's results go, for the arguments whose images are known.
    fn moves(&self, sorts: &Sorts, mapping: &Mapping, results: &Results) -> Vec<(Sort, i32, i32)> {
        let Self { function, image, arguments } = self;
        let moved = |sort: Sort, value: i32| match results.get(&sort) {
            Some(known) => known.forward.get(&value).copied(),
            None => Some(mapping.value(sorts, sort, value)),
        };
        let result = |&(x, y): &(i32, i32)| {
            let second = function.second.map_or(Some(y), |sort| moved(sort, y))?;
            Some((
                function.to,
                evaluate(&function.stages, x, y)?,
                evaluate(image, moved(function.from, x)?, second)?,
            ))
        };
        arguments.iter().filter_map(result).collect()
    }
}

/// The images that are known so far in one sort, also of values that stay.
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
