//! What a commit saves of one rank's search: its counts, and the names of its files.
//!
//! A [`Checkpoint`] is part of the manifest, as JSON, so the names of its fields are a file format.
//! `driver::resume` makes one from a driver, and a driver from one.

use serde::{Deserialize, Serialize};

use super::cycles::SavedCycles;
use super::detection::Detection;
use super::frontier::Role;
use crate::model::Violation;
use crate::store::{Inventory, LinkFile, SavedSlices, Segment};

/// All that one rank needs to go on with a search. The default is a search that has not begun.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The workers in each rank, or 0 before the search has begun.
    pub(super) workers: usize,
    /// Whether the number of workers has ever changed during the run.
    pub(super) is_repartitioned: bool,
    /// Whether queues and fingerprints are of packed states (see `packed`).
    #[serde(default)]
    pub(super) is_packed: bool,
    /// The level that is being filled. The one before it is being expanded.
    pub(super) next_level: u64,
    pub(super) states: u64,
    pub(super) transitions: u64,
    pub(super) depth: u64,
    pub(super) sent_bytes: u64,
    /// Greater than the serial number of every state on a depth-first stack.
    pub(super) next_serial: u64,
    /// The violations that could still be reported.
    #[serde(alias = "sightings")]
    pub(super) detections: Vec<Detection>,
    /// The files of all queues.
    pub(super) segments: Vec<QueuedSegment>,
    /// The sorted runs of the visited set.
    #[serde(rename = "views")]
    pub(super) slices: Vec<SavedSlices>,
    /// The parent links of each worker that this rank has ever had.
    pub(super) link_files: Vec<LinkFile>,
    /// Set once a search for cycles has begun.
    #[serde(default)]
    pub(super) cycles: Option<SavedCycles>,
    /// Set once a depth-first probe has found a violation.
    #[serde(default)]
    pub(super) probed: Option<ProbedTrail>,
}

/// A violation that a depth-first probe has found, with its trail on rank 0.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct ProbedTrail {
    pub violation: Violation,
    pub depth: u64,
    pub trail: LinkFile,
}

/// A stretch of a queue on disk, with the worker and the queue that it belongs to.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct QueuedSegment {
    pub worker: usize,
    pub role: Role,
    pub segment: Segment,
}

impl Checkpoint {
    /// Whether the search has been committed at least once.
    pub(super) fn has_begun(&self) -> bool {
        self.workers > 0
    }

    /// All files that the checkpoint names.
    pub fn inventory(&self) -> Inventory {
        let lasso = self.cycles.as_ref().and_then(|cycles| cycles.lasso);
        let trails = lasso.map(|one| one.trail).into_iter().chain(self.probed.map(|one| one.trail));
        Inventory {
            segments: self.segments.iter().map(|queued| queued.segment.clone()).collect(),
            slices: self.slices.clone(),
            link_files: self.link_files.iter().copied().chain(trails).collect(),
            graph_files: self.cycles.iter().flat_map(SavedCycles::files).collect(),
            ..Inventory::default()
        }
    }
}
