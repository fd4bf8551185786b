//! Reads a piece page by page: to take its fingerprints out again, or to check it.

use super::layout::{PAGE_BUCKETS, Piece, TagPage};
use super::open::{OpenPiece, PieceCache};
use super::page::Column;
use super::registry::Pieces;
use crate::error::Result;
use crate::store::fingerprint::{Fingerprint, KeyRange, key};
use crate::store::legacy::UnindexedPiece;

enum Source<'a> {
    /// The piece's file, and a buffer for one page.
    File(OpenPiece, Vec<u8>),
    Unindexed(UnindexedPiece<'a>),
}

/// Reads the pages of one piece, which are counted from its first.
pub(crate) struct PieceReader<'a> {
    piece: Piece,
    source: Source<'a>,
}

impl<'a> PieceReader<'a> {
    pub fn open(pieces: &'a Pieces, cache: &mut PieceCache, piece: &Piece) -> Result<Self> {
        let source = match cache.open(pieces, piece)? {
            Some(open) => Source::File(open, Vec::new()),
            None => Source::Unindexed(UnindexedPiece::open(pieces, piece)?),
        };
        Ok(Self { piece: *piece, source })
    }

    /// A page with its checksum checked.
    fn page(&mut self, column: Column, page: usize) -> Result<&[u8]> {
        match &mut self.source {
            Source::File(open, buffer) => {
                open.read(open.extent(column, page).range(), buffer)?.checked_page(column, page)
            }
            Source::Unindexed(piece) => piece.page(column, page),
        }
    }

    /// Appends to `out` the piece's fingerprints whose keys lie in `range`, which is a part of the piece's
    /// own. It reads ahead, since the keys that follow are usually wanted next.
    pub fn read(&mut self, range: KeyRange, out: &mut Vec<Fingerprint>) -> Result<()> {
        let piece = self.piece;
        let first_number = *piece.pages().start();
        let page_of = |key| (piece.page(key) - first_number) as usize;
        let pages = page_of(range.first)..page_of(range.last) + 1;
        if let Source::File(open, _) = &self.source {
            open.read_ahead(pages.start..pages.end + pages.len());
        }
        let first_bucket = piece.bucket(range.first);
        let last_bucket = piece.bucket(range.last);
        let mut tag_bytes = Vec::new();
        for page in pages {
            self.page(Column::Tags, page)?.clone_into(&mut tag_bytes);
            let tags = TagPage::new(&tag_bytes);
            let suffixes = self.page(Column::Suffixes, page)?;
            let page_start = (first_number + page as u64) * PAGE_BUCKETS;
            let page_last = page_start + PAGE_BUCKETS - 1;
            for bucket in first_bucket.max(page_start)..=last_bucket.min(page_last) {
                let assemble = |entry| piece.assemble(bucket, tags.tag(entry), suffixes, entry);
                let fingerprints = tags.entries_of(bucket).map(assemble);
                // Only the buckets at the ends can reach beyond the range.
                if bucket == first_bucket || bucket == last_bucket {
                    out.extend(
                        fingerprints.filter(|&fingerprint| range.contains(key(fingerprint))),
                    );
                } else {
                    out.extend(fingerprints);
                }
            }
        }
        Ok(())
    }
}

/// Checks some more pages of `piece`, and tells whether they were the last. It advances `checked_pages`
/// and `checked_bytes`, both of which start at 0.
pub(crate) fn check_piece_from(
    pieces: &Pieces,
    piece: &Piece,
    checked_pages: &mut u64,
    checked_bytes: &mut u64,
) -> Result<bool> {
    const STEP_PAGES: usize = 128;
    let file = piece.file();
    let pages_per_column = piece.pages().count();
    let mut reader = PieceReader::open(pieces, &mut PieceCache::default(), piece)?;

    // The bytes around a page have only RocksDB's checksum, so an ingested piece is read both ways.
    let mut cursor = match reader.source {
        Source::File(..) => pieces.cursor(file)?,
        Source::Unindexed(_) => None,
    };
    let mut check_block = |column, page: usize| -> Result<()> {
        if let Some(cursor) = &mut cursor {
            let number = piece.pages().start() + page as u64;
            cursor.page(file, column, number).map_err(|why| pieces.damaged(file, why))?;
        }
        Ok(())
    };

    let start = *checked_pages as usize;
    let end = (start + STEP_PAGES).min(2 * pages_per_column);
    for index in start..end {
        let column = if index < pages_per_column { Column::Suffixes } else { Column::Tags };
        let page = index % pages_per_column;
        check_block(column, page)?;
        *checked_bytes += UnindexedPiece::counted_bytes(reader.page(column, page)?);
    }
    *checked_pages = end as u64;
    if end < 2 * pages_per_column {
        return Ok(false);
    }
    match &reader.source {
        // The index is stored as one more tag page.
        Source::File(..) => check_block(Column::Tags, pages_per_column)?,
        Source::Unindexed(unindexed) => unindexed.require_size(*checked_bytes)?,
    }
    Ok(true)
}
