//! Picks the representative under a group that is small enough to list, such as a ring's.
//!
//! The representative is the least of the state's images, compared from the last byte backwards.
//! Under the rotations of three counters `2 0 1`, the images are `2 0 1`, `1 2 0` and `0 1 2`, and
//! `1 2 0` is the least. Images are compared one value at a time and never built, since most lose
//! within a few values.

use super::shuffles::{LANES, Shuffle, Shuffles};
use crate::code::COUNT;
use crate::reduce::symmetry::permutation::{Holder, Holders, Permutation};
use crate::reduce::symmetry::terms::sorts::Sort;
use std::collections::{BTreeMap, BTreeSet};

/// Generators can make a larger group than their action on the members shows. Listing only a part
/// of it is sound, since the least of some images is in the orbit too.
const MAX_ELEMENTS: usize = 1024;
/// With more comparisons than this in all, their lists would no longer fit in a cache.
const MAX_COMPARISONS: usize = 1 << 16;

/// A part of a state that moves as a whole: a value of a moved sort, or any other moved byte.
#[derive(Clone, Copy)]
struct Unit {
    offset: usize,
    /// An index into each element's tables. 0 is for bytes whose value never changes.
    table: usize,
    /// Set unless the unit is a byte that every steady state has.
    holder: Option<Holder>,
}

/// One permutation of the group, with tables for reading its image without building it.
struct Element {
    permutation: Permutation,
    /// For each unit of the image, the unit of the state whose value it gets.
    sources: Vec<Unit>,
    /// What the values from 0 to 255 of each sort become.
    tables: Vec<[i32; 256]>,
    /// The positions of the units that this element can change.
    changed: Vec<usize>,
    /// For each earlier element, the places at which its image can differ from this element's.
    /// Empty if the lists would be too large.
    comparisons: Vec<Vec<Comparison>>,
}

/// A place at which the images under two elements can differ.
#[derive(Clone, Copy)]
enum Comparison {
    /// One image has the state's byte at the first offset there, and the other that at the second.
    Bytes(u32, u32),
    /// The unit at this position holds a value of a moved sort.
    Values(u32),
}

pub(crate) struct Listed {
    /// The units in the order in which they are compared.
    units: Vec<Unit>,
    /// The identity comes first.
    elements: Vec<Element>,
    /// The AVX-512 form, and the number of processes that a state must have for it to apply.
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
            Element { sources, tables, permutation, changed, comparisons: Vec::new() }
        };
        let mut elements: Vec<Element> = permutations.into_iter().map(element).collect();
        if elements.len().pow(2) * order.len() <= MAX_COMPARISONS {
            for later in 0..elements.len() {
                let lists =
                    elements[..later].iter().map(|earlier| comparisons(&elements[later], earlier));
                elements[later].comparisons = lists.collect();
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
        let ours = &self.elements[later];
        let theirs = &self.elements[earlier];
        let images = |position: usize| {
            (
                ours.image(&ours.sources[position], state),
                theirs.image(&theirs.sources[position], state),
            )
        };
        let differ = |(one, other): &(i32, i32)| one != other;
        let first = match ours.comparisons.get(earlier) {
            None => (0..self.units.len()).map(images).find(differ),
            Some(comparisons) => {
                let mut values = comparisons.iter().map(|comparison| match *comparison {
                    Comparison::Bytes(one, other) => {
                        (state[one as usize].into(), state[other as usize].into())
                    }
                    Comparison::Values(position) => images(position as usize),
                });
                values.find(differ)
            }
        };
        first.is_some_and(|(one, other)| one < other)
    }
}

/// The AVX-512 form of a group, if it has one, and the number of processes from which on it
/// applies.
fn shuffles(units: &[Unit], elements: &[Element]) -> Option<(usize, Shuffles)> {
    let mut holders = units.iter().filter_map(|unit| unit.holder);
    let processes = holders.try_fold(0, |most, holder| Some(holder.lasts_from()?.max(most)))?;
    let offsets: Vec<usize> = units.iter().map(|unit| unit.offset).collect();
    let all = || elements.iter().map(|element| element.shuffle(&offsets)).collect();
    Some((processes, Shuffles::new(&offsets, all)?))
}

/// The units at which the images under two elements can be the first to differ, in order.
fn comparisons(ours: &Element, theirs: &Element) -> Vec<Comparison> {
    let mut compared = BTreeSet::new();
    let comparison = |(position, (one, other)): (usize, (&Unit, &Unit))| {
        let offsets = (one.offset.min(other.offset), one.offset.max(other.offset));
        if one.table == 0 && other.table == 0 {
            let is_new = offsets.0 != offsets.1 && compared.insert(offsets);
            is_new.then_some(Comparison::Bytes(one.offset as u32, other.offset as u32))
        } else {
            let is_alike = one.holder.is_none()
                && offsets.0 == offsets.1
                && ours.tables[one.table] == theirs.tables[one.table];
            (!is_alike).then_some(Comparison::Values(position as u32))
        }
    };
    ours.sources.iter().zip(&theirs.sources).enumerate().filter_map(comparison).collect()
}

