//! A proved symmetry as it acts on the bytes of a state.
//!
//! It does two things. Exchanging `p[1]` and `p[2]` moves their slots and their array elements,
//! which is a permutation of bytes. It also turns `owner == 1` into `owner == 2`, which is a
//! permutation of the values in each [`Holder`] of a sort.

use super::proof::mapping::{Map, Mapping, image};
use super::terms::sorts::{Sort, Sorts};
use crate::code::Code;
use crate::ir::Scalar;
use std::collections::{BTreeMap, BTreeSet};

/// A typed place: a place in a state that holds one value of a sort. It is an element of a
/// variable, a field of a message, or a process's location.
#[derive(Clone, Copy)]
pub(crate) struct Holder {
    pub offset: usize,
    pub scalar: Scalar,
    pub sort: Sort,
    /// The place is in use only in states with at least this many processes. 0 for a global.
    pub needs_processes: usize,
    /// Set if the value is a field of a message.
    pub message: Option<MessagePlace>,
}

/// Where a message is in its channel, and how to find out whether the channel is that long.
#[derive(Clone, Copy)]
pub(crate) struct MessagePlace {
    pub len_offset: usize,
    pub len_scalar: Scalar,
    pub position: usize,
}

impl Holder {
    /// The value, unless it is in a slot or a message that is not in use.
    #[inline]
    pub fn value(&self, state: &[u8]) -> Option<i32> {
        let present = self.message.is_none_or(|message| {
            message.len_scalar.load(state, message.len_offset) as usize > message.position
        });
        (present && usize::from(state[crate::code::COUNT]) >= self.needs_processes)
            .then(|| self.scalar.load(state, self.offset))
    }

    /// Whether the place is a single byte that is in use in every state with at least `processes`
    /// processes.
    pub fn is_lasting_byte(&self, processes: usize) -> bool {
        self.scalar.width() == 1 && self.message.is_none() && self.needs_processes <= processes
    }

    /// The number of processes from which on the place is in use, if it is a single byte outside of
    /// messages.
    pub fn lasts_from(&self) -> Option<usize> {
        self.is_lasting_byte(self.needs_processes).then_some(self.needs_processes)
    }

