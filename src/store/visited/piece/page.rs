//! The pages of a piece: their keys in RocksDB, and where they lie in the piece's file.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::store::files::{FileId, FileKind, Stamp};
use crate::store::fingerprint::checksum;

/// The two kinds of page in a piece, in the order of their keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Column {
    Suffixes,
    Tags,
}

/// A byte that sorts after those of both columns. Right after a piece's number, it says that a stamp follows.
const BEYOND_COLUMNS: u8 = 2;

/// The start that the keys of all pages of `piece` share, which sorts before each of them.
pub(crate) fn first_key(piece: FileId) -> Vec<u8> {
    let mut key = piece.number().to_be_bytes().to_vec();
    if piece.stamp() != Stamp::NONE {
        key.push(BEYOND_COLUMNS);
        key.extend(piece.stamp().0.to_be_bytes());
    }
    key
}

/// A key that sorts after all keys of `piece`, and before the keys of any later piece.
pub(crate) fn end_key(piece: FileId) -> Vec<u8> {
    [first_key(piece), vec![BEYOND_COLUMNS]].concat()
}

pub(crate) fn page_key(piece: FileId, column: Column, page: u64) -> Vec<u8> {
    [&first_key(piece)[..], &[column as u8], &page.to_be_bytes()].concat()
}

/// The piece to which a page with this `key` belongs.
pub(crate) fn piece_of_key(key: &[u8]) -> Option<FileId> {
    let (number, rest) = key.split_first_chunk()?;
    let stamp = match rest.split_first()? {
        (&BEYOND_COLUMNS, stamp) => Stamp(u64::from_be_bytes(*stamp.first_chunk()?)),
        _ => Stamp::NONE,
    };
    Some(FileId(FileKind::Piece, u64::from_be_bytes(*number), stamp))
}

/// Where a page is in its file, and what it must hash to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Extent {
    offset: u32,
    len: u32,
    checksum: u64,
}

impl Extent {
    pub fn new(offset: u32, page: &[u8]) -> Self {
        Self { offset, len: page.len() as u32, checksum: checksum(page) }
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.offset as usize..self.offset as usize + self.len as usize
    }

    #[inline]
    pub fn has_checksum_of(self, page: &[u8]) -> bool {
        checksum(page) == self.checksum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_keys_of_two_pieces_never_mingle() {
        let pieces = [(5, 0), (5, 1 << 63), (5, u64::MAX), (6, 0)]
            .map(|(number, stamp)| FileId(FileKind::Piece, number, Stamp(stamp)));
        let keys = pieces.map(|piece| {
            let last = page_key(piece, Column::Tags, u64::MAX);
            assert_eq!(piece_of_key(&last), Some(piece));
            [first_key(piece), page_key(piece, Column::Suffixes, 0), last, end_key(piece)]
        });
        assert!(keys.concat().is_sorted_by(|one, next| one < next));
    }
}
