//! A hash index that finds a vertex by its fingerprint. The edge log names the target of an edge by
//! its fingerprint, so pruning and the solver both use this to turn targets into positions.
//!
//! The index is open-addressed, with linear probing. The caller holds both the records and the
//! entries, so that they can lie in memory or in mapped files.

use std::ops::Range;

use crate::store::prefetch;

/// A fingerprint as four words, the lowest first. Words 0 and 1 pick an entry. Word 2 picks a
/// section or a bucket, and word 3 a shard.
pub(super) type Key = [u32; 4];

/// The target of an edge that leads to no vertex, because that state has logged no marked step.
pub(super) const NOWHERE: u32 = u32::MAX;
/// A flag in a vertex's record: the vertex is a state's full expansion, and not its ample one.
pub(super) const FULL: u32 = 1 << 31;

/// Lookups are prefetched in groups of this size, so that their cache misses overlap.
const GROUP: usize = 32;

/// A record that can be indexed.
pub(super) trait Keyed {
    fn key(&self) -> &Key;

    /// Whether the record is of a full expansion. In the index it replaces the same state's ample
    /// one.
    fn is_full(&self) -> bool;
}

/// Maps a uniformly distributed `word` into `0..len`.
#[inline(always)]
pub(super) fn scale(word: u32, len: usize) -> usize {
    ((u64::from(word) * len as u64) >> 32) as usize
}

/// The shape of an index. Its entries are divided into sections, which different threads can fill
/// at the same time.
///
/// An empty entry is 0. Any other has word 0 of the key in its high half, and one more than the
/// record's position in its low half.
#[derive(Clone, Copy)]
pub(super) struct Index {
    pub sections: usize,
    pub section_entries: usize,
}

impl Index {
    /// About how many bytes of entries each record needs.
    pub const RECORD_BYTES: u64 = 12;

    /// The shape for indexing this number of `records`, with at most one section for each of
    /// `threads`.
    pub fn new(records: usize, threads: usize) -> Self {
        // Sections of this size get their share of the keys to within a few percent.
        let sections = threads.min(records >> 14).max(1);
        Self { sections, section_entries: records / sections * 3 / 2 + 2 }
    }

    pub fn entries(self) -> usize {
        self.sections * self.section_entries
    }

    /// The entry within its section at which the search for `key` starts.
    #[inline(always)]
    fn home(self, key: &Key) -> usize {
        let low = u64::from(key[1]) << 32 | u64::from(key[0]);
        ((u128::from(low) * self.section_entries as u128) >> 64) as usize
    }

    /// Indexes each record at `positions` whose key belongs to `section`. `entries` are the entries
    /// of that section alone.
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

    /// Probes one section's `entries` for `key`. Returns the first entry that is empty, or that has
    /// the key's word 0 and a position that `is_match` accepts.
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

    /// Looks up all `keys`. Sets `found[i]` to the position of the record with `keys[i]`, or to
    /// [`NOWHERE`].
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
            // Prefetch the entries of the next group.
            for key in keys.iter().skip((group + 1) * GROUP).take(GROUP) {
                prefetch(section(key).as_ptr().wrapping_add(self.home(key)));
            }
            // Take the first record that agrees in word 0, and prefetch it.
            for (key, found) in keys_now.iter().zip(&mut *found) {
                *found = position(section(key)[self.find_entry(section(key), key, |_| true)]);
                prefetch(records.as_ptr().wrapping_add(*found as usize));
            }
            // Compare the whole keys, and search again in the rare case that they differ.
            for (key, found) in keys_now.iter().zip(found) {
                let is_match = |position: usize| records[position].key() == key;
                if *found != NOWHERE && !is_match(*found as usize) {
                    *found = position(section(key)[self.find_entry(section(key), key, is_match)]);
                }
            }
        }
    }
}

/// The position of the record in `entry`, or [`NOWHERE`] if the entry is empty.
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
        let mut entries = vec![0; index.entries()];
        let mut found = [0; 3];
        index.insert(0, &mut entries, &records, 0..records.len());
        index.find_all(&entries, &records, &[key(1), key(2), key(3)], &mut found);
        assert_eq!(found, [2, 1, NOWHERE]);
    }
}
