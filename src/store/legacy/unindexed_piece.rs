//! Reads the pieces of format 1, which have no index of their pages.
//!
//! Only RocksDB can find a page in such a piece, one at a time. The pages themselves are as they are today.

use crate::error::{Error, Result};
use crate::store::visited::piece::{Column, Cursor, Piece, Pieces, TagPage};
use crate::store::visited::sorted_runs::{Matcher, PageSuspects};

/// What format 1 added to a piece's size for each page: its key, and RocksDB's trailer and index entry.
const PAGE_OVERHEAD_BYTES: u64 = 64;

/// A piece that is read through RocksDB. Its pages are counted from its first.
pub(crate) struct UnindexedPiece<'a> {
    pieces: &'a Pieces,
    piece: Piece,
    cursor: Cursor<'a>,
}

impl<'a> UnindexedPiece<'a> {
    pub fn open(pieces: &'a Pieces, piece: &Piece) -> Result<Self> {
        match pieces.cursor(piece.file())? {
            Some(cursor) => Ok(Self { pieces, piece: *piece, cursor }),
            None => Err(pieces.damaged(piece.file(), "it is outside RocksDB")),
        }
    }

    /// A page, whose checksum RocksDB has checked.
    pub fn page(&mut self, column: Column, page: usize) -> Result<&[u8]> {
        let file = self.piece.file();
        let number = self.piece.pages().start() + page as u64;
        self.cursor.page(file, column, number).map_err(|why| self.pieces.damaged(file, why))
    }

    /// Looks for the suspects of `pages` in the piece, which belongs to a sorted run of `level`.
    pub fn look_up(
        &mut self,
        matcher: &mut Matcher<impl FnMut(u32, Option<u64>)>,
        pages: &[PageSuspects],
        level: Option<u64>,
    ) -> Result<()> {
        let piece = self.piece;
        let mut matches = Vec::new();
        for on_page in pages {
            let tags = self.page(Column::Tags, on_page.page)?;
            matcher.read_bytes += tags.len() as u64;
            matcher.match_tags(&piece, TagPage::new(tags), on_page, &mut matches);
        }
        for on_page in matches.chunk_by(|one, next| one.page == next.page) {
            let suffixes = self.page(Column::Suffixes, on_page[0].page as usize)?;
            matcher.read_bytes += suffixes.len() as u64;
            for each in on_page {
                let suffix = &suffixes[piece.suffix_range(each.entry as usize)];
                matcher.confirm(&piece, suffix, each, level);
            }
        }
        Ok(())
    }

    /// What `page` counts for in the size that the manifest has of its piece.
    pub fn counted_bytes(page: &[u8]) -> u64 {
        page.len() as u64 + PAGE_OVERHEAD_BYTES
    }

    /// Fails unless the [`Self::counted_bytes`] of all pages add up to the size in the manifest. Nothing
    /// else tells this piece from one of the same name in another copy of the run.
    pub fn require_size(&self, counted_bytes: u64) -> Result<()> {
        if counted_bytes != self.piece.bytes {
            return Err(Error::diverged(self.pieces.path_of(self.piece.file())?.shown()));
        }
        Ok(())
    }
}
