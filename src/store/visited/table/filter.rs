//! A blocked Bloom filter over the fingerprints that have left the table, with one cache miss per question.
//!
//! Its blocks are in the order of keys, so sorted fingerprints pass through it from end to end.

use crate::error::Result;
use crate::store::codec::prefetch;
use crate::store::fingerprint::{Fingerprint, KeyRange, key, scale};
use crate::store::memory::Region;

/// How many fingerprints ahead a block is prefetched.
const LOOKAHEAD: usize = 64;

/// How much memory a filter has for each state, which decides how many bits a fingerprint sets.
#[derive(Clone, Copy)]
pub(crate) enum FilterSize {
    /// About three to ten bits for each state.
    Small,
    /// About ten bits for each state, or more.
    Large,
}

pub(crate) struct Filter {
    words: Region<u64>,
    /// Multiplying by this spreads the worker's keys over all 64-bit numbers, in order but for a rotation.
    key_factor: u64,
    size: FilterSize,
    /// The keys whose entries on disk have not been added yet. The filter clears no fingerprint there.
    pub blind_to: Option<KeyRange>,
}

impl Filter {
    /// An empty filter for the keys in `range`, when no entry has left the table yet.
    pub fn new(range: KeyRange, bytes: usize, size: FilterSize) -> Result<Self> {
        let words = Region::scattered(bytes.div_ceil(32) * 4)?;
        let key_factor = (((1 << 64) + range.width() / 2) / range.width()) as u64;
        Ok(Self { words, key_factor, size, blind_to: None })
    }

    /// An empty filter for the keys in `range`, whose entries on disk have yet to be added.
    pub fn blind(range: KeyRange, bytes: usize, size: FilterSize) -> Result<Self> {
        Ok(Self { blind_to: Some(range), ..Self::new(range, bytes, size)? })
    }

    pub fn bits(&self) -> u64 {
        self.words.len() as u64 * 64
    }

    /// The keys that the filter is blind to, unless `entries` would make it too full to help anyway.
    pub fn keys_worth_adding(&self, entries: u64) -> Option<KeyRange> {
        if self.bits() > entries { self.blind_to } else { None }
    }

    pub fn add_all(&mut self, fingerprints: &[Fingerprint]) {
        match self.size {
            FilterSize::Small => self.set_bits(fingerprints, small_pattern),
            FilterSize::Large => self.set_bits(fingerprints, large_pattern),
        }
    }

    #[inline]
    pub fn may_hold(&self, fingerprint: Fingerprint) -> bool {
        let mut may_hold = true;
        self.ask_all(&[fingerprint], |&each| each, |_, answer| may_hold = answer);
        may_hold
    }

    /// Calls `answer` with the index of each of `items`, and whether the filter may hold its fingerprint.
    #[inline]
    pub fn ask_all<T>(
        &self,
        items: &[T],
        fingerprint_of: impl Fn(&T) -> Fingerprint,
        answer: impl FnMut(usize, bool),
    ) {
        match self.size {
            FilterSize::Small => self.test_bits(items, fingerprint_of, small_pattern, answer),
            FilterSize::Large => self.test_bits(items, fingerprint_of, large_pattern, answer),
        }
    }

    /// Adds `fingerprints` to a filter whose blocks have `WORDS` words.
    fn set_bits<const WORDS: usize>(
        &mut self,
        fingerprints: &[Fingerprint],
        pattern: impl Fn(u64) -> [u64; WORDS],
    ) {
        let key_factor = self.key_factor;
        let blocks = self.words.as_chunks_mut::<WORDS>().0;
        let block_count = blocks.len();
        let index_of = |fingerprint| block_index(fingerprint, key_factor, block_count);
        for &fingerprint in fingerprints.iter().take(LOOKAHEAD) {
            prefetch(&blocks[index_of(fingerprint)]);
        }
        for (at, &fingerprint) in fingerprints.iter().enumerate() {
            if let Some(&ahead) = fingerprints.get(at + LOOKAHEAD) {
                prefetch(&blocks[index_of(ahead)]);
            }
            let block = &mut blocks[index_of(fingerprint)];
            for (word, bits) in block.iter_mut().zip(pattern(fingerprint as u64)) {
                *word |= bits;
            }
        }
    }

    /// Does [`Self::ask_all`] for a filter whose blocks have `WORDS` words.
    #[inline(always)]
    fn test_bits<const WORDS: usize, T>(
        &self,
        items: &[T],
        fingerprint_of: impl Fn(&T) -> Fingerprint,
        pattern: impl Fn(u64) -> [u64; WORDS],
        mut answer: impl FnMut(usize, bool),
    ) {
        let Self { key_factor, blind_to, .. } = *self;
        let blocks = self.words.as_chunks::<WORDS>().0;
        let block_of =
            |item: &T| &blocks[block_index(fingerprint_of(item), key_factor, blocks.len())];
        for item in items.iter().take(LOOKAHEAD) {
            prefetch(block_of(item));
        }
        for (at, item) in items.iter().enumerate() {
            if let Some(ahead) = items.get(at + LOOKAHEAD) {
                prefetch(block_of(ahead));
            }
            let fingerprint = fingerprint_of(item);
            let mut missing_bits = 0;
            for (word, bits) in block_of(item).iter().zip(pattern(fingerprint as u64)) {
                missing_bits |= !word & bits;
            }
            let is_blind = blind_to.is_some_and(|keys| keys.contains(key(fingerprint)));
            answer(at, (missing_bits == 0) | is_blind);
        }
    }
}

/// The bits that a fingerprint with this `low_half` sets in a small filter: three, in one word.
#[inline(always)]
fn small_pattern(low_half: u64) -> [u64; 1] {
    [1 << (low_half & 63) | 1 << (low_half >> 6 & 63) | 1 << (low_half >> 12 & 63)]
}

/// The bits that a fingerprint with this `low_half` sets in a large filter: two in each of four words.
#[inline(always)]
fn large_pattern(low_half: u64) -> [u64; 4] {
    [0, 12, 24, 36].map(|shift| 1 << (low_half >> shift & 63) | 1 << (low_half >> (shift + 6) & 63))
}

#[inline(always)]
fn block_index(fingerprint: Fingerprint, key_factor: u64, block_count: usize) -> usize {
    scale(key(fingerprint).wrapping_mul(key_factor), block_count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_forgets_nothing_and_clears_most_strangers() {
        let mut random = fastrand::Rng::with_seed(7);
        let range = KeyRange::owned_by(1, 3);
        let keys = u128::from(range.first) << 64..u128::from(range.last) << 64;
        let all: Vec<u128> = (0..40_000).map(|_| random.u128(keys.clone())).collect();
        let (held, strangers) = all.split_at(20_000);
        for (bits, size, most_passing) in
            [(4, FilterSize::Small, 3600), (13, FilterSize::Large, 100)]
        {
            let mut filter = Filter::new(range, held.len() * bits / 8, size).unwrap();
            filter.add_all(held);
            assert!(held.iter().all(|&each| filter.may_hold(each)));
            let passing = strangers.iter().filter(|&&each| filter.may_hold(each)).count();
            assert!(passing <= most_passing, "{passing}");
        }
    }
}
