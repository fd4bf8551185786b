//! One worker's visited set without a search around it, for benchmarks.

use std::path::Path;
use std::sync::Arc;

use super::commit::Inventory;
use super::files::{AnchoredPath, Folder, RealFileSystem};
use super::fingerprint::KeyRange;
use super::visited::{Pieces, Visited, VisitedLimits};
use crate::error::Error;

/// The fingerprint of a state.
#[inline]
pub fn fingerprint(state: &[u8]) -> u128 {
    super::fingerprint::fingerprint(state)
}

/// A visited set that is driven the way a worker drives it.
pub struct VisitedSet {
    visited: Visited,
    /// Takes the indexes of the new fingerprints in each batch.
    new: Vec<u32>,
    folder: Arc<Folder>,
    pieces: Arc<Pieces>,
    committed: Inventory,
}

impl VisitedSet {
    /// Spills into the existing, empty folder `dir`, in pieces of about `piece_entries`.
    pub fn new(dir: &Path, table_entries: usize, piece_entries: u64) -> Result<Self, Error> {
        let files = Arc::new(RealFileSystem::default());
        let folder = Arc::new(Folder::new(AnchoredPath::at(dir), files, 0, 0, None));
        let pieces = Arc::new(Pieces::writable(folder.clone(), 8 << 20));
        let limits = VisitedLimits {
            table_entries,
            filter_bytes: 8 * table_entries,
            index_bytes: table_entries / 2,
            piece_entries,
            ..VisitedLimits::within(40 * table_entries, false, false)
        };
        let visited = Visited::new(pieces.clone(), KeyRange::ALL, limits, &[], 0, 0)?;
        Ok(Self { visited, new: Vec::new(), folder, pieces, committed: Inventory::default() })
    }

    /// Inserts a batch, making room as needed, and returns how many were new to the table.
    pub fn insert(&mut self, mut fingerprints: &[u128]) -> Result<u64, Error> {
        let mut new = 0;
        while !fingerprints.is_empty() {
            if self.visited.room() == 0 {
                self.join()?;
                self.visited.plan_room();
                self.visited.step_maintenance()?;
            }
            let (batch, later) = fingerprints.split_at(fingerprints.len().min(self.visited.room()));
            self.visited.insert_all(batch, |&fingerprint| fingerprint, &mut self.new);
            new += self.new.len() as u64;
            fingerprints = later;
        }
        Ok(new)
    }

    /// Moves everything from the table to disk.
    pub fn spill(&mut self) -> Result<(), Error> {
        self.join()?;
        self.visited.evict(self.visited.len())?;
        self.visited.flush().map(drop)
    }

    /// Saves new `fingerprints` as one more sorted run, and does the merges that are then due.
    pub fn add_run(&mut self, fingerprints: &[u128]) -> Result<(), Error> {
        self.insert(fingerprints)?;
        self.visited.flush()?;
        self.maintain()
    }

    /// Does all the maintenance that is due, merges included.
    fn maintain(&mut self) -> Result<(), Error> {
        while self.visited.has_maintenance() {
            self.visited.step_maintenance()?;
        }
        Ok(())
    }

    /// Does all that a commit does for the visited set, and returns the size of its part of the manifest.
    pub fn commit(&mut self) -> Result<usize, Error> {
        let next = Inventory { slices: self.visited.flush()?.to_vec(), ..Inventory::default() };
        next.sync(&self.folder, &self.committed)?;
        let described = serde_json::to_vec(&next.slices).expect("slices are plain data");
        self.folder.write_named("manifest", &described)?;
        self.folder.sync(&self.folder.path().join("manifest"))?;
        next.sweep(&self.folder, &self.pieces)?;
        self.committed = next;
        Ok(described.len())
    }

    /// The number of pieces in use.
    pub fn pieces(&self) -> usize {
        self.pieces.count()
    }

    /// Decides all undecided entries, and returns how many were not on disk.
    pub fn join(&mut self) -> Result<u64, Error> {
        self.visited.begin_join();
        while self.visited.is_joining() {
            if let Some(decisions) = self.visited.step_join()? {
                return Ok(decisions.duplicates.count_zeroes(..) as u64);
            }
        }
        Ok(0)
    }
}
