//! How the numbered files of a run are checksummed.
//!
//! Such a file is a series of *frames*, each written and checked as a whole. A frame's checksum also
//! covers the run, the rank, the file's name and the frame's offset, so intact bytes from any other place
//! do not pass. The kinds of file differ in where they keep it:
//!
//! | file | a frame is | its checksum is |
//! |---|---|---|
//! | `links`, `trail` | one sector | in front |
//! | `drops` | the whole file | in front |
//! | `queue` | a compressed block, with its length at both ends | behind the block |
//! | `graph` | 32-bit words, after their number | at the end, chained with all before it |
//! | `aside` | one bin of entries | in memory, since the file does not outlive the process |
//!
//! Two kinds of file are checked otherwise. Pieces follow RocksDB's format, and sealed files have to be
//! read before the run is known.

use std::ops::RangeInclusive;

use super::file_id::FileId;
use super::folder::Folder;
use crate::error::{Error, Result};
use crate::store::fingerprint::checksum;

pub(crate) const CHECKSUM_BYTES: usize = size_of::<u64>();

/// Makes and checks the checksums of one numbered file.
#[derive(Clone, Copy)]
pub(crate) struct FramedFile<'a> {
    folder: &'a Folder,
    file: FileId,
}

impl<'a> FramedFile<'a> {
    pub fn new(folder: &'a Folder, file: FileId) -> Self {
        Self { folder, file }
    }

    /// The checksum of the bytes that are `covered` in the frame at `offset`.
    pub fn checksum(self, offset: u64, covered: &[u8]) -> u64 {
        let origin = self.folder.salt() ^ self.file.stamp().0;
        let position = [origin, self.file.kind() as u64, self.file.number(), offset];
        checksum(covered) ^ checksum(bytemuck::bytes_of(&position))
    }

    /// Fails unless `stored` is the checksum of the bytes that are `covered` in the frame at `offset`.
    pub fn verify(self, offset: u64, covered: &[u8], stored: u64) -> Result<()> {
        if stored == self.checksum(offset, covered) { Ok(()) } else { Err(self.damaged_at(offset)) }
    }

    /// Overwrites the start of `frame` with the checksum of all that follows, and returns the checksum.
    pub fn put_leading_checksum(self, offset: u64, frame: &mut [u8]) -> u64 {
        let (stored, covered) = frame.split_at_mut(CHECKSUM_BYTES);
        let checksum = self.checksum(offset, covered);
        stored.copy_from_slice(&checksum.to_le_bytes());
        checksum
    }

    /// Checks a frame that starts with its checksum, and returns the bytes after that.
    pub fn verify_leading_checksum(self, offset: u64, frame: &[u8]) -> Result<&[u8]> {
        let Some((&stored, covered)) = frame.split_first_chunk() else {
            return Err(self.damaged_at(offset));
        };
        self.verify(offset, covered, u64::from_le_bytes(stored))?;
        Ok(covered)
    }

    /// Fails unless the `length` that was read at `offset` is `possible`. A length has to be used before
    /// the checksum that covers it can be found.
    pub fn verify_length(
        self,
        offset: u64,
        length: u64,
        possible: RangeInclusive<u64>,
    ) -> Result<()> {
        if possible.contains(&length) {
            return Ok(());
        }
        let cause = format!("the length at byte {offset} is impossible");
        Err(Error::damaged(&self.folder.shown_path_of(self.file), cause))
    }

    /// The error for a frame at `offset` that is not as it was written.
    pub fn damaged_at(self, offset: u64) -> Error {
        Error::bad_checksum(&self.folder.shown_path_of(self.file), offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::files::FileKind;

    #[test]
    fn a_frame_passes_only_whole_and_where_it_was_written() {
        let (_dir, folder) = Folder::temporary();
        let file = FramedFile::new(&folder, folder.new_file(FileKind::Drops));
        let other_file = FramedFile::new(&folder, folder.new_file(FileKind::Drops));
        let mut frame = *b"........body";
        file.put_leading_checksum(64, &mut frame);
        assert_eq!(file.verify_leading_checksum(64, &frame).unwrap(), b"body");
        assert!(file.verify_leading_checksum(0, &frame).is_err());
        assert!(other_file.verify_leading_checksum(64, &frame).is_err());
        for len in 0..frame.len() {
            assert!(file.verify_leading_checksum(64, &frame[..len]).is_err());
        }
    }
}
