//! A worker's slices as a commit names them. A few stand in the manifest. Many go to a log of their
//! changes, so that a commit writes only what is new.

use std::collections::BTreeMap;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use super::slices::{Slice, Slices};
use crate::error::{Context, Error, Result};
use crate::store::files::{FileId, FileKind, Folder};
use crate::store::fingerprint::KeyRange;

/// One slice, or all those of a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum SavedSlices {
    One(Slice),
    Logged(SliceLog),
}

/// A file that only the process that began it appends to, so its stamp pins it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SliceLog {
    pub(in crate::store) file: FileId,
    pub(in crate::store) bytes: u64,
    /// The size of what the slices cover.
    pub(in crate::store) piece_bytes: u64,
    range: KeyRange,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Edit {
    Add(Slice),
    /// A slice, by its piece's number and its first key.
    Remove(u64, u64),
}

/// A frame is its length, a checksum, and edits in JSON. Spaces fill it up to whole sectors, so
/// that appending never rewrites a committed one.
const HEADER_BYTES: usize = 16;
const SECTOR_BYTES: usize = 4096;
const FRAME_EDITS: usize = 1024;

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

impl SliceLog {
    fn replay(&self, folder: &Folder) -> Result<impl Iterator<Item = Slice> + use<>> {
        let (file, path) = (folder.open(self.file)?, folder.shown_path_of(self.file));
        let (mut slices, mut offset) = (BTreeMap::new(), 0);
        while offset < self.bytes {
            let mut header = [0u64; 2];
            file.read_exact_at(bytemuck::bytes_of_mut(&mut header), offset)
                .cannot("read", &path)?;
            let ([len, checksum], start) = (header, offset + HEADER_BYTES as u64);
            let mut body = vec![0; len.min(self.bytes - start) as usize];
            file.read_exact_at(&mut body, start).cannot("read", &path)?;
            if body.len() as u64 != len || checksum != folder.checksum(self.file, offset, &body) {
                return Err(Error::bad_checksum(&path, offset));
            }
            let edits: Vec<Edit> =
                serde_json::from_slice(&body).map_err(|cause| Error::damaged(&path, cause))?;
            for edit in edits {
                match edit {
                    Edit::Add(slice) => {
                        slices.insert((slice.piece.number, slice.range.first), slice)
                    }
                    Edit::Remove(piece, first) => slices.remove(&(piece, first)),
                };
            }
            offset = start + len;
        }
        Ok(slices.into_values())
    }

    fn append(&mut self, folder: &Folder, mut edits: impl Iterator<Item = Edit>) -> Result<()> {
        loop {
            let some: Vec<Edit> = edits.by_ref().take(FRAME_EDITS).collect();
            if some.is_empty() {
                return Ok(());
            }
            let mut frame = vec![0; HEADER_BYTES];
            serde_json::to_writer(&mut frame, &some).expect("edits are plain data");
            frame.resize(frame.len().next_multiple_of(SECTOR_BYTES), b' ');
            let (header, body) = frame.split_at_mut(HEADER_BYTES);
            let words = [body.len() as u64, folder.checksum(self.file, self.bytes, body)];
            header.copy_from_slice(bytemuck::bytes_of(&words));
            folder.write(self.file, self.bytes, &frame)?;
            self.bytes += frame.len() as u64;
        }
    }
}

/// Follows the changes to one worker's slices from commit to commit.
pub(crate) struct SliceSaver {
    range: KeyRange,
    most_in_manifest: usize,
    log: Option<SliceLog>,
    /// Those since the last commit, if there is a log.
    edits: Vec<Edit>,
    piece_bytes: u64,
    saved: Vec<SavedSlices>,
}

impl SliceSaver {
    pub fn new(range: KeyRange, most_in_manifest: usize) -> Self {
        let (log, edits, piece_bytes, saved) = Default::default();
        Self { range, most_in_manifest, log, edits, piece_bytes, saved }
    }

    pub fn note_added(&mut self, slice: &Slice) {
        self.piece_bytes += slice.bytes();
        self.edits.extend(self.log.map(|_| Edit::Add(*slice)));
    }

    pub fn note_removed(&mut self, slice: &Slice) {
        self.piece_bytes -= slice.bytes();
        self.edits.extend(self.log.map(|_| Edit::Remove(slice.piece.number, slice.range.first)));
    }

    /// Writes what is needed, without syncing it, and gives what a commit is to name.
    pub fn save(&mut self, folder: &Folder, slices: &Slices) -> Result<&[SavedSlices]> {
        /// About three times what a slice takes in a new log.
        const MOST_BYTES_PER_VIEW: u64 = 1024;
        let (edits, count) = (std::mem::take(&mut self.edits), slices.len());
        if count <= self.most_in_manifest {
            (self.log, self.saved) = (None, slices.iter().copied().map(SavedSlices::One).collect());
            return Ok(&self.saved);
        }
        let log = match &mut self.log {
            Some(log) if log.bytes <= count as u64 * MOST_BYTES_PER_VIEW + SECTOR_BYTES as u64 => {
                log.append(folder, edits.into_iter())?;
                log
            }
            stale => {
                let file = folder.new_file(FileKind::Slices);
                let log =
                    stale.insert(SliceLog { file, bytes: 0, piece_bytes: 0, range: self.range });
                log.append(folder, slices.iter().copied().map(Edit::Add))?;
                log
            }
        };
        log.piece_bytes = self.piece_bytes;
        self.saved = vec![SavedSlices::Logged(*log)];
        Ok(&self.saved)
    }
}
