//! A permutation in the terms of the model: where it takes processes, variables and values.
//!
//! A mapping is first guessed and then proved. A proved one becomes a `Permutation` of bytes.

use crate::code::value::{element_at, indices_of};
use crate::code::{CellId, Code, InstanceId};
use crate::reduce::symmetry::terms::sorts::{Function, Sort, Sorts};
use std::collections::{BTreeMap, BTreeSet};

/// The points that a permutation moves, with their images.
pub(crate) type Map<T> = BTreeMap<T, T>;

#[derive(Clone, Default)]
pub(crate) struct Mapping {
    pub instances: Map<InstanceId>,
    /// Where the global variables go. Locals go with their instance.
    pub globals: Map<CellId>,
    /// Where the values go, by the root of their sort.
    pub values: BTreeMap<Sort, Map<i32>>,
}

pub(crate) fn image<T: Ord + Copy>(map: &Map<T>, point: T) -> T {
    map.get(&point).copied().unwrap_or(point)
}

impl Mapping {
    pub fn value(&self, sorts: &Sorts, sort: Sort, value: i32) -> i32 {
        self.values.get(&sorts.root(sort)).map_or(value, |map| image(map, value))
    }

    pub fn moves(&self, sorts: &Sorts, sort: Sort) -> bool {
        self.values.get(&sorts.root(sort)).is_some_and(|map| !map.is_empty())
    }

    /// Whether the mapping moves an argument or the result of a function.
    pub fn touches(&self, sorts: &Sorts, function: &Function) -> bool {
        [function.from, function.to]
            .into_iter()
            .chain(function.second)
            .any(|sort| self.moves(sorts, sort))
    }

    pub fn cell(&self, code: &Code, cell: CellId) -> CellId {
        match code.cells[cell].owner {
            Some(owner) => {
                cell - code.instances[owner].cells.start
                    + code.instances[image(&self.instances, owner)].cells.start
            }
            None => image(&self.globals, cell),
        }
    }

    /// Where an element goes, unless an index leaves its range.
    pub fn element(
        &self,
        code: &Code,
        sorts: &Sorts,
        cell: CellId,
        element: usize,
    ) -> Option<usize> {
        let dims = &code.cells[cell].dims;
        let indices = indices_of(dims, element).into_iter().zip(&sorts.cells[cell][1..]);
        element_at(dims, indices.map(|(index, &sort)| Some(self.value(sorts, sort, index))))
    }

    /// The index of the channel that the channel at `index` goes to, unless its new number names no
    /// channel.
    pub fn channel(&self, code: &Code, sorts: &Sorts, index: usize) -> Option<usize> {
        // With one instance in each slot, channels are numbered in order from 1.
        let number = self.value(sorts, sorts.channel, index as i32 + 1);
        usize::try_from(number - 1).ok().filter(|&index| index < code.channels.len())
    }

    /// How the pids move.
    pub fn pids(&self, code: &Code) -> Map<i32> {
        let pid = |id: InstanceId| code.instances[id].slot as i32;
        self.instances.iter().map(|(&from, &to)| (pid(from), pid(to))).collect()
    }

    /// Makes a permutation of each sort's moves.
    pub fn complete(&mut self) {
        self.values.values_mut().for_each(|map| *map = completed(std::mem::take(map)));
    }

    pub fn moved_values(&self) -> impl Iterator<Item = (Sort, i32)> {
        self.values.iter().flat_map(|(&sort, map)| map.keys().map(move |&value| (sort, value)))
    }
}

/// Adds a pair unless that would make the map ambiguous or not injective.
pub(crate) fn propose<T: Ord + Copy>(map: &mut Map<T>, from: T, to: T) -> bool {
    let free = !map.contains_key(&from) && !map.values().any(|&taken| taken == to);
    free && map.insert(from, to).is_none()
}

/// Makes a permutation of an injection, by closing each of its chains into a cycle.
pub(crate) fn completed<T: Ord + Copy>(mut map: Map<T>) -> Map<T> {
    let images: BTreeSet<T> = map.values().copied().collect();
    let heads: Vec<T> = map.keys().copied().filter(|point| !images.contains(point)).collect();
    for head in heads {
        let tail = std::iter::successors(Some(head), |point| map.get(point).copied())
            .last()
            .unwrap_or(head);
        map.insert(tail, head);
    }
    map.retain(|from, to| from != to);
    map
}
