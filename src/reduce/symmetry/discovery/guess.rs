//! Guesses how a permutation of processes should move variables and values.
//!
//! Where two processes have different constants in the same *spot* of their code, the one should
//! become the other. If `p[1]` has `owner = 1` where `p[2]` has `owner = 2`, that is a vote for
//! taking 1 to 2 in the sort of `owner`. The winning moves are then carried through functions,
//! constant tables and families to other sorts.
//!
//! Nothing here has to be right: every guess is then proved or rejected.

use super::family::Family;
use super::tabulate::{self, Pair};
use crate::code::storage::Storage;
use crate::code::{CellId, Code, InstanceId};
use crate::reduce::symmetry::method::Method;
use crate::reduce::symmetry::proof::mapping::{Map, Mapping, completed, propose};
use crate::reduce::symmetry::terms::digest::digest;
use crate::reduce::symmetry::terms::graph::{Graph, Graphs};
use crate::reduce::symmetry::terms::sorts::{Function, Sort, Sorts, evaluate};
use crate::reduce::symmetry::terms::term::{Op, Term};
use std::collections::{BTreeMap, BTreeSet};

/// What a guess starts from.
#[derive(Default)]
pub(crate) struct Premise {
    /// Where the processes go.
    pub instances: Map<InstanceId>,
    /// Where the values of one sort go, if the members are array indices.
    pub values: Option<(Sort, Map<i32>)>,
    /// How the argument of a function moves, if the code does not show it.
    pub arguments: Map<i32>,
}

/// The leaves at each *spot* of an instance's code. A spot is a digest of the path to a leaf, and
/// is the same in processes that differ only in what a mapping can move.
type Spots<'a> = BTreeMap<u64, Vec<&'a Term>>;

pub(crate) struct Guesser<'a> {
    code: &'a Code,
    looked_up: &'a BTreeSet<CellId>,
    method: Method,
    spots: Vec<Spots<'a>>,
    families: Vec<Family>,
    /// Some guess had a use for [`Premise::arguments`].
    pub lacked_arguments: bool,
}

impl<'a> Guesser<'a> {
    pub fn new(code: &'a Code, graphs: &'a Graphs, method: Method) -> Self {
        Self {
            code,
            looked_up: &graphs.looked_up,
            method,
            spots: graphs.instances.iter().map(|graph| spots(graph, method)).collect(),
            families: Family::all(graphs),
            lacked_arguments: false,
        }
    }

    /// Extends a premise to a whole mapping. It unifies the sorts of the globals and channels that
    /// it exchanges.
    pub fn guess(&mut self, sorts: &mut Sorts, premise: &Premise) -> Mapping {
        let instances = &premise.instances;
        let globals = self.vote(instances, |leaf| {
            if let Term::Global(cell) = leaf { Some((0, *cell)) } else { None }
        });
        let globals = completed(globals.into_values().next().unwrap_or_default());
        globals.iter().for_each(|(&from, &to)| sorts.unify_cells(from, to));
        let mut mapping =
            Mapping { instances: instances.clone(), globals, values: BTreeMap::new() };
        // Exchanged channels share the sorts of their fields, which changes the vote.
        for _ in 0..2 {
            self.guess_values(sorts, premise, &mut mapping);
            let moves: Vec<_> = (0..self.code.channels.len())
                .map(|index| (index, mapping.channel(self.code, sorts, index)))
                .collect();
            moves.into_iter().for_each(|(from, to)| sorts.unify_channels(from, to.unwrap_or(from)));
        }
        mapping.values.retain(|&sort, map| !map.is_empty() && sorts.root(sort) == sort);
        mapping
    }

