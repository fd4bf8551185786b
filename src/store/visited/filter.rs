//! A Bloom filter over the fingerprints that have left the table, with one cache miss per question.

use crate::store::fingerprint::{key, scale};
use crate::store::memory::Region;
use crate::store::processor::prefetch;
use crate::store::{Fingerprint, KeyRange, Result};

const LOOKAHEAD: usize = 64;

pub(super) struct Filter {
    words: Region<u64>,
    /// The keys about which the filter knows nothing yet, because the run was resumed.
    pub blind: Option<KeyRange>,
}

impl Filter {
    pub fn new(bytes: usize, blind: Option<KeyRange>) -> Result<Self> {
        Ok(Self { words: Region::scattered(bytes.div_ceil(8))?, blind })
    }

    pub fn bits(&self) -> u64 {
        self.words.len() as u64 * 64
    }

    /// The keys that it is blind to, unless `entries` would make it too full to help anyway.
    pub fn keys_worth_adding(&self, entries: u64) -> Option<KeyRange> {
        self.blind.filter(|_| self.bits() > entries)
    }

    pub fn add_all(&mut self, fingerprints: &[Fingerprint]) {
        let words = &mut *self.words;
        for (at, &fingerprint) in fingerprints.iter().enumerate() {
            prefetch_ahead(words, fingerprints, at);
            words[place(words, fingerprint)] |= pattern(fingerprint);
        }
    }

    #[inline]
    pub fn may_hold(&self, fingerprint: Fingerprint) -> bool {
        may_hold(&self.words, self.blind, fingerprint)
    }

    /// Calls `answer` with each position and whether the filter may hold that fingerprint.
    #[inline]
    pub fn ask_all(&self, fingerprints: &[Fingerprint], mut answer: impl FnMut(usize, bool)) {
        let words = &*self.words;
        for (at, &fingerprint) in fingerprints.iter().enumerate() {
            prefetch_ahead(words, fingerprints, at);
            answer(at, may_hold(words, self.blind, fingerprint));
        }
    }
}

#[inline(always)]
fn may_hold(words: &[u64], blind: Option<KeyRange>, fingerprint: Fingerprint) -> bool {
    let is_blind = blind.is_some_and(|range| range.contains(key(fingerprint)));
    (!words[place(words, fingerprint)] & pattern(fingerprint) == 0) | is_blind
}

#[inline(always)]
fn place(words: &[u64], fingerprint: Fingerprint) -> usize {
    scale(fingerprint as u64, words.len())
}

/// Three bits, which is near the best from three to ten bits of filter per state.
#[inline(always)]
fn pattern(fingerprint: Fingerprint) -> u64 {
    let key = key(fingerprint);
    1 << (key & 63) | 1 << (key >> 6 & 63) | 1 << (key >> 12 & 63)
}

#[inline(always)]
fn prefetch_ahead(words: &[u64], fingerprints: &[Fingerprint], at: usize) {
    if let Some(&ahead) = fingerprints.get(at + LOOKAHEAD) {
        prefetch(words.as_ptr().wrapping_add(place(words, ahead)));
    }
}
