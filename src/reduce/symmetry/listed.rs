//! A group that is small enough to list, such as a ring's. Its representative is the least image.
//!
//! Images are compared one value at a time and never built, since most lose within a few values.

use super::permutation::{Holder, Holders, Permutation};
use super::sorts::Sort;
use std::collections::BTreeMap;

/// Generators can make a larger group than their action on the members shows. The least of some
/// images is in the orbit too.
const MAX_ELEMENTS: usize = 1024;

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
}

pub(super) struct Listed {
    units: Vec<Unit>,
    /// The identity comes first.
    elements: Vec<Element>,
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
            Element {
                sources: order.iter().map(|unit| sources[&unit.offset]).collect(),
                tables,
                permutation,
            }
        };
        Self { elements: permutations.into_iter().map(element).collect(), units: order }
    }

    /// Replaces the state by its least image, and returns the permutation that gives it.
    #[inline]
    pub fn minimise(&self, state: &mut [u8], values: &mut Vec<i32>) -> &Permutation {
        let mut best = &self.elements[0];
        for element in &self.elements[1..] {
            let mut pairs = element
                .sources
                .iter()
                .zip(&best.sources)
                .map(|(ours, theirs)| (element.image(ours, state), best.image(theirs, state)));
            if pairs
                .find(|(ours, theirs)| ours != theirs)
                .is_some_and(|(ours, theirs)| ours < theirs)
            {
                best = element;
            }
        }
        if !std::ptr::eq(best, &self.elements[0]) {
            values.clear();
            values.extend(best.sources.iter().map(|source| best.image(source, state)));
            for (unit, &value) in self.units.iter().zip(values.iter()) {
                match unit.holder {
                    None => state[unit.offset] = value as u8,
                    Some(holder) => holder.scalar.store(state, unit.offset, value),
                }
            }
        }
        &best.permutation
    }
}

impl Element {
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
