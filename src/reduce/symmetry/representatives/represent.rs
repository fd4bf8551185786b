//! Picks the representative of a state's orbit.
//!
//! Under a large group of all permutations, each member gets a *key*: a hash of what it owns, which
//! does not depend on its pid. The members are then sorted by key. If members refer to one another,
//! as in `next[2] = 5`, each key is first refined with the keys of the related members, and ties
//! that remain are broken by singling one member out. This is colour refinement with
//! individualisation.
//!
//! Small groups and rings are left to [`listed`](super::listed).

use super::exchange::{Exchange, mix};
use super::facts::Label;
use crate::code::Code;
use crate::reduce::symmetry::group::Symmetry;
use crate::reduce::symmetry::permutation::Permutation;
use std::ops::Range;

/// If more members than this are tied, one is singled out without trying each. An orbit may then
/// get several representatives, which is sound.
const MAX_TRIED_MEMBERS: usize = 12;

/// Replaces states by their representatives. Each worker has its own, for the buffers.
pub(crate) struct Representer<'a> {
    code: &'a Code,
    symmetry: &'a Symmetry,
    /// The key of each member.
    keys: Vec<u64>,
    /// The next keys during a refinement, and the sorted keys after it.
    other_keys: Vec<u64>,
    /// The keys before a member was singled out on trial.
    saved_keys: Vec<u64>,
    /// The facts about several members. Each is a hash, and the range of `related` that lists the
    /// members.
    relations: Vec<(u64, Range<usize>)>,
    related: Vec<usize>,
    values: Vec<i32>,
    scratch: Vec<u8>,
    /// If set, the product of all permutations that have been applied.
    pub applied: Option<Permutation>,
    /// If set, each call of `represent` leaves here the new slot of the process in each slot.
    pub slots: Option<Vec<u8>>,
}

impl<'a> Representer<'a> {
    pub fn new(code: &'a Code, symmetry: &'a Symmetry) -> Self {
        Self {
            code,
            symmetry,
            keys: Vec::new(),
            other_keys: Vec::new(),
            saved_keys: Vec::new(),
            relations: Vec::new(),
            related: Vec::new(),
            values: Vec::new(),
            scratch: Vec::new(),
            applied: None,
            slots: None,
        }
    }

    /// Replaces the state, which is in a full-sized buffer, by its representative.
    pub fn represent(&mut self, state: &mut [u8]) {
        let symmetry = self.symmetry;
        if let Some(slots) = &mut self.slots {
            slots.clear();
            slots.extend((0..=u8::MAX).take(self.code.slots.len()));
        }
        if !symmetry.is_steady(self.code, state) {
            return;
        }
        // The slots of processes that are gone hold stale bytes, which must not decide anything.
        if self.code.process_count(state) < self.code.slots.len() {
            let len = self.code.state_len(state);
            state[len..self.code.max_state_len()].fill(0);
        }
        if !symmetry.forms.exchanges.is_empty() {
            self.describe(state);
            if !self.relations.is_empty() {
                self.separate();
            }
            symmetry.forms.exchanges.iter().for_each(|exchange| self.sort(exchange, state));
        }
        for group in &symmetry.forms.listed {
            let permutation = group.minimise(state, &mut self.values);
            self.note(permutation);
        }
    }

    /// Applies the permutation in `applied` to another state.
    pub fn follow(&mut self, state: &mut [u8]) {
        if let Some(applied) = &self.applied {
            self.symmetry.apply(self.code, applied, state, &mut self.scratch);
        }
    }

    /// Keeps `applied` and `slots` up to date with a permutation that has just been applied.
    #[inline]
    fn note(&mut self, permutation: &Permutation) {
        if let Some(applied) = &mut self.applied {
            *applied = applied.then(permutation);
        }
        if let Some(slots) = &mut self.slots {
            slots.iter_mut().for_each(|slot| *slot = permutation.slot(*slot));
        }
    }

    /// Gives each member a key from the facts about it alone, and collects the other facts.
    fn describe(&mut self, state: &[u8]) {
        let facts = &self.symmetry.forms.facts;
        let weigh = |sum: u64, &(offset, weight): &(usize, u64)| {
            sum.wrapping_add(u64::from(state[offset]).wrapping_mul(weight))
        };
        self.keys.clear();
        self.keys.extend(facts.plain.iter().map(|bytes| bytes.iter().fold(0, weigh)));
        self.relations.clear();
        self.related.clear();
        for (offset, place) in facts.shared.iter().filter(|(offset, _)| state[*offset] != 0) {
            self.record(place, u64::from(state[*offset]), &[]);
        }
        for (holder, place, sort) in &facts.references {
            let Some(value) = holder.value(state) else { continue };
            let identities = &facts.identities[*sort];
            match identities.binary_search_by_key(&value, |(identity, _)| *identity) {
                Ok(index) => self.record_identity(place, &identities[index].1),
                Err(_) => self.record(place, value as u64, &[]),
            }
        }
    }

