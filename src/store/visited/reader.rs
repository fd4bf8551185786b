//! Reads a piece: looks suspects up in it, takes its fingerprints out again, or checks it.

use std::ops::Range;

use super::database::Cursor;
use super::direct::{DirectReader, WHOLE_PAGE};
use super::page::Column;
use super::page_index::PieceCache;
use super::piece::{PAGE_CELLS, Piece, TagPage};
use super::pieces::Pieces;
use super::sort::Keyed;
use super::sst_writer::PAGE_OVERHEAD_BYTES;
use crate::store::error::{Error, Result};
use crate::store::fingerprint::{Fingerprint, KeyRange, key};

/// How many matches ahead a rest is fetched.
const LOOKAHEAD: usize = 32;

/// An entry with the cell and tag of a suspect.
#[derive(Clone, Copy)]
pub(super) struct Match {
    suspect: u32,
    page: u32,
    entry: u32,
}

impl Match {
    /// Its page, and the place of its rest there.
    #[inline(always)]
    fn part(&self, piece: &Piece) -> (usize, Range<usize>) {
        (self.page as usize, piece.rest_place(self.entry as usize))
    }
}

enum Source<'a> {
    Direct(DirectReader),
    /// For a piece of format 1.
    Database(Cursor<'a>),
}

/// Pages are counted from the piece's first.
pub(super) struct PieceReader<'a> {
    pieces: &'a Pieces,
    piece: Piece,
    source: Source<'a>,
    /// In whole pages.
    pub read_bytes: u64,
}

impl<'a> PieceReader<'a> {
    /// Opens `piece` in the way that suits so many `suspects`.
    pub fn open(
        pieces: &'a Pieces,
        cache: &mut PieceCache,
        piece: &Piece,
        suspects: usize,
    ) -> Result<Self> {
        let source = match cache.open(pieces, piece)? {
            Some(open) => Source::Direct(DirectReader::new(open, suspects)?),
            None => Source::Database(
                pieces
                    .cursor(piece.file())?
                    .ok_or_else(|| pieces.damaged(piece.file(), "it is outside RocksDB"))?,
            ),
        };
        Ok(Self { pieces, piece: *piece, source, read_bytes: 0 })
    }

    fn direct(&mut self) -> Option<&mut DirectReader> {
        if let Source::Direct(direct) = &mut self.source { Some(direct) } else { None }
    }

    /// A page with its checksum checked.
    fn page(&mut self, column: Column, page: usize) -> Result<&[u8]> {
        let (file, number) = (self.piece.file(), self.piece.pages().start() + page as u64);
        let bytes = match &mut self.source {
            Source::Direct(direct) => direct.page(column, page)?,
            Source::Database(cursor) => {
                cursor.page(file, column, number).map_err(|why| self.pieces.damaged(file, why))?
            }
        };
        self.read_bytes += bytes.len() as u64;
        Ok(bytes)
    }

    /// Orders from the disk what [`Self::match_tags`] will read.
    pub fn expect_tags(&mut self, suspects: &[Keyed]) {
        let (piece, mut rest) = (self.piece, suspects);
        let pages = std::iter::from_fn(|| {
            let number = piece.page(rest.first()?.key);
            // Galloping, since a page may have one suspect or thousands.
            let is_on_page = |suspect: &Keyed| piece.page(suspect.key) == number;
            let bound =
                (0..).map(|power| 1 << power).find(|&at| !rest.get(at).is_some_and(is_on_page))?;
            rest = &rest[rest[..bound.min(rest.len())].partition_point(is_on_page)..];
            Some(((number - piece.pages().start()) as usize, WHOLE_PAGE))
        });
        if let Some(direct) = self.direct() {
            direct.expect(Column::Tags, pages);
        }
    }

    /// Orders from the disk what [`Self::match_rests`] will read, and tells whether there was any.
    pub fn expect_rests(&mut self, matches: &[Match]) -> bool {
        let piece = self.piece;
        let parts = matches.iter().map(|each| each.part(&piece));
        self.direct().is_some_and(|direct| direct.expect(Column::Rests, parts))
    }

    /// Lists the entries that have the cell and tag of one of the sorted `suspects`. Only pages with
    /// a suspect are read: a scan when they are many, and a few lookups when they are few.
    pub fn match_tags(&mut self, suspects: &[Keyed], matches: &mut Vec<Match>) -> Result<()> {
        matches.clear();
        let piece = self.piece;
        let page_of = |suspect: &Keyed| (piece.page(suspect.key) - piece.pages().start()) as usize;
        let mut rest = suspects;
        while let Some(first) = rest.first() {
            let (number, page) = (piece.page(first.key), page_of(first));
            let tags = TagPage::new(self.page(Column::Tags, page)?);
            while let Some(suspect) = next_match(piece, tags, number, &mut rest) {
                let (cell, tag) = (piece.cell(suspect.key), piece.tag(suspect.key));
                let (suspect, page) = ((suspects.len() - rest.len() - 1) as u32, page as u32);
                let entries = tags.entries_of(cell).filter(|&entry| tags.tag(entry) == tag);
                matches.extend(entries.map(|entry| Match { suspect, page, entry: entry as u32 }));
            }
        }
        Ok(())
    }

