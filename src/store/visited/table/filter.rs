//! A Bloom filter over the fingerprints that have left the table, with one cache miss per question.
//!
//! Its blocks are in the order of keys, so sorted fingerprints pass through it from end to end.

use crate::error::Result;
use crate::store::codec::prefetch;
use crate::store::fingerprint::{Fingerprint, KeyRange, key, scale};
use crate::store::memory::Region;

const LOOKAHEAD: usize = 64;

pub(crate) struct Filter {
    words: Region<u64>,
    /// Spreads the worker's keys over all numbers, in order but for a rotation.
    stretch: u64,
    /// Whether it has about ten bits for each state or more, with which more bits are worth setting.
    is_large: bool,
    /// The keys about which the filter knows nothing yet, because it was made after they were saved.
    pub blind: Option<KeyRange>,
}

impl Filter {
    /// A filter for the keys in `range`, which `is_blind` to all of them or to none.
    pub fn new(range: KeyRange, bytes: usize, is_large: bool, is_blind: bool) -> Result<Self> {
        let words = Region::scattered(bytes.div_ceil(32) * 4)?;
        let stretch = (((1 << 64) + range.width() / 2) / range.width()) as u64;
        Ok(Self { words, stretch, is_large, blind: is_blind.then_some(range) })
    }

    pub fn bits(&self) -> u64 {
        self.words.len() as u64 * 64
    }

    /// The keys that it is blind to, unless `entries` would make it too full to help anyway.
    pub fn keys_worth_adding(&self, entries: u64) -> Option<KeyRange> {
        self.blind.filter(|_| self.bits() > entries)
    }

    pub fn add_all(&mut self, fingerprints: &[Fingerprint]) {
        if self.is_large {
            add_all(self.words.as_chunks_mut().0, self.stretch, fingerprints, large_pattern);
        } else {
            add_all(self.words.as_chunks_mut().0, self.stretch, fingerprints, small_pattern);
        }
    }

    #[inline]
    pub fn may_hold(&self, fingerprint: Fingerprint) -> bool {
        let mut may_hold = true;
        self.ask_all(&[fingerprint], |&each| each, |_, answer| may_hold = answer);
        may_hold
    }

    /// Calls `answer` with each position and whether the filter may hold that item's fingerprint.
    #[inline]
    pub fn ask_all<T>(
        &self,
        items: &[T],
        of: impl Fn(&T) -> Fingerprint,
        mut answer: impl FnMut(usize, bool),
    ) {
        let blind = self.blind;
        let answer = |at: usize, has_bits: bool| {
            answer(at, has_bits | blind.is_some_and(|keys| keys.contains(key(of(&items[at])))));
        };
        if self.is_large {
            ask_all(self.words.as_chunks().0, self.stretch, (items, &of), large_pattern, answer);
        } else {
            ask_all(self.words.as_chunks().0, self.stretch, (items, &of), small_pattern, answer);
        }
    }
}

/// Three bits in one word, which is near the best from three to ten bits of filter per state.
#[inline(always)]
fn small_pattern(bits: u64) -> [u64; 1] {
    [1 << (bits & 63) | 1 << (bits >> 6 & 63) | 1 << (bits >> 12 & 63)]
}

/// Two bits in each of four words.
#[inline(always)]
fn large_pattern(bits: u64) -> [u64; 4] {
    [0, 12, 24, 36].map(|shift| 1 << (bits >> shift & 63) | 1 << (bits >> (shift + 6) & 63))
}

fn add_all<const WORDS: usize>(
    blocks: &mut [[u64; WORDS]],
    stretch: u64,
    fingerprints: &[Fingerprint],
    pattern: impl Fn(u64) -> [u64; WORDS],
) {
    let fetch = |blocks: &[_], &each| prefetch(&blocks[place(blocks, stretch, each)]);
    fingerprints.iter().take(LOOKAHEAD).for_each(|each| fetch(blocks, each));
    for (at, &fingerprint) in fingerprints.iter().enumerate() {
        fingerprints.get(at + LOOKAHEAD).into_iter().for_each(|ahead| fetch(blocks, ahead));
        let block = &mut blocks[place(blocks, stretch, fingerprint)];
        block.iter_mut().zip(pattern(fingerprint as u64)).for_each(|(word, bits)| *word |= bits);
    }
}

#[inline(always)]
fn ask_all<const WORDS: usize, T>(
    blocks: &[[u64; WORDS]],
    stretch: u64,
    (items, of): (&[T], &impl Fn(&T) -> Fingerprint),
    pattern: impl Fn(u64) -> [u64; WORDS],
    mut answer: impl FnMut(usize, bool),
) {
    let block_of = |item: &T| &blocks[place(blocks, stretch, of(item))];
    items.iter().take(LOOKAHEAD).for_each(|item| prefetch(block_of(item)));
    for (at, item) in items.iter().enumerate() {
        items.get(at + LOOKAHEAD).into_iter().for_each(|ahead| prefetch(block_of(ahead)));
        let words = block_of(item).iter().zip(pattern(of(item) as u64));
        answer(at, words.fold(0, |missing, (word, bits)| missing | !word & bits) == 0);
    }
}

#[inline(always)]
fn place<T>(blocks: &[T], stretch: u64, fingerprint: Fingerprint) -> usize {
    scale(key(fingerprint).wrapping_mul(stretch), blocks.len())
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
        for (bits, is_large, most_passing) in [(4, false, 3600), (13, true, 100)] {
            let mut filter = Filter::new(range, held.len() * bits / 8, is_large, false).unwrap();
            filter.add_all(held);
            assert!(held.iter().all(|&each| filter.may_hold(each)));
            let passing = strangers.iter().filter(|&&each| filter.may_hold(each)).count();
            assert!(passing <= most_passing, "{passing}");
        }
    }
}
