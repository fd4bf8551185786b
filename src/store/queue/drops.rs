//! The `drops` file of a segment, which says which of its records a join has found to be duplicates.
//!
//! The file is a checksum and one bit for each record, lowest bit first. It saves rewriting the segment.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::store::files::{CHECKSUM_BYTES, FileId, FileKind, Folder, FramedFile};

/// The contents of one `drops` file.
pub(crate) struct Drops {
    pub file: FileId,
    bytes: Vec<u8>,
}

impl Drops {
    /// The length of the file for a segment of `records`.
    pub fn file_bytes(records: u32) -> u64 {
        CHECKSUM_BYTES as u64 + u64::from(records.div_ceil(8))
    }

    /// Writes the `bits` of `dropped` as a new file, without syncing it.
    pub fn write(folder: &Folder, dropped: &FixedBitSet, bits: Range<usize>) -> Result<FileId> {
        let source: &[u8] = bytemuck::cast_slice(dropped.as_slice());
        let mut bytes = vec![0; CHECKSUM_BYTES];
        // Unless the first bit starts a byte, each byte of the file comes from two of the source.
        for at in (bits.start / 8..).take(bits.len().div_ceil(8)) {
            let pair = [source[at], source.get(at + 1).copied().unwrap_or(0)];
            bytes.push((u16::from_le_bytes(pair) >> (bits.start % 8)) as u8);
        }
        let file = folder.new_file(FileKind::Drops);
        FramedFile::new(folder, file).put_leading_checksum(0, &mut bytes);
        folder.write(file, 0, &bytes)?;
        Ok(file)
    }

    /// Reads and checks `file`.
    pub fn read(folder: &Folder, file: FileId) -> Result<Self> {
        let bytes = folder.path_of(file).read()?;
        FramedFile::new(folder, file).verify_leading_checksum(0, &bytes)?;
        Ok(Self { file, bytes })
    }

    /// Whether the segment's record with this number is dropped.
    #[inline]
    pub fn contains(&self, record: usize) -> bool {
        self.bytes[CHECKSUM_BYTES + record / 8] >> (record % 8) & 1 != 0
    }
}