    fn guess_values(&mut self, sorts: &Sorts, premise: &Premise, mapping: &mut Mapping) {
        mapping.values = self.vote(&premise.instances, |leaf| match leaf {
            Term::Value { sort, value } => Some((sorts.root(*sort), *value)),
            _ => None,
        });
        mapping
            .values
            .extend(premise.values.iter().map(|(sort, map)| (sorts.root(*sort), map.clone())));
        mapping.values.extend(
            self.code.last.map(|last| (sorts.root(sorts.cells[last][0]), mapping.pids(self.code))),
        );
        self.move_local_channels(sorts, mapping);

        let pairs = self.paired_functions(sorts, &premise.instances);
        let simple = (0..sorts.functions.len())
            .filter(|index| !pairs.contains_key(index) && sorts.functions[*index].second.is_none());
        let simple = sorts.distinct_functions(simple);
        self.propagate(sorts, &simple, mapping);
        let pairs: Vec<Pair> = pairs
            .into_iter()
            .map(|(from, to)| (sorts.function(from), sorts.functions[to].stages.clone()))
            .collect();
        let pairs = tabulate::affected(sorts, pairs, mapping);
        if !pairs.is_empty() {
            for sort in tabulate::unguided(sorts, &pairs, mapping) {
                self.lacked_arguments = true;
                mapping.values.insert(sort, premise.arguments.clone());
            }
            mapping.complete();
            tabulate::follow(sorts, &pairs, &simple, mapping);
            self.propagate(sorts, &simple, mapping);
        }
        mapping.complete();
    }

    /// The likely image of each function that seems to go to a different one, or has two arguments.
    fn paired_functions(&self, sorts: &Sorts, instances: &Map<InstanceId>) -> Map<usize> {
        let binary =
            (0..sorts.functions.len()).filter(|&index| sorts.functions[index].second.is_some());
        let mut pairs: Map<usize> = binary.map(|index| (index, index)).collect();
        for (ours, theirs) in self.counterparts(instances) {
            let functions = |leaves: &[&Term]| -> Vec<_> {
                let function = |leaf: &&Term| {
                    if let Term::Function(index) = **leaf { Some(index) } else { None }
                };
                leaves
                    .iter()
                    .filter_map(function)
                    .map(|index| (index, &sorts.functions[index].stages))
                    .collect()
            };
            let ours = functions(ours);
            let theirs = functions(theirs);
            if let ([(from, _)], [(to, _)]) =
                (&without(&ours, &theirs)[..], &without(&theirs, &ours)[..])
            {
                pairs.insert(*from, *to);
            }
        }
        pairs
    }

