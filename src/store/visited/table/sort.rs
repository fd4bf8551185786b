//! Sorts entries of the table by key in linear time, which keys allow because they are uniform.
//!
//! The entries are first spread over *bins* of ascending keys, and then sorted one bin at a time.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::hash_table::{LogPosition, Table};
use crate::store::codec::prefetch;
use crate::store::fingerprint::{Fingerprint, KeyRange, key};

/// About the number of entries in a bin. Sorting this many stays in the cache.
const BIN_ENTRIES: usize = 16 << 10;
/// With more bins than this, spreading entries over them misses the cache itself.
const MAX_BINS: usize = 4096;
/// How many entries ahead the log is prefetched.
const LOOKAHEAD: usize = 64;

/// The shift for [`part_of`] that cuts `range` into about `parts` parts, within a factor of two.
fn shift_for(range: KeyRange, parts: usize) -> u32 {
    let width_bits = u64::BITS - (range.last - range.first).leading_zeros();
    width_bits.saturating_sub(parts.next_power_of_two().ilog2())
}

/// The part of `range` in which `key` lies, if each part has 2 to the power of `shift` keys.
#[inline(always)]
fn part_of(key: u64, range: KeyRange, shift: u32) -> usize {
    (key - range.first).unbounded_shr(shift) as usize
}

/// Replaces each of `counts` by the sum of those before it.
fn counts_to_starts(counts: &mut [u32]) {
    let mut start = 0;
    for count in counts {
        start += std::mem::replace(count, start);
    }
}

/// Scratch space for sorting: a counting sort on the high bits of the keys, and then an insertion sort.
#[derive(Default)]
pub(crate) struct Sorter<T> {
    pub unsorted: Vec<T>,
    sorted: Vec<T>,
    starts: Vec<u32>,
}

impl<T: Copy + Default> Sorter<T> {
    /// Takes the `unsorted` items, whose keys lie in `range`, and returns them in order. Items with equal
    /// keys keep the order that they had.
    pub fn sort(&mut self, range: KeyRange, key_of: impl Fn(&T) -> u64) -> &[T] {
        let shift = shift_for(range, 2 * self.unsorted.len());
        self.starts.clear();
        self.starts.resize(part_of(range.last, range, shift) + 1, 0);
        self.sorted.resize(self.unsorted.len(), T::default());
        let starts = &mut self.starts[..];
        let sorted = &mut self.sorted[..];
        for item in &self.unsorted {
            starts[part_of(key_of(item), range, shift)] += 1;
        }
        counts_to_starts(starts);
        for item in self.unsorted.drain(..) {
            let start = &mut starts[part_of(key_of(&item), range, shift)];
            sorted[*start as usize] = item;
            *start += 1;
        }
        // Only items that share a part can still be out of order.
        for next in 1..sorted.len() {
            let item = sorted[next];
            let mut at = next;
            while at > 0 && key_of(&sorted[at - 1]) > key_of(&item) {
                sorted[at] = sorted[at - 1];
                at -= 1;
            }
            sorted[at] = item;
        }
        &self.sorted
    }
}

/// An undecided entry with its ticket, as a join sorts it. It has the whole fingerprint, since going back to
/// the log for the low half would miss the cache.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(crate) struct Ticketed {
    pub key: u64,
    low: u64,
    /// The entry's number in the order of arrival.
    pub ticket: u32,
}

impl Ticketed {
    #[inline(always)]
    pub fn new(fingerprint: Fingerprint, ticket: u32) -> Self {
        Self { key: key(fingerprint), low: fingerprint as u64, ticket }
    }

    #[inline(always)]
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::from(self.key) << 64 | Fingerprint::from(self.low)
    }
}

/// How a range of keys is cut into bins.
#[derive(Clone, Copy)]
pub(crate) struct Binning {
    range: KeyRange,
    shift: u32,
}

impl Binning {
    /// Bins for `entries` entries in `range`, with about `most_entries` to a bin or fewer.
    pub fn new(range: KeyRange, entries: usize, most_entries: usize) -> Self {
        let bins = (entries / BIN_ENTRIES).min(MAX_BINS).max(entries / most_entries);
        Self { range, shift: shift_for(range, bins) }
    }

    pub fn count(self) -> usize {
        part_of(self.range.last, self.range, self.shift) + 1
    }

