//! A hash index that finds a vertex by its fingerprint.

use std::ops::Range;

use crate::store::prefetch;

/// A fingerprint, low word first. The index uses the two low words, and the high ones are for
/// dividing keys among buckets and workers.
pub(super) type Key = [u32; 4];

/// Stands for the target of an edge that leads to no vertex.
pub(super) const NOWHERE: u32 = u32::MAX;
/// The bit that tells a full expansion from an ample one of the same state.
pub(super) const FULL: u32 = 1 << 31;

/// So many cache misses overlap.
const GROUP: usize = 32;

pub(super) trait Keyed {
    fn key(&self) -> &Key;

    /// Whether it takes the place of another record with its key.
    fn is_full(&self) -> bool;
}

/// Maps a uniform `word` into `0..len`.
#[inline(always)]
pub(super) fn scale(word: u32, len: usize) -> usize {
    ((u64::from(word) * len as u64) >> 32) as usize
}

/// The shape of an index, whose entries the caller holds. It has sections that can be filled at once.
///
/// An entry is 0, or a word of the key above one more than the record's position.
#[derive(Clone, Copy)]
pub(super) struct Index {
    pub sections: usize,
    pub section_entries: usize,
}

impl Index {
    /// About the bytes that a record takes.
    pub const RECORD_BYTES: u64 = 12;

    pub fn new(records: usize, threads: usize) -> Self {
        // Sections of this size get their share of the keys to within a few percent.
        let sections = threads.min(records >> 14).max(1);
        Self { sections, section_entries: records / sections * 3 / 2 + 2 }
    }

    pub fn entries(self) -> usize {
        self.sections * self.section_entries
    }

    #[inline(always)]
    fn home(self, key: &Key) -> usize {
        let low = u64::from(key[1]) << 32 | u64::from(key[0]);
        ((u128::from(low) * self.section_entries as u128) >> 64) as usize
    }

    /// Enters those of the records at `positions` that belong to `section`, whose entries are given.
    pub fn insert<R: Keyed>(
        self,
        section: usize,
        entries: &mut [u64],
        records: &[R],
        positions: Range<usize>,
    ) {
        let is_own = |record: &R| scale(record.key()[2], self.sections) == section;
        for position in positions {
            if let Some(ahead) = records.get(position + GROUP).filter(|ahead| is_own(ahead)) {
                prefetch(entries.as_ptr().wrapping_add(self.home(ahead.key())));
            }
            let record = &records[position];
            if is_own(record) {
                let at = self.find_entry(entries, record.key(), |other| {
                    records[other].key() == record.key()
                });
                if entries[at] == 0 || record.is_full() {
                    entries[at] = u64::from(record.key()[0]) << 32 | (position as u64 + 1);
                }
            }
        }
    }

    /// The first entry for `key` that is empty, or whose record `is_match`.
    #[inline(always)]
    fn find_entry(self, entries: &[u64], key: &Key, is_match: impl Fn(usize) -> bool) -> usize {
        let mut at = self.home(key);
        loop {
            let entry = entries[at];
            if entry == 0 || (entry >> 32) as u32 == key[0] && is_match(position(entry) as usize) {
                return at;
            }
            at = if at + 1 == entries.len() { 0 } else { at + 1 };
        }
    }

    /// Sets each of `found` to the position of the record with that one of `keys`, or to [`NOWHERE`].
    pub fn find_all<R: Keyed>(
        self,
        entries: &[u64],
        records: &[R],
        keys: &[Key],
        found: &mut [u32],
    ) {
        let section = |key: &Key| {
            &entries[scale(key[2], self.sections) * self.section_entries..][..self.section_entries]
        };
        for (group, (keys_now, found)) in
            keys.chunks(GROUP).zip(found.chunks_mut(GROUP)).enumerate()
        {
            for key in keys.iter().skip((group + 1) * GROUP).take(GROUP) {
                prefetch(section(key).as_ptr().wrapping_add(self.home(key)));
            }
            for (key, found) in keys_now.iter().zip(&mut *found) {
                *found = position(section(key)[self.find_entry(section(key), key, |_| true)]);
                prefetch(records.as_ptr().wrapping_add(*found as usize));
            }
            for (key, found) in keys_now.iter().zip(found) {
                let is_match = |position: usize| records[position].key() == key;
                if *found != NOWHERE && !is_match(*found as usize) {
                    *found = position(section(key)[self.find_entry(section(key), key, is_match)]);
                }
            }
        }
    }
}

/// Is [`NOWHERE`] for an empty entry.
#[inline(always)]
fn position(entry: u64) -> u32 {
    (entry as u32).wrapping_sub(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Keyed for (Key, bool) {
        fn key(&self) -> &Key {
            &self.0
        }

        fn is_full(&self) -> bool {
            self.1
        }
    }

    #[test]
    fn keys_that_differ_only_in_their_high_words_stay_apart_and_a_full_record_wins() {
        let key = |high: u32| [7, 7, 0, high];
        let records = [(key(1), false), (key(2), true), (key(1), true), (key(2), false)];
        let index = Index::new(records.len(), 2);
        let (mut entries, mut found) = (vec![0; index.entries()], [0; 3]);
        index.insert(0, &mut entries, &records, 0..records.len());
        index.find_all(&entries, &records, &[key(1), key(2), key(3)], &mut found);
        assert_eq!(found, [2, 1, NOWHERE]);
    }
}
