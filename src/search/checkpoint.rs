//! All that one rank needs to go on with a search.

use serde::{Deserialize, Serialize};

use super::cycles::SavedCycles;
use super::detection::Detection;
use super::frontier::Role;
use crate::model::Violation;
use crate::store::{Inventory, LinkFile, SavedSlices, Segment};

/// The default is a search that has not begun.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The workers in each rank, or 0 before the search has begun.
    pub(super) workers: usize,
    /// Whether that number has ever changed.
    pub(super) is_repartitioned: bool,
    /// Whether queues and fingerprints are of packed states.
    #[serde(default)]
    pub(super) is_packed: bool,
    /// The level that is being filled. The one before it is being expanded.
    pub(super) next_level: u64,
    pub(super) states: u64,
    pub(super) transitions: u64,
    pub(super) depth: u64,
    pub(super) sent_bytes: u64,
    /// Greater than every serial number on a stack.
    pub(super) next_serial: u64,
    #[serde(alias = "sightings")]
    pub(super) detections: Vec<Detection>,
    pub(super) segments: Vec<QueuedSegment>,
    #[serde(rename = "views")]
    pub(super) slices: Vec<SavedSlices>,
    /// One for each worker that this rank has ever had.
    pub(super) link_files: Vec<LinkFile>,
    /// Set once a search for cycles has begun.
    #[serde(default)]
    pub(super) cycles: Option<SavedCycles>,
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

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct QueuedSegment {
    pub worker: usize,
    pub role: Role,
    pub segment: Segment,
}

impl Checkpoint {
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
