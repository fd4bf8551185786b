//! Reads a piece page by page: to take its fingerprints out again, or to check it.

use super::database::Cursor;
use super::layout::{PAGE_BUCKETS, Piece, TagPage};
use super::open::{OpenPiece, PieceCache};
use super::page::Column;
use super::registry::Pieces;
use crate::error::{Error, Result};
use crate::store::fingerprint::{Fingerprint, KeyRange, key};

/// What format 1 counted for each page: its key, and RocksDB's trailer and index entry.
const PAGE_OVERHEAD_BYTES: u64 = 64;

enum Source<'a> {
    /// With a buffer for one page.
    Direct(OpenPiece, Vec<u8>),
    /// For a piece of format 1.
    Database(Cursor<'a>),
}

/// Pages are counted from the piece's first.
pub(crate) struct PieceReader<'a> {
    pieces: &'a Pieces,
    pub piece: Piece,
    source: Source<'a>,
}

impl<'a> PieceReader<'a> {
    pub fn open(pieces: &'a Pieces, cache: &mut PieceCache, piece: &Piece) -> Result<Self> {
        let source = match cache.open(pieces, piece)? {
            Some(open) => Source::Direct(open, Vec::new()),
            None => Source::Database(
                pieces
                    .cursor(piece.file())?
                    .ok_or_else(|| pieces.damaged(piece.file(), "it is outside RocksDB"))?,
            ),
        };
        Ok(Self { pieces, piece: *piece, source })
    }

    /// A page with its checksum checked.
    pub fn page(&mut self, column: Column, page: usize) -> Result<&[u8]> {
        let (file, number) = (self.piece.file(), self.piece.pages().start() + page as u64);
        match &mut self.source {
            Source::Direct(open, buffer) => {
                open.read(open.extent(column, page).range(), buffer)?.checked_page(column, page)
            }
            Source::Database(cursor) => {
                cursor.page(file, column, number).map_err(|why| self.pieces.damaged(file, why))
            }
        }
    }

    /// Appends the piece's fingerprints whose keys lie in `range`, a part of the piece's own.
    /// Expects the keys that follow to be read next.
    pub fn read(&mut self, range: KeyRange, out: &mut Vec<Fingerprint>) -> Result<()> {
        let (piece, first_page) = (self.piece, *self.piece.pages().start());
        let (first_bucket, last_bucket) = (piece.bucket(range.first), piece.bucket(range.last));
        let [first, last] = [range.first, range.last].map(|key| piece.page(key) - first_page);
        let (first, end, mut tags) = (first as usize, last as usize + 1, Vec::new());
        if let Source::Direct(open, _) = &self.source {
            open.announce(first..end + (end - first));
        }
        for page in first..end {
            self.page(Column::Tags, page)?.clone_into(&mut tags);
            let (tags, suffixes) = (TagPage::new(&tags), self.page(Column::Suffixes, page)?);
            let start = (first_page + page as u64) * PAGE_BUCKETS;
            for bucket in first_bucket.max(start)..=last_bucket.min(start + PAGE_BUCKETS - 1) {
                let whole = tags
                    .entries_of(bucket)
                    .map(|entry| piece.assemble(bucket, tags.tag(entry), suffixes, entry));
                if bucket == first_bucket || bucket == last_bucket {
                    out.extend(whole.filter(|&fingerprint| range.contains(key(fingerprint))));
                } else {
                    out.extend(whole);
                }
            }
        }
        Ok(())
    }
}

/// Checks some pages of `piece`, after the `pages` of so many `bytes` that have been checked, and
/// advances both. Tells whether that was all.
pub(crate) fn check_piece_from(
    pieces: &Pieces,
    piece: &Piece,
    pages: &mut u64,
    bytes: &mut u64,
) -> Result<bool> {
    const STEP_PAGES: usize = 128;
    let (file, count) = (piece.file(), piece.pages().count());
    let mut reader = PieceReader::open(pieces, &mut PieceCache::default(), piece)?;
    // Only RocksDB can check the bytes around the pages, and the index's own block.
    let mut cursor = pieces.cursor(file)?.filter(|_| piece.index.is_some());
    let mut check_block = |column, page: usize| match &mut cursor {
        Some(cursor) => {
            let read = cursor.page(file, column, piece.pages().start() + page as u64);
            read.map(drop).map_err(|why| pieces.damaged(file, why))
        }
        None => Ok(()),
    };
    let end = (*pages as usize + STEP_PAGES).min(2 * count);
    for at in *pages as usize..end {
        let (column, page) =
            if at < count { (Column::Suffixes, at) } else { (Column::Tags, at - count) };
        check_block(column, page)?;
        *bytes += reader.page(column, page)?.len() as u64 + PAGE_OVERHEAD_BYTES;
    }
    *pages = end as u64;
    if end < 2 * count {
        return Ok(false);
    }
    check_block(Column::Tags, count)?;
    // Format 1 pinned nothing but the size.
    if piece.index.is_none() && *bytes != piece.bytes {
        return Err(Error::diverged(pieces.path_of(file)?.shown()));
    }
    Ok(true)
}
