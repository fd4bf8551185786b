//! A Bloom filter over the fingerprints that have left the table, with one cache miss per question.

use crate::store::error::Result;
use crate::store::fingerprint::{Fingerprint, KeyRange, key, scale};
use crate::store::memory::Region;
use crate::store::processor::prefetch;

const LOOKAHEAD: usize = 64;

pub(super) struct Filter {
    words: Region<u64>,
    /// Whether it has about ten bits for each state or more, with which more bits are worth setting.
    is_large: bool,
    /// The keys about which the filter knows nothing yet, because it was made after they were saved.
    pub blind: Option<KeyRange>,
}

impl Filter {
    pub fn new(bytes: usize, is_large: bool, blind: Option<KeyRange>) -> Result<Self> {
        Ok(Self { words: Region::scattered(bytes.div_ceil(32) * 4)?, is_large, blind })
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
            add_all(self.words.as_chunks_mut().0, fingerprints, large_pattern);
        } else {
            add_all(self.words.as_chunks_mut().0, fingerprints, small_pattern);
        }
    }

    #[inline]
    pub fn may_hold(&self, fingerprint: Fingerprint) -> bool {
        let mut may_hold = true;
        self.ask_all(&[fingerprint], |_, answer| may_hold = answer);
        may_hold
    }

    /// Calls `answer` with each position and whether the filter may hold that fingerprint.
    #[inline]
    pub fn ask_all(&self, fingerprints: &[Fingerprint], mut answer: impl FnMut(usize, bool)) {
        let blind = self.blind;
        let answer = |at: usize, has_bits: bool| {
            answer(at, has_bits | blind.is_some_and(|keys| keys.contains(key(fingerprints[at]))));
        };
        if self.is_large {
            ask_all(self.words.as_chunks().0, fingerprints, large_pattern, answer);
        } else {
            ask_all(self.words.as_chunks().0, fingerprints, small_pattern, answer);
        }
    }
}

/// Three bits in one word, which is near the best from three to ten bits of filter per state.
#[inline(always)]
fn small_pattern(key: u64) -> [u64; 1] {
    [1 << (key & 63) | 1 << (key >> 6 & 63) | 1 << (key >> 12 & 63)]
}

/// Two bits in each of four words.
#[inline(always)]
fn large_pattern(key: u64) -> [u64; 4] {
    [0, 12, 24, 36].map(|shift| 1 << (key >> shift & 63) | 1 << (key >> (shift + 6) & 63))
}

fn add_all<const WORDS: usize>(
    blocks: &mut [[u64; WORDS]],
    fingerprints: &[Fingerprint],
    pattern: impl Fn(u64) -> [u64; WORDS],
) {
    for (at, &fingerprint) in fingerprints.iter().enumerate() {
        prefetch_ahead(blocks, fingerprints, at);
        let block = &mut blocks[place(blocks, fingerprint)];
        block.iter_mut().zip(pattern(key(fingerprint))).for_each(|(word, bits)| *word |= bits);
    }
}

#[inline(always)]
fn ask_all<const WORDS: usize>(
    blocks: &[[u64; WORDS]],
    fingerprints: &[Fingerprint],
    pattern: impl Fn(u64) -> [u64; WORDS],
    mut answer: impl FnMut(usize, bool),
) {
    for (at, &fingerprint) in fingerprints.iter().enumerate() {
        prefetch_ahead(blocks, fingerprints, at);
        let words = blocks[place(blocks, fingerprint)].iter().zip(pattern(key(fingerprint)));
        answer(at, words.fold(0, |missing, (word, bits)| missing | !word & bits) == 0);
    }
}

#[inline(always)]
fn place<T>(blocks: &[T], fingerprint: Fingerprint) -> usize {
    scale(fingerprint as u64, blocks.len())
}

#[inline(always)]
fn prefetch_ahead<T>(blocks: &[T], fingerprints: &[Fingerprint], at: usize) {
    if let Some(&ahead) = fingerprints.get(at + LOOKAHEAD) {
        prefetch(blocks.as_ptr().wrapping_add(place(blocks, ahead)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_forgets_nothing_and_clears_most_strangers() {
        let mut random = fastrand::Rng::with_seed(7);
        let all: Vec<u128> = (0..40_000).map(|_| random.u128(..)).collect();
        let (held, strangers) = all.split_at(20_000);
        for (bits, is_large, most_passing) in [(4, false, 3600), (13, true, 100)] {
            let mut filter = Filter::new(held.len() * bits / 8, is_large, None).unwrap();
            filter.add_all(held);
            assert!(held.iter().all(|&each| filter.may_hold(each)));
            let passing = strangers.iter().filter(|&&each| filter.may_hold(each)).count();
            assert!(passing <= most_passing, "{passing}");
        }
    }
}