    /// Calls `found` with the position of each suspect whose match holds on all bits.
    ///
    /// A rest that agrees needs no checksum, since damage does not make up 64 or more given bits.
    pub fn match_rests(
        &mut self,
        suspects: &[Keyed],
        matches: &[Match],
        mut found: impl FnMut(usize),
    ) -> Result<()> {
        let piece = self.piece;
        let part = |each: &Match| each.part(&piece);
        let mut confirm = |each: &Match, bytes: &[u8]| {
            let suspect = each.suspect as usize;
            piece.is_rest_of(bytes, suspects[suspect].fingerprint()).then(|| found(suspect))
        };
        let mut at = 0;
        while let Some(first) = matches.get(at) {
            let (page, place) = part(first);
            if let Some(direct) = self.direct() {
                if let Some((page, place)) = matches.get(at + LOOKAHEAD).map(part) {
                    direct.prefetch(Column::Rests, page, place);
                }
                if confirm(first, direct.unchecked(Column::Rests, page, place)?).is_some() {
                    at += 1;
                    continue;
                }
            }
            let rests = self.page(Column::Rests, page)?;
            while let Some(each) = matches.get(at).filter(|each| each.page == first.page) {
                confirm(each, &rests[part(each).1]);
                at += 1;
            }
        }
        Ok(())
    }

    /// Appends the piece's fingerprints whose keys lie in `range`, a part of the piece's own.
    /// Expects the keys that follow to be read next.
    pub fn read(&mut self, range: KeyRange, out: &mut Vec<Fingerprint>) -> Result<()> {
        let (piece, first_page) = (self.piece, *self.piece.pages().start());
        let (first_cell, last_cell) = (piece.cell(range.first), piece.cell(range.last));
        let [first, last] = [range.first, range.last].map(|key| piece.page(key) - first_page);
        let (first, end, mut tags) = (first as usize, last as usize + 1, Vec::new());
        if let Some(direct) = self.direct() {
            direct.read_ahead(first..end + (end - first));
        }
        for page in first..end {
            self.page(Column::Tags, page)?.clone_into(&mut tags);
            let (tags, rests) = (TagPage::new(&tags), self.page(Column::Rests, page)?);
            let start = (first_page + page as u64) * PAGE_CELLS;
            for cell in first_cell.max(start)..=last_cell.min(start + PAGE_CELLS - 1) {
                let whole = tags
                    .entries_of(cell)
                    .map(|entry| piece.assemble(cell, tags.tag(entry), rests, entry));
                if cell == first_cell || cell == last_cell {
                    out.extend(whole.filter(|&fingerprint| range.contains(key(fingerprint))));
                } else {
                    out.extend(whole);
                }
            }
        }
        Ok(())
    }
}

/// Takes suspects from the front, up to one that page `number` may hold or to the page's end.
#[inline]
fn next_match(piece: Piece, page: TagPage, number: u64, suspects: &mut &[Keyed]) -> Option<Keyed> {
    let is_on_page = |suspect: &Keyed| piece.page(suspect.key) == number;
    let stop = suspects.iter().position(|suspect| {
        !is_on_page(suspect) || page.may_hold(piece.cell(suspect.key), piece.tag(suspect.key))
    });
    *suspects = &suspects[stop.unwrap_or(suspects.len())..];
    let matched = suspects.first().copied().filter(is_on_page)?;
    *suspects = &suspects[1..];
    Some(matched)
}

/// Checks some pages of `piece`, after the `pages` of so many `bytes` that have been checked, and
/// advances both. Tells whether that was all.
pub(in crate::store) fn check_piece_from(
    pieces: &Pieces,
    piece: &Piece,
    pages: &mut u64,
    bytes: &mut u64,
) -> Result<bool> {
    const STEP_PAGES: usize = 128;
    let (file, count) = (piece.file(), piece.pages().count());
    let mut reader = PieceReader::open(pieces, &mut PieceCache::default(), piece, 0)?;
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
            if at < count { (Column::Rests, at) } else { (Column::Tags, at - count) };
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
        return Err(Error::diverged(pieces.place_of(file)?.shown()));
    }
    Ok(true)
}