    /// The holders of all sorts, each with the root of its sort.
    pub(crate) fn all(code: &Code, sorts: &Sorts) -> Vec<Self> {
        let holder = |offset, scalar, sort, owner: Option<usize>| Self {
            offset,
            scalar,
            sort: sorts.root(sort),
            needs_processes: owner.map_or(0, |owner| code.instances[owner].slot + 1),
            message: None,
        };
        let mut all = Vec::new();
        for (cell, cell_sorts) in code.cells.iter().zip(&sorts.cells) {
            let offsets = (0..cell.len()).map_while(|element| cell.offset(element));
            all.extend(
                offsets.map(|offset| holder(offset, cell.scalar, cell_sorts[0], cell.owner)),
            );
        }
        for (channel, field_sorts) in code.channels.iter().zip(&sorts.fields) {
            for position in 0..channel.capacity {
                all.extend(channel.fields.iter().zip(field_sorts).map(
                    |(&(scalar, offset), &sort)| Self {
                        message: Some(MessagePlace {
                            len_offset: channel.offset,
                            len_scalar: channel.len_scalar(),
                            position,
                        }),
                        ..holder(
                            channel.message_offset(position) + offset,
                            scalar,
                            sort,
                            channel.owner,
                        )
                    },
                ));
            }
        }
        for (id, process) in code.processes().iter().enumerate() {
            let slot = &code.slots[process.slot];
            all.push(holder(slot.offset, slot.control, sorts.controls[id], Some(id)));
        }
        all
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Permutation {
    /// The bytes that move, as sorted pairs of offsets: from, to.
    pub bytes: Vec<(usize, usize)>,
    /// The values that change, as sorted pairs for each sort.
    pub values: Vec<(Sort, Vec<(i32, i32)>)>,
    /// The processes that move, as sorted pairs of slots.
    pub slots: Vec<(u8, u8)>,
}

/// The holders of each sort that some permutation moves.
pub(crate) type Holders = BTreeMap<Sort, Vec<Holder>>;

impl Permutation {
    /// The permutation of bytes and values that a proved mapping stands for.
    pub(crate) fn of(code: &Code, sorts: &Sorts, mapping: &Mapping, holders: &Holders) -> Self {
        let mut bytes = Map::new();
        let mut shift = |from: usize, to: usize, len: usize| {
            bytes.extend((0..len).map(|byte| (from + byte, to + byte)))
        };
        for (id, cell) in code.cells.iter().enumerate().filter(|(_, cell)| cell.offset(0).is_some())
        {
            for element in 0..cell.len() {
                let moved = mapping
                    .element(code, sorts, id, element)
                    .and_then(|moved| code.cells[mapping.cell(code, id)].offset(moved));
                cell.offset(element)
                    .zip(moved)
                    .into_iter()
                    .for_each(|(from, to)| shift(from, to, cell.scalar.width()));
            }
        }
        for (index, channel) in code.channels.iter().enumerate() {
            let moved = mapping.channel(code, sorts, index).unwrap_or(index);
            shift(channel.offset, code.channels[moved].offset, channel.byte_len());
        }
        let mut slots = Map::new();
        for (&from, &to) in &mapping.instances {
            let [from, to] = [from, to].map(|id| code.instances[id].slot);
            slots.insert(from as u8, to as u8);
            let [from, to] = [from, to].map(|slot| &code.slots[slot]);
            shift(from.offset, to.offset, from.control.width());
        }
        let held = mapping.values.iter().filter(|(sort, _)| holders.contains_key(sort));
        Self::from_maps(bytes, held.map(|(&sort, map)| (sort, map.clone())).collect(), slots)
    }

    fn from_maps(bytes: Map<usize>, values: BTreeMap<Sort, Map<i32>>, slots: Map<u8>) -> Self {
        let values = values.into_iter().map(|(sort, map)| (sort, moved_pairs(map)));
        Self {
            bytes: moved_pairs(bytes),
            values: values.filter(|(_, pairs)| !pairs.is_empty()).collect(),
            slots: moved_pairs(slots),
        }
    }

    /// Where the byte at this offset goes.
    pub fn byte(&self, offset: usize) -> usize {
        look_up(&self.bytes, offset)
    }

    /// Where the process in this slot goes.
    pub fn slot(&self, slot: u8) -> u8 {
        look_up(&self.slots, slot)
    }

    /// What the permutation does to a state, in a form that does not depend on how sorts are
    /// numbered.
    pub(crate) fn action(&self, holders: &Holders) -> impl Eq + std::fmt::Debug + use<'_> {
        let changes = self.values.iter().flat_map(|(sort, pairs)| {
            holders[sort].iter().map(move |holder| (holder.offset, pairs))
        });
        (&self.bytes, changes.collect::<BTreeMap<_, _>>())
    }

    pub(crate) fn value(&self, sort: Sort, value: i32) -> i32 {
        self.values
            .iter()
            .find(|(moved, _)| *moved == sort)
            .map_or(value, |(_, pairs)| look_up(pairs, value))
    }

    pub(crate) fn moved_bytes(&self) -> impl Iterator<Item = usize> {
        self.bytes.iter().map(|&(from, _)| from)
    }

    pub(crate) fn moved_values(&self) -> impl Iterator<Item = (Sort, i32)> {
        self.values.iter().flat_map(|(sort, pairs)| pairs.iter().map(|&(from, _)| (*sort, from)))
    }

    /// This permutation, followed by `next`.
    pub(crate) fn then(&self, next: &Self) -> Self {
        let bytes = self
            .moved_bytes()
            .chain(next.moved_bytes())
            .map(|from| (from, next.byte(self.byte(from))));
        let mut values: BTreeMap<Sort, Map<i32>> = BTreeMap::new();
        for (sort, from) in self.moved_values().chain(next.moved_values()).collect::<BTreeSet<_>>()
        {
            values.entry(sort).or_default().insert(from, next.value(sort, self.value(sort, from)));
        }
        let slots = self.slots.iter().chain(&next.slots);
        let slots = slots.map(|&(from, _)| (from, next.slot(self.slot(from))));
        Self::from_maps(bytes.collect(), values, slots.collect())
    }

    /// The conjugate by `renaming`: where this permutation takes a to b, the result takes the image
    /// of a to the image of b.
    pub(crate) fn renamed(&self, renaming: &Self) -> Self {
        let bytes = self.bytes.iter().map(|&(from, to)| (renaming.byte(from), renaming.byte(to)));
        let rename = |(sort, pairs): &(Sort, Vec<(i32, i32)>)| {
            (
                *sort,
                pairs
                    .iter()
                    .map(|&(from, to)| (renaming.value(*sort, from), renaming.value(*sort, to)))
                    .collect(),
            )
        };
        let slots = self.slots.iter().map(|&(from, to)| (renaming.slot(from), renaming.slot(to)));
        Self::from_maps(bytes.collect(), self.values.iter().map(rename).collect(), slots.collect())
    }

    /// This permutation without its moves into and out of the bytes from `len` on.
    pub(crate) fn within(&self, len: usize) -> Self {
        let mut shorter = self.clone();
        shorter.bytes.retain(|&(from, to)| from.max(to) < len);
        shorter
    }

    #[inline]
    pub(crate) fn apply(&self, holders: &Holders, state: &mut [u8], scratch: &mut Vec<u8>) {
        for (sort, pairs) in &self.values {
            for holder in &holders[sort] {
                if let Some(value) = holder.value(state) {
                    holder.scalar.store(state, holder.offset, look_up(pairs, value));
                }
            }
        }
        scratch.clear();
        scratch.extend(self.bytes.iter().map(|&(from, _)| state[from]));
        self.bytes.iter().zip(scratch).for_each(|(&(_, to), byte)| state[to] = *byte);
    }
}

fn moved_pairs<T: Ord>(map: Map<T>) -> Vec<(T, T)> {
    map.into_iter().filter(|(from, to)| from != to).collect()
}

#[inline]
fn look_up<T: Ord + Copy>(pairs: &[(T, T)], point: T) -> T {
    pairs.binary_search_by_key(&point, |&(from, _)| from).map_or(point, |index| pairs[index].1)
}

/// A proved permutation, and what it does to the members of its group.
#[derive(Clone)]
pub(crate) struct Generator {
    pub members: Map<usize>,
    pub permutation: Permutation,
}

impl Generator {
    pub fn member(&self, member: usize) -> usize {
        image(&self.members, member)
    }
}
