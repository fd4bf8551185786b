//! The entries of a sorted batch that a join still has to look for.

use std::ops::Range;

use crate::store::fingerprint::{Fingerprint, KeyRange};
use crate::store::visited::table::{Filter, Keyed};

/// Among fewer, dropping those that were found saves nothing.
const MIN_DROPPED_FROM: usize = 64;

#[derive(Default)]
pub(crate) struct Suspects {
    /// In order. They lie apart from the batch, since each run goes through all of them.
    pub keys: Vec<u64>,
    /// Where each is in the batch.
    pub positions: Vec<u32>,
    /// For each entry of the batch.
    is_found: Vec<bool>,
    /// How many have been found and are still listed.
    newly_found: usize,
}

impl Suspects {
    /// Lists the entries of `batch` that `filter` cannot clear.
    pub fn choose(&mut self, batch: &[Keyed], filter: Option<&Filter>) {
        self.is_found.clear();
        self.is_found.resize(batch.len(), false);
        self.keys.resize(batch.len(), 0);
        self.positions.resize(batch.len(), 0);
        let (keys, positions, mut count) = (&mut self.keys[..], &mut self.positions[..], 0);
        let mut note = |at: usize, is_suspect: bool| {
            (keys[count], positions[count]) = (batch[at].key, at as u32);
            count += usize::from(is_suspect);
        };
        match filter {
            Some(filter) => filter.ask_all(batch, Keyed::fingerprint, note),
            None => (0..batch.len()).for_each(|at| note(at, true)),
        }
        self.truncate(count);
    }

    fn truncate(&mut self, len: usize) {
        self.keys.truncate(len);
        self.positions.truncate(len);
        self.newly_found = 0;
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Which of them lie in `range`.
    pub fn within(&self, range: KeyRange) -> Range<usize> {
        self.keys.partition_point(|&key| key < range.first)
            ..self.keys.partition_point(|&key| key <= range.last)
    }

    #[inline(always)]
    pub fn note_found(&mut self, position: u32) {
        self.is_found[position as usize] = true;
        self.newly_found += 1;
    }

    /// Takes those that were found off the list, if they are enough to be worth a pass.
    pub fn drop_found(&mut self) {
        if self.newly_found * 8 <= self.len().max(MIN_DROPPED_FROM) {
            return;
        }
        let (keys, positions, mut kept) = (&mut self.keys[..], &mut self.positions[..], 0);
        for at in 0..keys.len() {
            let position = positions[at];
            (keys[kept], positions[kept]) = (keys[at], position);
            kept += usize::from(!self.is_found[position as usize]);
        }
        self.truncate(kept);
    }

    /// Appends to `out` the fingerprints of `batch` that have not been found.
    pub fn append_others(&self, batch: &[Keyed], out: &mut Vec<Fingerprint>) {
        let mut end = out.len();
        out.resize(end + self.is_found.iter().filter(|&&is_found| !is_found).count() + 1, 0);
        for (entry, &is_found) in batch.iter().zip(&self.is_found) {
            out[end] = entry.fingerprint();
            end += usize::from(!is_found);
        }
        out.truncate(end);
    }
}
