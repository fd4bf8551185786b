//! One worker's visited set without a search around it, for benchmarks.

use std::path::Path;
use std::sync::Arc;

use super::{Error, Folder, KeyRange, Pages, RealFileSystem, Visited, VisitedLimits};

/// The identity of a state.
#[inline]
pub fn fingerprint(state: &[u8]) -> u128 {
    super::fingerprint(state)
}

/// A visited set that is driven the way a worker drives it.
pub struct VisitedSet {
    visited: Visited,
    new: Vec<u32>,
}

impl VisitedSet {
    /// Spills into the existing, empty folder `dir`.
    pub fn new(dir: &Path, table_entries: usize) -> Result<Self, Error> {
        let folder = Arc::new(Folder::new(dir.into(), Arc::new(RealFileSystem), 0, 0));
        let pages = Arc::new(Pages::writable(folder, 8 << 20));
        let limits = VisitedLimits {
            table_entries,
            filter_bytes: 8 * table_entries,
            index_bytes: table_entries / 2,
            force_spill: false,
        };
        Ok(Self {
            visited: Visited::new(pages, KeyRange::owned_by(0, 1), limits, &[], 0, 0)?,
            new: Vec::new(),
        })
    }

    /// Inserts a batch, making room as needed, and gives how many were new to the table.
    pub fn insert(&mut self, mut fingerprints: &[u128]) -> Result<u64, Error> {
        let mut new = 0;
        while !fingerprints.is_empty() {
            if self.visited.room() == 0 {
                self.join()?;
                self.visited.plan_room();
                self.visited.step_maintenance()?;
            }
            let (batch, rest) = fingerprints.split_at(fingerprints.len().min(self.visited.room()));
            self.visited.insert_all(batch, |&fingerprint| fingerprint, &mut self.new);
            (new, fingerprints) = (new + self.new.len() as u64, rest);
        }
        Ok(new)
    }

    /// Moves everything from the table to disk.
    pub fn spill(&mut self) -> Result<(), Error> {
        self.join()?;
        self.visited.evict(0)?;
        self.visited.flush().map(drop)
    }

    /// Decides all undecided entries, and gives how many were not on disk.
    pub fn join(&mut self) -> Result<u64, Error> {
        self.visited.begin_join();
        while self.visited.is_joining() {
            if let Some(duplicates) = self.visited.step_join()? {
                return Ok(duplicates.count_zeroes(..) as u64);
            }
        }
        Ok(0)
    }
}