impl Element {
    /// This element as a shuffle of the units at `offsets`. `None` if it moves a value beyond a
    /// vector's lanes.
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

    /// The value that this element makes of a unit. An unused slot or message is 0, and stays so.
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

#[cfg(test)]
mod tests {
    use super::super::shuffles::is_enabled;
    use super::{COUNT, Holder, Holders, Listed, Permutation};
    use crate::ir::Scalar;
    use std::io::Write;

    const CASES: u64 = 300;
    const STATE_LEN: usize = 256;
    const FIRST_OFFSET: usize = 8;

    /// A ring or a full group of 2 to 4 members. Each has some bytes, of which the last holds a
    /// pid.
    fn random_group(random: &mut fastrand::Rng) -> (Vec<Permutation>, Holders) {
        let members = random.usize(2..=4);
        let width = random.usize(1..=8);
        let stride = width + random.usize(0..24);
        let offset = |member: usize, byte: usize| FIRST_OFFSET + member * stride + byte;
        let rotation = |count: usize| {
            let moves = (0..count).map(move |from| (from, (from + 1) % count));
            let bytes = moves.clone().flat_map(|(from, to)| {
                (0..width).map(move |byte| (offset(from, byte), offset(to, byte)))
            });
            let pids = moves.map(|(from, to)| (from as i32, to as i32));
            Permutation {
                bytes: bytes.collect(),
                values: vec![(0, pids.collect())],
                slots: Vec::new(),
            }
        };
        let mut generators = vec![rotation(members)];
        if random.bool() {
            generators.push(rotation(2));
        }
        let holder = |offset| Holder {
            offset,
            scalar: Scalar::Unsigned(8),
            sort: 0,
            needs_processes: 0,
            message: None,
        };
        let owned = (0..members).map(|member| offset(member, width - 1));
        let holders = std::iter::once(FIRST_OFFSET - 1).chain(owned).map(holder).collect();
        (generators, Holders::from([(0, holders)]))
    }

    /// Holds the form that `prepare` leaves to the plain form, and that to the least of all images.
    fn agrees_with_plain_form(prepare: impl Fn(&mut Listed)) {
        let mut changed = 0;
        for seed in 0..CASES {
            let mut random = fastrand::Rng::with_seed(seed);
            let (generators, holders) = random_group(&mut random);
            let mut quick = Listed::new(&generators, &holders, 0);
            prepare(&mut quick);
            let mut plain = Listed::new(&generators, &holders, 0);
            plain.shuffles = None;
            for element in &mut plain.elements {
                element.comparisons.clear();
            }
            for _ in 0..20 {
                // Few values make ties, and large ones lie beyond a vector's table of values.
                let values = &[0, 1, 2, 3, 64, 65, 200][..random.usize(1..=7)];
                let mut state =
                    Vec::from_iter((0..STATE_LEN).map(|_| values[random.usize(..values.len())]));
                state[COUNT] = 4;
                let images = plain.elements.iter().map(|element| {
                    let mut image = state.clone();
                    element.permutation.apply(&holders, &mut image, &mut Vec::new());
                    (image, &element.permutation)
                });
                let least = images
                    .min_by(|one, other| one.0.iter().rev().cmp(other.0.iter().rev()))
                    .unwrap();
                for form in [&plain, &quick] {
                    let mut bytes = state.clone();
                    let applied = form.minimise(&mut bytes, &mut Vec::new());
                    assert_eq!((bytes, applied), least, "seed {seed}");
                }
                changed += u64::from(least.0 != state);
            }
        }
        assert!(changed > 5 * CASES);
    }

    #[test]
    fn lists_of_comparisons_give_the_same_bytes() {
        agrees_with_plain_form(|group| {
            group.shuffles = None;
            assert!(!group.elements[1].comparisons.is_empty());
        });
    }

    #[test]
    fn shuffles_give_the_same_bytes() {
        if !is_enabled() {
            // The test harness would hide what `eprintln!` prints.
            writeln!(std::io::stderr(), "NOT TESTED: representatives with AVX-512").unwrap();
            return;
        }
        agrees_with_plain_form(|group| assert!(group.shuffles.is_some()));
    }

    #[test]
    fn the_environment_turns_shuffles_off() {
        if std::env::var_os("DREACH_PLAIN_CPU").is_some_and(|value| value == "1") {
            let (generators, holders) = random_group(&mut fastrand::Rng::with_seed(0));
            assert!(Listed::new(&generators, &holders, 0).shuffles.is_none());
            return;
        }
        let test = std::thread::current().name().unwrap().to_owned();
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--exact", &test]).env("DREACH_PLAIN_CPU", "1").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    }
}
