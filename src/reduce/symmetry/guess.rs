//! Guesses how a permutation of processes should move variables and values.
//!
//! Where two processes have different constants in the same spot of their code, the one should
//! become the other. Nothing here has to be right: every guess is then proved or rejected.

use super::family::Family;
use super::graph::{Graph, Graphs};
use super::sorts::{Sort, Sorts};
use super::term::{Op, Term, digest};
use crate::code::storage::Storage;
use crate::code::value::{element_at, indices_of};
use crate::code::{CellId, Code, InstanceId};
use std::collections::{BTreeMap, BTreeSet};

/// The points that a permutation moves, with their images.
pub(super) type Map<T> = BTreeMap<T, T>;

/// A candidate automorphism, in the terms of the model.
#[derive(Clone, Default)]
pub(super) struct Mapping {
    pub instances: Map<InstanceId>,
    /// Globals only: locals go with their instance.
    pub globals: Map<CellId>,
    /// By the root of each sort.
    pub values: BTreeMap<Sort, Map<i32>>,
}

pub(super) fn image<T: Ord + Copy>(map: &Map<T>, point: T) -> T {
    map.get(&point).copied().unwrap_or(point)
}

impl Mapping {
    pub fn value(&self, sorts: &Sorts, sort: Sort, value: i32) -> i32 {
        self.values.get(&sorts.root(sort)).map_or(value, |map| image(map, value))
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

    /// Where a channel goes, by index, unless its number becomes that of none.
    pub fn channel(&self, code: &Code, sorts: &Sorts, index: usize) -> Option<usize> {
        // With one instance in each slot, channels are numbered in order from 1.
        let number = self.value(sorts, sorts.channel, index as i32 + 1);
        usize::try_from(number - 1).ok().filter(|&index| index < code.channels.len())
    }

    pub fn moved_values(&self) -> impl Iterator<Item = (Sort, i32)> {
        self.values.iter().flat_map(|(&sort, map)| map.keys().map(move |&value| (sort, value)))
    }
}

/// For each spot in an instance's code, the leaves there.
type Spots<'a> = BTreeMap<u64, Vec<&'a Term>>;

pub(super) struct Guesser<'a> {
    code: &'a Code,
    spots: Vec<Spots<'a>>,
    families: Vec<Family>,
}

impl<'a> Guesser<'a> {
    pub fn new(code: &'a Code, graphs: &'a Graphs) -> Self {
        Self {
            code,
            spots: graphs.instances.iter().map(spots).collect(),
            families: Family::all(graphs),
        }
    }

    /// Also joins the sorts of the globals and channels that it exchanges.
    pub fn guess(&self, sorts: &mut Sorts, instances: &Map<InstanceId>) -> Mapping {
        let globals = self.vote(instances, |leaf| {
            if let Term::Global(cell) = leaf { Some((0, *cell)) } else { None }
        });
        let globals = completed(globals.into_values().next().unwrap_or_default());
        globals.iter().for_each(|(&from, &to)| sorts.join_cells(from, to));
        let mut mapping =
            Mapping { instances: instances.clone(), globals, values: BTreeMap::new() };
        // Exchanged channels share the sorts of their fields, which changes the vote.
        for _ in 0..2 {
            mapping.values = self.vote(instances, |leaf| match leaf {
                Term::Value { sort, value } => Some((sorts.root(*sort), *value)),
                _ => None,
            });
            self.move_local_channels(sorts, &mut mapping);
            self.propagate(sorts, &mut mapping);
            mapping.values = std::mem::take(&mut mapping.values)
                .into_iter()
                .map(|(sort, map)| (sort, completed(map)))
                .collect();
            let moves: Vec<_> = (0..self.code.channels.len())
                .map(|index| (index, mapping.channel(self.code, sorts, index)))
                .collect();
            moves.into_iter().for_each(|(from, to)| sorts.join_channels(from, to.unwrap_or(from)));
        }
        mapping.values.retain(|&sort, map| !map.is_empty() && sorts.root(sort) == sort);
        mapping
    }

    /// For each class of leaves, the best supported injection.
    fn vote<T: Ord + Copy>(
        &self,
        instances: &Map<InstanceId>,
        read: impl Fn(&Term) -> Option<(Sort, T)>,
    ) -> BTreeMap<Sort, Map<T>> {
        /// A spot with one leaf is far better evidence than a list that differs in one entry.
        const LONE_WEIGHT: i64 = 1 << 20;
        let mut votes: BTreeMap<(Sort, T, T), i64> = BTreeMap::new();
        for (&from, &to) in instances {
            for (spot, leaves) in &self.spots[from] {
                let Some(counterparts) = self.spots[to].get(spot) else { continue };
                let [ours, theirs] = [leaves, counterparts]
                    .map(|leaves| leaves.iter().filter_map(|leaf| read(leaf)).collect::<Vec<_>>());
                if let ([(sort, from)], [(_, to)]) =
                    (&without(&ours, &theirs)[..], &without(&theirs, &ours)[..])
                {
                    *votes.entry((*sort, *from, *to)).or_default() +=
                        if leaves.len() == 1 { LONE_WEIGHT } else { 1 };
                }
            }
        }
        let mut ranked: Vec<_> = votes.into_iter().collect();
        ranked.sort_by_key(|(_, weight)| -weight);
        let mut maps: BTreeMap<Sort, Map<T>> = BTreeMap::new();
        ranked
            .into_iter()
            .for_each(|((sort, from, to), _)| _ = propose(maps.entry(sort).or_default(), from, to));
        maps
    }