    /// For each spot of each moved instance: its leaves, and the leaves at that spot of the
    /// instance's image.
    fn counterparts<'b>(
        &'b self,
        instances: &'b Map<InstanceId>,
    ) -> impl Iterator<Item = (&'b [&'a Term], &'b [&'a Term])> {
        instances.iter().flat_map(move |(&from, &to)| {
            self.spots[from].iter().filter_map(move |(spot, leaves)| {
                Some((&leaves[..], &self.spots[to].get(spot)?[..]))
            })
        })
    }

    /// For each sort, the moves that have the most votes. `read` picks out the leaves that take
    /// part.
    fn vote<T: Ord + Copy>(
        &self,
        instances: &Map<InstanceId>,
        read: impl Fn(&Term) -> Option<(Sort, T)>,
    ) -> BTreeMap<Sort, Map<T>> {
        /// A spot with one leaf is far better evidence than a list that differs in one entry.
        const LONE_WEIGHT: i64 = 1 << 20;
        let mut votes: BTreeMap<(Sort, T, T), i64> = BTreeMap::new();
        for (leaves, counterparts) in self.counterparts(instances) {
            let [ours, theirs] = [leaves, counterparts]
                .map(|leaves| leaves.iter().filter_map(|leaf| read(leaf)).collect::<Vec<_>>());
            let mut lost = without(&ours, &theirs);
            let mut gained = without(&theirs, &ours);
            // Each round of a scan repeats the constants of the process that makes it.
            if self.method.unrolls() {
                lost.dedup();
                gained.dedup();
            }
            if let ([(sort, from)], [(_, to)]) = (&lost[..], &gained[..]) {
                *votes.entry((*sort, *from, *to)).or_default() +=
                    if leaves.len() == 1 { LONE_WEIGHT } else { 1 };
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

    /// Takes the channels that a process declares to the channels of its image, in order.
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

    /// Carries the moves of each sort to the sorts that are computed from it, looked up by it, or
    /// in a family with it.
    fn propagate(&self, sorts: &Sorts, functions: &[Function], mapping: &mut Mapping) {
        /// Enough for chains of look-ups that people write, and a stop for `x = x + 1`.
        const ROUNDS: usize = 4;
        for _ in 0..ROUNDS {
            let mut found = Vec::new();
            for function in functions.iter().filter(|function| function.from != function.to) {
                let pairs = mapping.values.get(&function.from).into_iter().flatten();
                let apply = |value| evaluate(&function.stages, value, 0);
                found.extend(
                    pairs.filter_map(|(&from, &to)| Some((function.to, apply(from)?, apply(to)?))),
                );
            }
            found.extend(
                (0..self.code.cells.len()).flat_map(|id| self.table_moves(sorts, mapping, id)),
            );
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

    /// The moves that a constant array implies. Its values move as its indices do, or else its
    /// indices as its values.
    fn table_moves(&self, sorts: &Sorts, mapping: &Mapping, id: CellId) -> Vec<(Sort, i32, i32)> {
        let cells = &self.code.cells;
        let cell_sorts = &sorts.cells[id];
        let (Storage::Constant(from), Storage::Constant(to)) =
            (&cells[id].storage, &cells[mapping.cell(self.code, id)].storage)
        else {
            return Vec::new();
        };
        if cell_sorts[1..].iter().any(|&sort| mapping.values.contains_key(&sorts.root(sort))) {
            let moved = |element: usize| {
                let image = *to.get(mapping.element(self.code, sorts, id, element)?)?;
                Some((sorts.root(cell_sorts[0]), from[element], image))
            };
            return (0..from.len()).filter_map(moved).collect();
        }
        let &[values, indices] = &cell_sorts[..] else { return Vec::new() };
        let moved = |(index, &value): (i32, &i32)| {
            let image =
                Some(mapping.value(sorts, values, value)).filter(|&image| image != value)?;
            Some((sorts.root(indices), index, to.iter().position(|&other| other == image)? as i32))
        };
        if !self.method.unrolls() || !self.looked_up.contains(&id) {
            return Vec::new();
        }
        (0..).zip(from).filter_map(moved).collect()
    }
}

/// The leaves of `all` whose values are left after one has been struck out for each of `struck`.
fn without<T: Ord + Copy>(all: &[(usize, T)], struck: &[(usize, T)]) -> Vec<(usize, T)> {
    let mut counts: BTreeMap<T, usize> = BTreeMap::new();
    struck.iter().for_each(|(_, value)| *counts.entry(*value).or_default() += 1);
    let mut strike = |value: &T| {
        counts.get_mut(value).filter(|count| **count > 0).map(|count| *count -= 1).is_some()
    };
    all.iter().copied().filter(|(_, value)| !strike(value)).collect()
}

fn spots(graph: &Graph, method: Method) -> Spots<'_> {
    let mut spots = Spots::new();
    for (at, arcs) in graph.arcs.iter().enumerate() {
        arcs.iter().for_each(|arc| collect(&arc.term, digest((at, shape(&arc.term))), &mut spots));
    }
    // Where one line makes two steps differ in shape, the other lines still say what should move.
    if method.unrolls() {
        for (statement, site) in graph.arcs.iter().flatten().flat_map(|arc| arc.term.statements()) {
            collect(statement, digest((shape(statement), site)), &mut spots);
        }
    }
    graph.provided.iter().for_each(|term| collect(term, 0, &mut spots));
    spots
}

/// Adds each leaf of a term to its spot. `spot` is that of the term itself.
fn collect<'a>(term: &'a Term, spot: u64, spots: &mut Spots<'a>) {
    let Term::Node(op, children) = term else { return spots.entry(spot).or_default().push(term) };
    for (position, child) in children.iter().enumerate() {
        let role = if *op == Op::AnyOrder { shape(child) } else { position as u64 };
        collect(child, digest((spot, role)), spots);
    }
}

/// A digest of the parts of a term that no mapping changes.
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
