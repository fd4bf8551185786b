//! Describes a state as facts about the members of the fully symmetric groups.
//!
//! A fact is a place and the value in it. Each of the two belongs to an orbit, and may belong to
//! members: `next[2] = 5` is a fact of the orbits "next" and "a pid", about members 2 and 5.

use super::exchange::{Exchange, mix};
use crate::reduce::symmetry::permutation::{Generator, Holder, Holders, Permutation};
use crate::reduce::symmetry::terms::sorts::Sort;
use std::collections::{BTreeMap, BTreeSet};

/// A place or a value belongs to at most this many members. Any more are ignored.
const MAX_OWNERS: usize = 3;

/// The orbit of a place or value, and the members that tell it from the rest of its orbit.
#[derive(Clone, Default)]
pub(crate) struct Label {
    pub orbit: u64,
    pub members: Vec<usize>,
    /// The members have no order, as in a bit mask of them, so each makes a fact of its own.
    pub is_set: bool,
}

pub(crate) struct Facts {
    /// For each member, the offsets of the bytes that are its alone and never hold an identity.
    /// Each has a weight in the member's key.
    pub plain: Vec<Vec<(usize, u64)>>,
    /// The bytes that belong to several members, and never hold an identity.
    pub shared: Vec<(usize, Label)>,
    /// The places that may hold an identity, each with an index into `identities`.
    pub references: Vec<(Holder, Label, usize)>,
    /// For each sort, its *identities* in order: the values that the group moves, such as pids.
    pub identities: Vec<Vec<(i32, Label)>>,
}

impl Facts {
    /// Labels every place and value that the generators move. With `sets`, a value can be a bit
    /// mask of members.
    pub fn new(
        exchanges: &[Exchange],
        generators: &[Generator],
        holders: &Holders,
        sets: bool,
    ) -> Self {
        let permutations = || generators.iter().map(|generator| &generator.permutation);
        let places = label(
            permutations().flat_map(Permutation::moved_bytes).collect(),
            exchanges,
            generators,
            false,
            Permutation::byte,
        );
        let values = permutations().flat_map(Permutation::moved_values).collect();
        let values = label(values, exchanges, generators, sets, |permutation, (sort, value)| {
            (sort, permutation.value(sort, value))
        });

        let mut by_sort: BTreeMap<Sort, Vec<(i32, Label)>> = BTreeMap::new();
        values.into_iter().for_each(|((sort, value), label)| {
            by_sort.entry(sort).or_default().push((value, label))
        });
        let mut references = Vec::new();
        let mut referring = BTreeSet::new();
        for (index, sort) in by_sort.keys().enumerate() {
            for &holder in &holders[sort] {
                let fixed = || Label { orbit: mix(!(holder.offset as u64)), ..Label::default() };
                references.push((
                    holder,
                    places.get(&holder.offset).cloned().unwrap_or_else(fixed),
                    index,
                ));
                referring.extend(holder.offset..holder.offset + holder.scalar.width());
            }
        }
        let mut plain = vec![Vec::new(); exchanges.last().map_or(0, |last| last.members.end)];
        let mut shared = Vec::new();
        for (offset, label) in places.into_iter().filter(|(offset, _)| !referring.contains(offset))
        {
            match label.members[..] {
                [] => {}
                [member] => plain[member].push((offset, label.orbit)),
                _ => shared.push((offset, label)),
            }
        }
        Self { plain, shared, references, identities: by_sort.into_values().collect() }
    }
}

/// Labels `points`, which are places or values that `act` moves. It finds the owners of one point
/// in each orbit, and carries them to the other points along the generators.
fn label<T: Ord + Copy>(
    points: BTreeSet<T>,
    exchanges: &[Exchange],
    generators: &[Generator],
    sets: bool,
    act: impl Fn(&Permutation, T) -> T,
) -> BTreeMap<T, Label> {
    let mut labels = BTreeMap::new();
    for (index, &first) in points.iter().enumerate() {
        if labels.contains_key(&first) {
            continue;
        }
        let moves = |swap: &Permutation| act(swap, first) != first;
        let set =
            if sets { exchanges.iter().find_map(|exchange| subset(exchange, moves)) } else { None };
        let is_set = set.is_some();
        let owners = exchanges.iter().flat_map(|exchange| owners(exchange, moves));
        let mut pending = vec![(first, set.unwrap_or_else(|| owners.take(MAX_OWNERS).collect()))];
        while let Some((point, members)) = pending.pop() {
            if labels.contains_key(&point) {
                continue;
            }
            for generator in generators {
                pending.push((
                    act(&generator.permutation, point),
                    members.iter().map(|&member| generator.member(member)).collect(),
                ));
            }
            labels.insert(point, Label { orbit: mix(index as u64 + 1), members, is_set });
        }
    }
    labels
}

/// The members that own a point. A member owns it if each exchange with another member `moves` it.
fn owners(exchange: &Exchange, moves: impl Fn(&Permutation) -> bool) -> Vec<usize> {
    let first = exchange.members.start;
    let count = exchange.members.len();
    let partners = |member: usize| {
        (1..count.min(MAX_OWNERS + 1)).map(move |distance| (member + distance) % count)
    };
    let owns = |&member: &usize| partners(member).all(|other| moves(exchange.swap(member, other)));
    // A point that all members own is told apart by all but one of them.
    (0..count).filter(owns).take(count - 1).map(|member| first + member).collect()
}

/// The set of members that a point stands for, as a bit mask does. Such a point splits the members
/// in two parts, within which no exchange `moves` it. The set is the smaller part, and has at least
/// two members.
fn subset(exchange: &Exchange, moves: impl Fn(&Permutation) -> bool) -> Option<Vec<usize>> {
    let alike = |one: usize, other: usize| one == other || !moves(exchange.swap(one, other));
    let (first, rest): (Vec<_>, Vec<_>) =
        (0..exchange.members.len()).partition(|&member| alike(0, member));
    let is_split = rest.iter().all(|&member| alike(rest[0], member));
    let part = std::cmp::min_by_key(first, rest, Vec::len);
    (is_split && part.len() > 1)
        .then(|| part.iter().map(|member| exchange.members.start + member).collect())
}
