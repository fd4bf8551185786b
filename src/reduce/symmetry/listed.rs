//! A group that is small enough to list, such as a ring's. Its representative is the least image.
//!
//! Images are compared one value at a time and never built, since most lose within a few values.

use super::permutation::{Holder, Holders, Permutation};
use super::shuffles::{LANES, Shuffle, Shuffles};
use super::sorts::Sort;
use crate::code::COUNT;
use std::collections::{BTreeMap, BTreeSet};

/// Generators can make a larger group than their action on the members shows. The least of some
/// images is in the orbit too.
const MAX_ELEMENTS: usize = 1024;
/// Beyond this, the lists of what to compare would no longer fit in a cache.
const MAX_CONTRASTS: usize = 1 << 16;

/// A part of a state that moves as a whole: a value of a moved sort, or any other moved byte.
#[derive(Clone, Copy)]
struct Unit {
    offset: usize,
    /// An index into each element's tables. 0 is for bytes whose value never changes.
    table: usize,
    /// Set unless the unit is a byte that every steady state has.
    holder: Option<Holder>,
}

struct Element {
    permutation: Permutation,
    /// For each unit, the one whose value it gets.
    sources: Vec<Unit>,
    /// What the values from 0 to 255 of each sort become.
    tables: Vec<[i32; 256]>,
    /// The positions of the units that it can change.
    changed: Vec<usize>,
    /// For each earlier element, what to compare. Empty if the lists would be too large.
    contrasts: Vec<Vec<Contrast>>,
}

/// A place at which the images under two elements can differ.
#[derive(Clone, Copy)]
enum Contrast {
    /// They have the bytes at these offsets there.
    Bytes(u32, u32),
    /// They have moved values in the unit at this position.
    Values(u32),
}

pub(super) struct Listed {
    units: Vec<Unit>,
    /// The identity comes first.
    elements: Vec<Element>,
    /// A quicker form, for states with at least so many processes.
    shuffles: Option<(usize, Shuffles)>,
}

impl Listed {
    /// Lists the group that the generators generate. Steady states have `min_processes` or more.
    pub fn new(generators: &[Permutation], holders: &Holders, min_processes: usize) -> Self {
        let mut permutations = vec![Permutation::default()];
        let mut next = 0;
        while let Some(known) = permutations.get(next).cloned()
            && permutations.len() < MAX_ELEMENTS
        {
            for product in generators.iter().map(|generator| known.then(generator)) {
                if !permutations.contains(&product) {
                    permutations.push(product);
                }
            }
            next += 1;
        }

        let mut units: BTreeMap<usize, Unit> = BTreeMap::new();
        units.extend(
            generators
                .iter()
                .flat_map(Permutation::moved_bytes)
                .map(|offset| (offset, Unit { offset, table: 0, holder: None })),
        );
        let mut sorts: Vec<Sort> =
            generators.iter().flat_map(Permutation::moved_values).map(|(sort, _)| sort).collect();
        sorts.sort_unstable();
        sorts.dedup();
        for (table, sort) in (1..).zip(&sorts) {
            for &holder in &holders[sort] {
                (1..holder.scalar.width())
                    .for_each(|byte| _ = units.remove(&(holder.offset + byte)));
                let special = !holder.is_lasting_byte(min_processes);
                units.insert(
                    holder.offset,
                    Unit { offset: holder.offset, table, holder: special.then_some(holder) },
                );
            }
        }
        // Processes come last in a state, and differ soonest.
        let order: Vec<Unit> = units.values().rev().copied().collect();
        let element = |permutation: Permutation| {
            let sources: BTreeMap<usize, Unit> =
                order.iter().map(|unit| (permutation.byte(unit.offset), *unit)).collect();
            let table = |sort: Option<&Sort>| {
                std::array::from_fn(|value| {
                    sort.map_or(value as i32, |&sort| permutation.value(sort, value as i32))
                })
            };
            let tables = std::iter::once(None).chain(sorts.iter().map(Some)).map(table).collect();
            let sources: Vec<Unit> = order.iter().map(|unit| sources[&unit.offset]).collect();
            let moves_values = permutation.moved_values().next().is_some();
            let changes = |&position: &usize| {
                sources[position].offset != order[position].offset
                    || (moves_values && order[position].table != 0)
            };
            let changed = (0..order.len()).filter(changes).collect();
            Element { sources, tables, permutation, changed, contrasts: Vec::new() }
        };
        let mut elements: Vec<Element> = permutations.into_iter().map(element).collect();
        if elements.len().pow(2) * order.len() <= MAX_CONTRASTS {
            for later in 0..elements.len() {
                let lists =
                    elements[..later].iter().map(|earlier| contrasts(&elements[later], earlier));
                elements[later].contrasts = lists.collect();
            }
        }
        Self { shuffles: shuffles(&order, &elements), elements, units: order }
    }

