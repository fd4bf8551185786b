//! The slices as a manifest lists them.

use serde::{Deserialize, Serialize};

use super::slices::Slice;
use crate::error::Result;
use crate::store::files::{FileId, Folder};
use crate::store::fingerprint::KeyRange;
use crate::store::legacy::SliceLog;

/// An item in a manifest's list of slices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum SavedSlices {
    One(Slice),
    /// All the slices of one worker, in a file. No new commit has this.
    Logged(SliceLog),
}

impl SavedSlices {
    /// The log's file and its length, if this is one.
    pub(in crate::store) fn log_length(&self) -> Option<(FileId, u64)> {
        match self {
            Self::One(_) => None,
            Self::Logged(log) => Some((log.file, log.bytes)),
        }
    }

    /// The size of the pieces that this stands for, with a name under which to count them only once.
    pub(in crate::store) fn piece_bytes(&self) -> (FileId, u64) {
        match self {
            Self::One(slice) => (slice.piece.file(), slice.piece.bytes),
            Self::Logged(log) => (log.file, log.piece_bytes),
        }
    }
}

/// The slices of `saved` that may have keys in `range`.
pub(crate) fn read_slices(
    folder: &Folder,
    saved: &[SavedSlices],
    range: KeyRange,
) -> Result<Vec<Slice>> {
    let mut slices = Vec::new();
    for each in saved {
        match each {
            SavedSlices::One(slice) => slices.push(*slice),
            SavedSlices::Logged(log) if log.range.overlap(range).is_none() => {}
            SavedSlices::Logged(log) => slices.extend(log.replay(folder)?),
        }
    }
    Ok(slices)
}
