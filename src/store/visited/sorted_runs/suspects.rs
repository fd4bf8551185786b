//! The suspects of a sorted batch: the entries that a join still has to look for on disk.

use std::ops::Range;

use crate::store::fingerprint::{Fingerprint, KeyRange};
use crate::store::visited::table::{Filter, Ticketed};

/// The suspects that were found leave the list once they are more than its length divided by this.
const FOUND_DIVISOR: usize = 8;
/// For `FOUND_DIVISOR`, a list counts as at least this long. Shortening a shorter one saves nothing.
const MIN_COUNTED_SUSPECTS: usize = 64;

#[derive(Default)]
pub(crate) struct Suspects {
    /// The suspects' keys, in order. They lie apart from the batch, since the lookup in each sorted run
    /// goes through all of them.
    pub keys: Vec<u64>,
    /// Each suspect's index in the batch.
    pub batch_indexes: Vec<u32>,
    /// For each entry of the batch, whether it has been found on disk.
    is_found: Vec<bool>,
    /// How many suspects have been found and are still listed.
    found_and_listed: usize,
}

impl Suspects {
    /// Lists the entries of `batch` that `filter` cannot clear, or all of them if there is no filter.
    pub fn choose(&mut self, batch: &[Ticketed], filter: Option<&Filter>) {
        self.is_found.clear();
        self.is_found.resize(batch.len(), false);
        self.keys.resize(batch.len(), 0);
        self.batch_indexes.resize(batch.len(), 0);
        let keys = &mut self.keys[..];
        let batch_indexes = &mut self.batch_indexes[..];
        let mut count = 0;
        // Each entry is written, and overwritten unless it counts. A branch would be mispredicted.
        let mut note = |index: usize, is_suspect: bool| {
            keys[count] = batch[index].key;
            batch_indexes[count] = index as u32;
            count += usize::from(is_suspect);
        };
        match filter {
            Some(filter) => filter.ask_all(batch, Ticketed::fingerprint, note),
            None => (0..batch.len()).for_each(|index| note(index, true)),
        }
        self.truncate(count);
    }

    fn truncate(&mut self, len: usize) {
        self.keys.truncate(len);
        self.batch_indexes.truncate(len);
        self.found_and_listed = 0;
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The indexes of the suspects whose keys lie in `range`.
    pub fn within(&self, range: KeyRange) -> Range<usize> {
        let start = self.keys.partition_point(|&key| key < range.first);
        let end = self.keys.partition_point(|&key| key <= range.last);
        start..end
    }

    #[inline(always)]
    pub fn note_found(&mut self, batch_index: u32) {
        self.is_found[batch_index as usize] = true;
        self.found_and_listed += 1;
    }

    /// Takes the suspects that were found off the list, if they are enough to be worth a pass over it.
    pub fn drop_found(&mut self) {
        if self.found_and_listed * FOUND_DIVISOR <= self.len().max(MIN_COUNTED_SUSPECTS) {
            return;
        }
        let keys = &mut self.keys[..];
        let batch_indexes = &mut self.batch_indexes[..];
        let mut kept = 0;
        for at in 0..keys.len() {
            let batch_index = batch_indexes[at];
            keys[kept] = keys[at];
            batch_indexes[kept] = batch_index;
            kept += usize::from(!self.is_found[batch_index as usize]);
        }
        self.truncate(kept);
    }

    /// Appends to `out` the fingerprints of `batch` that have not been found, which are the new ones.
    pub fn append_not_found(&self, batch: &[Ticketed], out: &mut Vec<Fingerprint>) {
        let new_count = self.is_found.iter().filter(|&&is_found| !is_found).count();
        let mut end = out.len();
        // The loop has no branch, so it may write one fingerprint more than it keeps.
        out.resize(end + new_count + 1, 0);
        for (entry, &is_found) in batch.iter().zip(&self.is_found) {
            out[end] = entry.fingerprint();
            end += usize::from(!is_found);
        }
        out.truncate(end);
    }
}