    fn move_local_channels(&self, sorts: &Sorts, mapping: &mut Mapping) {
        let owned = |id: InstanceId| {
            (1..).zip(&self.code.channels).filter(move |(_, channel)| channel.owner == Some(id))
        };
        let numbers = mapping.values.entry(sorts.root(sorts.channel)).or_default();
        for (&from, &to) in &mapping.instances {
            owned(from)
                .zip(owned(to))
                .for_each(|((from, _), (to, _))| _ = propose(numbers, from, to));
        }
    }

    /// Carries the moves of one sort to those that are computed from it, looked up by it, or listed with it.
    fn propagate(&self, sorts: &Sorts, mapping: &mut Mapping) {
        /// Enough for chains of look-ups that people write, and a stop for `x = x + 1`.
        const ROUNDS: usize = 4;
        let links = sorts.distinct_links();
        for _ in 0..ROUNDS {
            let mut found = Vec::new();
            for link in links.iter().filter(|link| link.from != link.to) {
                let pairs = mapping.values.get(&link.from).into_iter().flatten();
                found.extend(pairs.filter_map(|(&from, &to)| {
                    Some((link.to, link.apply(from)?, link.apply(to)?))
                }));
            }
            for (id, cell) in self.code.cells.iter().enumerate() {
                let indexed = sorts.cells[id][1..]
                    .iter()
                    .any(|&sort| mapping.values.contains_key(&sorts.root(sort)));
                let target = &self.code.cells[mapping.cell(self.code, id)];
                if let (Storage::Constant(from), Storage::Constant(to), true) =
                    (&cell.storage, &target.storage, indexed)
                {
                    let pair = |element| {
                        Some((
                            from[element],
                            *to.get(mapping.element(self.code, sorts, id, element)?)?,
                        ))
                    };
                    found.extend(
                        (0..from.len())
                            .filter_map(pair)
                            .map(|(from, to)| (sorts.root(sorts.cells[id][0]), from, to)),
                    );
                }
            }
            if found.iter().all(|&(sort, from, to)| mapping.value(sorts, sort, from) == to) {
                found = self
                    .families
                    .iter()
                    .flat_map(|family| family.implied_moves(sorts, mapping))
                    .collect();
            }
            let mut changed = false;
            for (sort, from, to) in found.into_iter().filter(|(_, from, to)| from != to) {
                changed |= propose(mapping.values.entry(sort).or_default(), from, to);
            }
            if !changed {
                break;
            }
        }
    }
}

/// Adds a pair unless that would make the map ambiguous or not injective.
fn propose<T: Ord + Copy>(map: &mut Map<T>, from: T, to: T) -> bool {
    let free = !map.contains_key(&from) && !map.values().any(|&taken| taken == to);
    free && map.insert(from, to).is_none()
}

/// Makes a permutation of an injection, by closing each of its chains into a cycle.
pub(super) fn completed<T: Ord + Copy>(mut map: Map<T>) -> Map<T> {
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

/// The leaves of `all` whose values are left after one has been struck out for each of `struck`.
fn without<T: Ord + Copy>(all: &[(Sort, T)], struck: &[(Sort, T)]) -> Vec<(Sort, T)> {
    let mut counts: BTreeMap<T, usize> = BTreeMap::new();
    struck.iter().for_each(|(_, value)| *counts.entry(*value).or_default() += 1);
    let mut strike = |value: &T| {
        counts.get_mut(value).filter(|count| **count > 0).map(|count| *count -= 1).is_some()
    };
    all.iter().copied().filter(|(_, value)| !strike(value)).collect()
}

fn spots(graph: &Graph) -> Spots<'_> {
    let mut spots = Spots::new();
    for (at, arcs) in graph.arcs.iter().enumerate() {
        arcs.iter().for_each(|arc| collect(&arc.term, digest((at, shape(&arc.term))), &mut spots));
    }
    graph.provided.iter().for_each(|term| collect(term, 0, &mut spots));
    spots
}

fn collect<'a>(term: &'a Term, spot: u64, spots: &mut Spots<'a>) {
    let Term::Node(op, children) = term else { return spots.entry(spot).or_default().push(term) };
    for (position, child) in children.iter().enumerate() {
        let role = if *op == Op::AnyOrder { shape(child) } else { position as u64 };
        collect(child, digest((spot, role)), spots);
    }
}

/// A hash of all that a permutation leaves as it is.
fn shape(term: &Term) -> u64 {
    match term {
        Term::Node(Op::AnyOrder, children) => {
            children.iter().fold(1, |sum, child| sum.wrapping_add(digest(shape(child))))
        }
        Term::Node(op, children) => {
            children.iter().fold(digest(op), |hash, child| digest((hash, shape(child))))
        }
        Term::Local(_) => digest(term),
        _ => digest(std::mem::discriminant(term)),
    }
}
