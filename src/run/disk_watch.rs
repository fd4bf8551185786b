//! Watches the room on disk, so that a run stops while it can still commit.
//!
//! After each slice of the search, `session` asks whether the files could outgrow the free space or
//! `--max-disk` before it next asks. It also asks whether a commit would free enough to be made
//! early.

use super::handle::Run;
use super::layout;
use crate::error::Result;
use crate::search::{Stop, Tally};
use crate::store::Folder;

/// The room that is always kept for the manifest and for RocksDB's own files.
const BASE_MARGIN_BYTES: u64 = 256 << 10;
/// A commit comes early once it can delete this much, plus [`GARBAGE_BYTES_PER_STATE`] for each
/// state.
const GARBAGE_BYTES: u64 = 16 << 20;
const GARBAGE_BYTES_PER_STATE: u64 = 2;
/// The factor by which the visited set's obsolete files count as garbage. They pile up late, when
/// the folder is at its largest.
const PIECE_WEIGHT: u64 = 4;
/// About how many bytes a state takes on disk.
pub(super) const STATE_BYTES: u64 = 18;

/// One rank's estimate of the room that its search needs and has. A *look* is a call of
/// [`Self::shortage`].
pub(super) struct DiskWatch {
    /// The limit on this rank's files.
    limit_bytes: u64,
    /// How many ranks write to this file system.
    sharers: u64,
    /// The size of the files at the last look, plus what a commit would have added.
    last_load_bytes: Option<u64>,
    /// The largest recent growth of that load from one look to the next. It decays by a sixteenth
    /// with each look.
    growth_bytes: u64,
    ranks: u64,
    /// By how much this rank's files could still grow at the last look.
    room_bytes: u64,
}

impl DiskWatch {
    pub fn new(limit_bytes: Option<u64>, run: &Run) -> Self {
        let ranks = run.cluster.ranks();
        let sharers = if ranks > 1 { layout::ranks_in(&run.dir).len() } else { 1 };
        Self {
            limit_bytes: limit_bytes.unwrap_or(u64::MAX),
            sharers: sharers.max(1) as u64,
            last_load_bytes: None,
            growth_bytes: 0,
            ranks: ranks as u64,
            room_bytes: 0,
        }
    }

    /// The room that the whole run had left at the last look, if all ranks have as much as this
    /// one.
    pub fn room_bytes(&self) -> u64 {
        self.room_bytes.saturating_mul(self.ranks)
    }

    /// Takes a look, and returns the reason to stop if a commit at the next look might not fit.
    pub fn shortage(&mut self, folder: &Folder, tally: &Tally) -> Result<Option<Stop>> {
        let load_bytes = folder.used_bytes() + tally.commit_bytes;
        let growth_bytes =
            load_bytes.saturating_sub(self.last_load_bytes.unwrap_or(folder.used_bytes()));
        self.last_load_bytes = Some(load_bytes);
        self.growth_bytes = growth_bytes.max(self.growth_bytes / 16 * 15);
        let demand_bytes =
            tally.commit_bytes + tally.merge_bytes + 2 * self.growth_bytes + BASE_MARGIN_BYTES;
        let free_bytes = folder.free_bytes()?;
        let allowed_bytes = self.limit_bytes.saturating_sub(folder.used_bytes());
        self.room_bytes = allowed_bytes.min(free_bytes / self.sharers).saturating_sub(demand_bytes);
        Ok(if free_bytes < demand_bytes * self.sharers {
            Some(Stop::DiskFull {
                needed_bytes: (2 * demand_bytes + tally.queued * STATE_BYTES) * self.sharers,
            })
        } else {
            (folder.used_bytes() + demand_bytes > self.limit_bytes).then_some(Stop::MaxDisk)
        })
    }
}

/// Whether so much can be deleted that the next commit should not wait for its time.
pub(super) fn has_much_garbage(folder: &Folder, tally: &Tally) -> bool {
    let allowed_bytes = GARBAGE_BYTES + tally.states * GARBAGE_BYTES_PER_STATE;
    folder.garbage_bytes().max(PIECE_WEIGHT * folder.garbage_piece_bytes()) > allowed_bytes
}