    /// The keys that belong in `bins`.
    pub fn keys(self, bins: Range<usize>) -> KeyRange {
        let start = |bin: usize| u128::from(self.range.first) + ((bin as u128) << self.shift);
        let last = (start(bins.end) - 1).min(self.range.last.into());
        KeyRange { first: start(bins.start) as u64, last: last as u64 }
    }
}

/// Chosen entries of a part of the log, spread over bins. This takes four bytes for each entry, and only
/// the bin in hand has to be copied and sorted.
pub(crate) struct Bins {
    pub binning: Binning,
    /// The position at which the part of the log begins.
    first: usize,
    /// The entries of each bin, by their positions counted from `first`.
    positions: Vec<Vec<LogPosition>>,
}

impl Bins {
    /// Bins the entries of `table` at `positions` whose marks pass `is_chosen`. `binning` is called with
    /// their number.
    pub fn new(
        table: &Table,
        positions: Range<usize>,
        is_chosen: impl Fn(u8) -> bool,
        binning: impl FnOnce(usize) -> Binning,
    ) -> Self {
        let first = positions.start;
        let log = &table.log()[positions.clone()];
        let chosen =
            table.marks()[positions.clone()].iter().filter(|&&mark| is_chosen(mark)).count();
        let binning @ Binning { range, shift } = binning(chosen);
        // Keys are uniform, so a bin seldom gets more than its share and four standard deviations.
        let share = (((chosen as u128) << shift) / range.width()).min(chosen as u128) as usize;
        let new_bin = |_| Vec::with_capacity(share + 4 * share.isqrt());
        let mut bins: Vec<Vec<LogPosition>> = (0..binning.count()).map(new_bin).collect();
        table.each_chosen(positions, is_chosen, |group| {
            for &at in group {
                bins[part_of(key(log[at as usize]), range, shift)].push(at);
            }
        });
        Self { binning, first, positions: bins }
    }

    pub fn entries(&self) -> usize {
        self.entries_in(0..self.positions.len())
    }

    pub fn entries_in(&self, bins: Range<usize>) -> usize {
        self.positions[bins].iter().map(Vec::len).sum()
    }

    /// Appends the entries of `bin` to `out` in the order of arrival. `make` builds each from its
    /// fingerprint and its position, counted from the first that was offered to [`Self::new`].
    #[inline]
    pub fn gather<T>(
        &self,
        bin: usize,
        table: &Table,
        out: &mut Vec<T>,
        make: impl Fn(Fingerprint, u32) -> T,
    ) {
        let positions = &self.positions[bin];
        let log = &table.log()[self.first..];
        out.extend(positions.iter().enumerate().map(|(at, &position)| {
            if let Some(&ahead) = positions.get(at + LOOKAHEAD) {
                prefetch(log.as_ptr().wrapping_add(ahead as usize));
            }
            make(log[position as usize], position)
        }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_give_the_chosen_entries_in_key_order() {
        let mut random = fastrand::Rng::with_seed(6);
        for (len, workers) in [(3, 1), (4, 1), (100, 3), (150_000, 1), (150_000, 7)] {
            let range = KeyRange::owned_by(workers - 1, workers);
            let mut table = Table::new(len, len).unwrap();
            let mut sorter = Sorter::default();
            for position in 0..len {
                let key =
                    if position + 1 < len { random.u64(range.first..=range.last) } else { !0 };
                table.insert(u128::from(key) << 64 | u128::from(random.u64(..)));
                table.marks_mut()[position] = (position % 3) as u8;
            }
            let binning = |entries| Binning::new(range, entries, usize::MAX);
            let bins = Bins::new(&table, 3..len, |mark| mark != 1, binning);
            let mut expected: Vec<u128> = (3..len)
                .filter(|position| position % 3 != 1)
                .map(|position| table.log()[position])
                .collect();
            expected.sort_unstable();
            let mut sorted = Vec::new();
            let all = 0..bins.binning.count();
            for bin in all.clone() {
                bins.gather(bin, &table, &mut sorter.unsorted, |each, _| each);
                sorted.extend(sorter.sort(bins.binning.keys(bin..bin + 1), |&each| key(each)));
            }
            assert_eq!(expected, sorted);
            assert_eq!(
                (bins.binning.keys(all.clone()), bins.entries_in(all)),
                (range, sorted.len())
            );
        }
    }
}
