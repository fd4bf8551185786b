//! Sorts by key in linear time, which keys allow because they are uniform.

use super::table::Slot;
use crate::store::fingerprint::key;
use crate::store::processor::prefetch;
use crate::store::{Fingerprint, KeyRange};

/// Entries per bin, so that sorting one stays in the cache.
const BIN_ENTRIES: usize = 32 << 10;
/// Beyond this, spreading entries over the bins misses the cache itself.
const MAX_BINS: usize = 4096;
const LOOKAHEAD: usize = 64;

/// The shift that maps the offsets within `range` to between half of `parts` and all of them.
fn shift_for(range: KeyRange, parts: usize) -> u32 {
    let width_bits = u64::BITS - (range.last - range.first).leading_zeros();
    width_bits.saturating_sub(parts.next_power_of_two().ilog2())
}

#[inline(always)]
fn part_of(key: u64, range: KeyRange, shift: u32) -> usize {
    (key - range.first).unbounded_shr(shift) as usize
}

/// Turns counts into starting positions.
fn accumulate(counts: &mut [u32]) -> usize {
    counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start)) as usize
}

/// Scratch space for sorting.
#[derive(Default)]
pub(super) struct Sorter<T> {
    pub unsorted: Vec<T>,
    sorted: Vec<T>,
    starts: Vec<u32>,
}

impl<T: Copy + Default> Sorter<T> {
    /// Takes the `unsorted` items, whose keys lie in `range`, and gives them in order.
    pub fn sort(&mut self, range: KeyRange, key_of: impl Fn(&T) -> u64) -> &[T] {
        let shift = shift_for(range, 2 * self.unsorted.len());
        self.starts.clear();
        self.starts.resize(part_of(range.last, range, shift) + 1, 0);
        self.sorted.resize(self.unsorted.len(), T::default());
        let (starts, sorted) = (&mut self.starts[..], &mut self.sorted[..]);
        self.unsorted.iter().for_each(|item| starts[part_of(key_of(item), range, shift)] += 1);
        accumulate(starts);
        for item in self.unsorted.drain(..) {
            let start = &mut starts[part_of(key_of(&item), range, shift)];
            sorted[*start as usize] = item;
            *start += 1;
        }
        // Only items that share a part can still be out of order.
        for next in 1..sorted.len() {
            let (item, mut at) = (sorted[next], next);
            while at > 0 && key_of(&sorted[at - 1]) > key_of(&item) {
                sorted[at] = sorted[at - 1];
                at -= 1;
            }
            sorted[at] = item;
        }
        &self.sorted
    }
}

/// An entry of the table, as it is sorted. It has all of the fingerprint, since going back to the
/// log for the rest would miss the cache.
#[derive(Clone, Copy, Default)]
pub(super) struct Keyed {
    pub key: u64,
    low: u64,
    pub slot: Slot,
}

impl Keyed {
    #[inline(always)]
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::from(self.key) << 64 | Fingerprint::from(self.low)
    }
}

/// Chosen entries of the table, spread over bins of ascending keys. This takes four bytes for each
/// entry, and only the bin in hand is sorted.
pub(super) struct Bins {
    range: KeyRange,
    shift: u32,
    slots: Vec<Slot>,
    ends: Vec<u32>,
    sorter: Sorter<Keyed>,
}

impl Bins {
    /// Bins those entries from slot `first` on whose mark `is_chosen`, about `most_entries` to a bin
    /// or fewer.
    pub fn new(
        range: KeyRange,
        log: &[Fingerprint],
        marks: &[u8],
        first: usize,
        most_entries: usize,
        is_chosen: impl Fn(u8) -> bool,
    ) -> Self {
        let chosen = marks[first..].iter().filter(|&&mark| is_chosen(mark)).count();
        let shift =
            shift_for(range, (chosen / BIN_ENTRIES).min(MAX_BINS).max(chosen / most_entries));
        let bins = part_of(range.last, range, shift) + 1;
        // The others go to a last bin that does not advance, which saves an unpredictable branch.
        let entries = log[first..].iter().zip(&marks[first..]).map(|(&fingerprint, &mark)| {
            let bin = std::hint::select_unpredictable(
                is_chosen(mark),
                part_of(key(fingerprint), range, shift),
                bins,
            );
            (bin, u32::from(is_chosen(mark)))
        });
        let mut ends = vec![0; bins + 1];
        entries.clone().for_each(|(bin, step)| ends[bin] += step);
        let mut slots = vec![0; accumulate(&mut ends) + 1];
        for (slot, (bin, step)) in (first as Slot..).zip(entries) {
            slots[ends[bin] as usize] = slot;
            ends[bin] += step;
        }
        slots.pop();
        ends.pop();
        Self { range, shift, slots, ends, sorter: Sorter::default() }
    }

    pub fn entries(&self) -> usize {
        self.slots.len()
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The keys and the number of entries of the bins from `first` up to `end`.
    pub fn extent(&self, first: usize, end: usize) -> (KeyRange, usize) {
        let start = |bin: usize| u128::from(self.range.first) + ((bin as u128) << self.shift);
        let last = (start(end) - 1).min(self.range.last.into());
        (
            KeyRange { first: start(first) as u64, last: last as u64 },
            self.start_of(end) - self.start_of(first),
        )
    }

    pub fn sorted(&mut self, bin: usize, log: &[Fingerprint]) -> &[Keyed] {
        let slots = &self.slots[self.start_of(bin)..self.start_of(bin + 1)];
        self.sorter.unsorted.extend(slots.iter().enumerate().map(|(at, &slot)| {
            if let Some(&ahead) = slots.get(at + LOOKAHEAD) {
                prefetch(log.as_ptr().wrapping_add(ahead as usize));
            }
            let fingerprint = log[slot as usize];
            Keyed { key: key(fingerprint), low: fingerprint as u64, slot }
        }));
        self.sorter.sort(self.extent(bin, bin + 1).0, |entry| entry.key)
    }

    fn start_of(&self, bin: usize) -> usize {
        bin.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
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
            let mut log: Vec<u128> =
                (0..len).map(|_| u128::from(random.u64(range.first..=range.last)) << 64).collect();
            log[len - 1] = u128::MAX;
            let marks: Vec<u8> = (0..len).map(|slot| (slot % 3) as u8).collect();
            let mut bins = Bins::new(range, &log, &marks, 3, usize::MAX, |mark| mark != 1);
            let mut expected: Vec<u128> =
                (3..len).filter(|slot| slot % 3 != 1).map(|slot| log[slot]).collect();
            expected.sort_unstable();
            let mut sorted = Vec::new();
            for bin in 0..bins.count() {
                sorted.extend(bins.sorted(bin, &log).iter().map(Keyed::fingerprint));
            }
            assert_eq!(sorted, expected);
            assert_eq!(bins.extent(0, bins.count()), (range, expected.len()));
        }
    }
}