    #[inline]
    fn record_identity(&mut self, place: &Label, value: &Label) {
        if value.is_set {
            value.members.chunks(1).for_each(|member| self.record(place, value.orbit, member));
        } else {
            self.record(place, value.orbit, &value.members);
        }
    }

    /// Adds a fact to the key of the one member that it is about, or else to `relations`.
    #[inline]
    fn record(&mut self, place: &Label, value: u64, value_members: &[usize]) {
        let hash = mix(place.orbit ^ mix(value));
        let members = || place.members.iter().chain(value_members).copied();
        let Some(first) = members().next() else { return };
        if members().all(|member| member == first) {
            self.keys[first] = self.keys[first].wrapping_add(hash);
        } else {
            let start = self.related.len();
            self.related.extend(members());
            self.relations.push((hash, start..self.related.len()));
        }
    }

    /// Refines the keys until members with equal keys can be exchanged without changing the state.
    fn separate(&mut self) {
        self.stabilise();
        for _ in 0..self.keys.len() {
            let Some(tied) = self.unsettled_member() else { return };
            let chosen = self.choose_among(tied);
            self.single_out(chosen);
        }
    }

    /// Refines until that tells no more members apart. Leaves the sorted keys in `other_keys`.
    fn stabilise(&mut self) {
        let mut classes = 0;
        while classes < self.keys.len() {
            self.refine();
            let before = classes;
            classes = self.count_classes();
            if classes <= before {
                break;
            }
        }
    }

    /// The member with the least key that is tied, and is related to another that is tied.
    fn unsettled_member(&self) -> Option<usize> {
        let sorted = &self.other_keys;
        let tied = |&member: &usize| {
            sorted.get(sorted.partition_point(|&key| key < self.keys[member]) + 1)
                == Some(&self.keys[member])
        };
        let unsettled = self.relations.iter().filter_map(|(_, range)| {
            let mut members = self.related[range.clone()].iter().copied().filter(tied);
            let first = members.next()?;
            members.any(|other| other != first).then_some(first)
        });
        unsettled.min_by_key(|&member| self.keys[member])
    }

    /// Picks the member to single out among those with the key of `tied`. Refinement cannot tell a
    /// member of a 2-cycle from one of a 3-cycle, so each is tried and the least outcome wins.
    fn choose_among(&mut self, tied: usize) -> usize {
        let mut before = std::mem::take(&mut self.saved_keys);
        before.clone_from(&self.keys);
        let class = (0..before.len()).filter(|&member| before[member] == before[tied]);
        if !(3..=MAX_TRIED_MEMBERS).contains(&class.clone().count()) {
            self.saved_keys = before;
            return tied;
        }
        let chosen = class.min_by_key(|&member| {
            self.single_out(member);
            let outcome = self.keys.iter().fold(0_u64, |sum, &key| sum.wrapping_add(key));
            self.keys.clone_from(&before);
            outcome
        });
        self.saved_keys = before;
        chosen.unwrap_or(tied)
    }

    /// Gives a member a key of its own, and refines the other keys with that.
    fn single_out(&mut self, member: usize) {
        self.keys[member] = mix(self.keys[member]);
        self.stabilise();
    }

    /// Mixes into each member's key the keys of the members that it is related to.
    fn refine(&mut self) {
        self.other_keys.clear();
        self.other_keys.extend(self.keys.iter().map(|&key| mix(!key)));
        for (hash, range) in &self.relations {
            let members = &self.related[range.clone()];
            let hash = members.iter().fold(*hash, |hash, &member| mix(hash ^ self.keys[member]));
            for (role, &member) in members.iter().enumerate() {
                self.other_keys[member] =
                    self.other_keys[member].wrapping_add(mix(hash.wrapping_add(role as u64)));
            }
        }
        std::mem::swap(&mut self.keys, &mut self.other_keys);
    }

    /// The number of different keys. Leaves the sorted keys in `other_keys`.
    fn count_classes(&mut self) -> usize {
        self.other_keys.clone_from(&self.keys);
        self.other_keys.sort_unstable();
        self.other_keys.chunk_by(|one, other| one == other).count()
    }

    /// Puts the members of one factor in the order of their keys, by exchanging them in the state.
    fn sort(&mut self, exchange: &Exchange, state: &mut [u8]) {
        if self.keys[exchange.members.clone()].is_sorted() {
            return;
        }
        self.other_keys.clear();
        self.other_keys.extend_from_slice(&self.keys[exchange.members.clone()]);
        self.other_keys.sort_unstable();
        for position in 0..exchange.members.len() {
            let keys = &mut self.keys[exchange.members.clone()];
            let sorted = &self.other_keys;
            if keys[position] == sorted[position] {
                continue;
            }
            let misplaced =
                |&other: &usize| keys[other] == sorted[position] && keys[other] != sorted[other];
            let other = (position + 1..keys.len()).find(misplaced).expect("the key is somewhere");
            keys.swap(position, other);
            let swap = exchange.swap(position, other);
            swap.apply(&self.symmetry.holders, state, &mut self.scratch);
            self.note(swap);
        }
    }
}
