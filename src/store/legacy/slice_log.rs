//! Reads the `views` files of format 2, in which a worker with many slices logged the changes to them.
//!
//! A manifest that names such a log has it in place of the worker's slices. The next commit lists the
//! slices themselves, and so sweeps the log.
//!
//! Each frame is the length of its body (8 bytes), a checksum (8), and the body: a JSON list of edits,
//! padded with spaces to whole sectors.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::store::files::{FileId, Folder, FramedFile};
use crate::store::fingerprint::KeyRange;
use crate::store::visited::sorted_runs::Slice;

const HEADER_BYTES: u64 = 16;

/// A log as the manifest names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SliceLog {
    pub file: FileId,
    /// The committed length of the file.
    pub bytes: u64,
    /// The size of the parts of pieces that the slices cover.
    pub piece_bytes: u64,
    /// The keys of the worker that wrote the log.
    pub range: KeyRange,
}

#[derive(Deserialize)]
enum Edit {
    Add(Slice),
    /// Removes the slice with this piece number and this first key.
    Remove(u64, u64),
}

impl SliceLog {
    /// The slices that are left after all committed edits.
    pub fn replay(&self, folder: &Folder) -> Result<Vec<Slice>> {
        let opened = folder.open(self.file)?;
        let framed = FramedFile::new(folder, self.file);
        let mut slices = BTreeMap::new();
        let mut offset = 0;
        while offset < self.bytes {
            let mut header = [0u64; 2];
            opened.read_at(bytemuck::bytes_of_mut(&mut header), offset)?;
            let [body_bytes, checksum] = header;
            let body_start = offset + HEADER_BYTES;
            framed.verify_length(offset, body_bytes, 0..=self.bytes - body_start)?;
            let mut body = vec![0; body_bytes as usize];
            opened.read_at(&mut body, body_start)?;
            framed.verify(offset, &body, checksum)?;
            let edits: Vec<Edit> = serde_json::from_slice(&body)
                .map_err(|cause| Error::damaged(opened.path.shown(), cause))?;
            for edit in edits {
                match edit {
                    Edit::Add(slice) => {
                        slices.insert((slice.piece.number, slice.range.first), slice)
                    }
                    Edit::Remove(piece, first_key) => slices.remove(&(piece, first_key)),
                };
            }
            offset = body_start + body_bytes;
        }
        Ok(slices.into_values().collect())
    }
}
