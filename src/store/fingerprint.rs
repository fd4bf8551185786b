//! The store's hashes: the fingerprint that identifies a state, and checksums. It also says how
//! fingerprints are divided among workers.

use serde::{Deserialize, Serialize};

/// The 128-bit xxh3 of a state.
pub(crate) type Fingerprint = u128;

/// The fingerprint of `state`.
#[inline(always)]
pub(crate) fn fingerprint(state: &[u8]) -> Fingerprint {
    crate::hash::xxh3_128(state)
}

/// The 64-bit xxh3 of a page or a block.
#[inline]
pub(super) fn checksum(bytes: &[u8]) -> u64 {
    crate::hash::xxh3_64(bytes)
}

/// The 64-bit xxh3 of `bytes` with a `seed`, which ties the result to something else.
pub(super) fn seeded_checksum(bytes: &[u8], seed: u64) -> u64 {
    crate::hash::xxh3_64_with_seed(bytes, seed)
}

/// The *key* of a fingerprint: its high half, which picks its owner and its position on disk.
#[inline]
pub(super) fn key(fingerprint: Fingerprint) -> u64 {
    (fingerprint >> 64) as u64
}

/// Maps a uniform `value` into `0..len`, keeping the order.
#[inline]
pub(super) fn scale(value: u64, len: usize) -> usize {
    ((u128::from(value) * len as u128) >> 64) as usize
}

/// Which of `workers` workers owns `fingerprint`. Each owns one range of keys, so the share of a
/// rank stays the same when all ranks change their number of workers.
#[inline]
pub(crate) fn owner(fingerprint: Fingerprint, workers: usize) -> usize {
    scale(key(fingerprint), workers)
}

/// The keys from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct KeyRange {
    pub first: u64,
    pub last: u64,
}

impl KeyRange {
    pub const ALL: Self = Self { first: 0, last: u64::MAX };

    /// The keys for which [`owner`] gives `worker`.
    pub fn owned_by(worker: usize, workers: usize) -> Self {
        let start = |worker: usize| ((worker as u128) << 64).div_ceil(workers as u128);
        Self { first: start(worker) as u64, last: (start(worker + 1) - 1) as u64 }
    }

    /// The number of keys in the range.
    pub fn width(self) -> u128 {
        u128::from(self.last - self.first) + 1
    }

    pub fn contains(self, key: u64) -> bool {
        (self.first..=self.last).contains(&key)
    }

    /// The keys that are in both ranges, if there are any.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let first = self.first.max(other.first);
        let last = self.last.min(other.last);
        (first <= last).then_some(Self { first, last })
    }

    /// The parts of the range that lie before and after `hole`.
    pub fn without(self, hole: Self) -> impl Iterator<Item = Self> {
        let before = hole.first.checked_sub(1).map(|last| Self { first: 0, last });
        let after = hole.last.checked_add(1).map(|first| Self { first, last: u64::MAX });
        before.into_iter().chain(after).filter_map(move |side| self.overlap(side))
    }

    /// Cuts the range into at most `parts` ranges of about equal width.
    pub fn split(self, parts: u64) -> impl Iterator<Item = Self> {
        let parts = u128::from(parts).clamp(1, self.width());
        let start = move |part: u128| u128::from(self.first) + self.width() * part / parts;
        (0..parts)
            .map(move |part| Self { first: start(part) as u64, last: (start(part + 1) - 1) as u64 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_agree_with_owners_at_their_edges() {
        for workers in 1..50 {
            let mut next = Some(0);
            for worker in 0..workers {
                let range = KeyRange::owned_by(worker, workers);
                assert_eq!(Some(range.first), next);
                assert_eq!(scale(range.first, workers), worker);
                assert_eq!(scale(range.last, workers), worker);
                next = range.last.checked_add(1);
            }
            assert_eq!(next, None);
        }
    }

    #[test]
    fn a_rank_keeps_its_keys_when_workers_change() {
        for workers in 1..9 {
            let rank = KeyRange::owned_by(1, 3);
            assert_eq!(KeyRange::owned_by(workers, 3 * workers).first, rank.first);
            assert_eq!(KeyRange::owned_by(2 * workers - 1, 3 * workers).last, rank.last);
        }
    }

    #[test]
    fn the_fingerprint_is_part_of_the_format() {
        assert_eq!(fingerprint(b""), 0x99aa_06d3_0147_98d8_6001_c324_468d_497f);
    }
}