    /// Replaces the state by its least image, and returns the permutation that gives it.
    #[inline]
    pub fn minimise(&self, state: &mut [u8], values: &mut Vec<i32>) -> &Permutation {
        match &self.shuffles {
            Some((processes, shuffles)) if usize::from(state[COUNT]) >= *processes => {
                &self.elements[shuffles.minimise(state)].permutation
            }
            _ => self.minimise_by_units(state, values),
        }
    }

    fn minimise_by_units(&self, state: &mut [u8], values: &mut Vec<i32>) -> &Permutation {
        let mut best = 0;
        for index in 1..self.elements.len() {
            if self.beats(index, best, state) {
                best = index;
            }
        }
        let best = &self.elements[best];
        values.clear();
        values.extend(
            best.changed.iter().map(|&position| best.image(&best.sources[position], state)),
        );
        for (&position, &value) in best.changed.iter().zip(values.iter()) {
            let unit = &self.units[position];
            match unit.holder {
                None => state[unit.offset] = value as u8,
                Some(holder) => holder.scalar.store(state, unit.offset, value),
            }
        }
        &best.permutation
    }

    /// Whether the image under one element is less than that under an earlier one.
    #[inline(always)]
    fn beats(&self, later: usize, earlier: usize, state: &[u8]) -> bool {
        let (ours, theirs) = (&self.elements[later], &self.elements[earlier]);
        let images = |position: usize| {
            (
                ours.image(&ours.sources[position], state),
                theirs.image(&theirs.sources[position], state),
            )
        };
        let differ = |(one, other): &(i32, i32)| one != other;
        let first = match ours.contrasts.get(earlier) {
            None => (0..self.units.len()).map(images).find(differ),
            Some(contrasts) => {
                let mut values = contrasts.iter().map(|contrast| match *contrast {
                    Contrast::Bytes(one, other) => {
                        (state[one as usize].into(), state[other as usize].into())
                    }
                    Contrast::Values(position) => images(position as usize),
                });
                values.find(differ)
            }
        };
        first.is_some_and(|(one, other)| one < other)
    }
}

fn shuffles(units: &[Unit], elements: &[Element]) -> Option<(usize, Shuffles)> {
    let mut holders = units.iter().filter_map(|unit| unit.holder);
    let processes = holders.try_fold(0, |most, holder| Some(holder.lasts_from()?.max(most)))?;
    let offsets: Vec<usize> = units.iter().map(|unit| unit.offset).collect();
    let all = || elements.iter().map(|element| element.shuffle(&offsets)).collect();
    Some((processes, Shuffles::new(&offsets, all)?))
}

/// The units at which the images under two elements can be the first to differ, in order.
fn contrasts(ours: &Element, theirs: &Element) -> Vec<Contrast> {
    let mut compared = BTreeSet::new();
    let contrast = |(position, (one, other)): (usize, (&Unit, &Unit))| {
        let offsets = (one.offset.min(other.offset), one.offset.max(other.offset));
        if one.table == 0 && other.table == 0 {
            let is_new = offsets.0 != offsets.1 && compared.insert(offsets);
            is_new.then_some(Contrast::Bytes(one.offset as u32, other.offset as u32))
        } else {
            let is_alike = one.holder.is_none()
                && offsets.0 == offsets.1
                && ours.tables[one.table] == theirs.tables[one.table];
            (!is_alike).then_some(Contrast::Values(position as u32))
        }
    };
    ours.sources.iter().zip(&theirs.sources).enumerate().filter_map(contrast).collect()
}

impl Element {
    /// For units at these `offsets`. There is none if it moves a value beyond a vector's lanes.
    fn shuffle(&self, offsets: &[usize]) -> Option<Shuffle> {
        let mut sources = std::array::from_fn(|lane| lane as u8);
        for (lane, source) in sources.iter_mut().zip(&self.sources) {
            *lane = offsets.iter().position(|&offset| offset == source.offset)? as u8;
        }
        let is_small = |value: i32| (0..LANES as i32).contains(&value);
        if !self.permutation.moved_values().all(|(_, value)| is_small(value)) {
            return None;
        }
        let renaming = |(table, values): (usize, &[i32; 256])| {
            let lanes = (0..self.sources.len()).filter(|&lane| self.sources[lane].table == table);
            (lanes.map(|lane| 1 << lane).sum(), std::array::from_fn(|value| values[value] as u8))
        };
        Some(Shuffle {
            sources,
            renamings: self.tables.iter().enumerate().skip(1).map(renaming).collect(),
        })
    }

    /// What is not in use is 0, and stays so.
    #[inline(always)]
    fn image(&self, source: &Unit, state: &[u8]) -> i32 {
        match &source.holder {
            None => self.tables[source.table][usize::from(state[source.offset])],
            Some(holder) => holder.value(state).map_or(0, |value| match u8::try_from(value) {
                Ok(byte) => self.tables[source.table][usize::from(byte)],
                Err(_) => self.permutation.value(holder.sort, value),
            }),
        }
    }
}
