//! Reads pieces: looks suspects up in one, or takes its fingerprints out again.

use super::direct::{DirectReader, WHOLE_PAGE};
use super::page_index::PageIndex;
use super::pages::{Access, Column, Cursor, Pages};
use super::piece::{PAGE_CELLS, Piece, TagPage};
use super::sort::Keyed;
use crate::store::fingerprint::key;
use crate::store::{Fingerprint, KeyRange, Result};

/// How many matches ahead a rest is fetched.
const LOOKAHEAD: usize = 32;

/// An entry with the cell and tag of a suspect.
#[derive(Clone, Copy)]
struct Match {
    suspect: u32,
    /// Counted from the piece's first.
    page: u32,
    entry: u32,
}

pub(super) struct PieceReader<'a> {
    pages: &'a Pages,
    access: Access,
    /// By column. Making one takes longer than a lookup that needs none.
    cursors: [Option<Cursor<'a>>; 2],
    matches: Vec<Match>,
    /// In whole pages.
    pub read_bytes: u64,
    /// The pages that RocksDB has been asked for in this piece.
    reads: u64,
}

impl<'a> PieceReader<'a> {
    pub fn new(pages: &'a Pages, access: Access) -> Self {
        let (cursors, matches) = Default::default();
        Self { pages, access, cursors, matches, read_bytes: 0, reads: 0 }
    }

    /// Calls `found` with the position of each of the sorted `suspects` that the piece holds. Only
    /// pages with a suspect are read: a scan when they are many, and a few lookups when they are few.
    pub fn probe(
        &mut self,
        piece: &Piece,
        page_index: &mut PageIndex,
        suspects: &[Keyed],
        found: impl FnMut(usize),
    ) -> Result<()> {
        let mut direct = page_index
            .places_of(piece)
            .map(|places| DirectReader::open(places, suspects.len()))
            .transpose()?;
        let mut matches = std::mem::take(&mut self.matches);
        self.reads = 0;
        self.match_tags(piece, &mut direct, suspects, &mut matches)?;
        self.match_rests(piece, &mut direct, suspects, &matches, found)?;
        self.matches = matches;
        page_index.note_reads(self.pages, piece, self.reads)
    }

    /// The piece's `index`-th page, with its checksum checked.
    fn page<'b>(
        &'b mut self,
        piece: &Piece,
        direct: &'b mut Option<DirectReader>,
        column: Column,
        index: usize,
    ) -> Result<&'b [u8]> {
        let page = match direct.as_mut().and_then(|direct| direct.page(column, index)) {
            Some(page) => page,
            None => {
                self.reads += 1;
                let number = piece.pages().start() + index as u64;
                let cursor = self.take_cursor(column)?;
                self.cursors[column as usize].insert(cursor).page(piece.number, number)?
            }
        };
        self.read_bytes += page.len() as u64;
        Ok(page)
    }

    fn match_tags(
        &mut self,
        piece: &Piece,
        direct: &mut Option<DirectReader>,
        suspects: &[Keyed],
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        matches.clear();
        let index_of = |suspect: &Keyed| (piece.page(suspect.key) - piece.pages().start()) as usize;
        let mut rest = suspects;
        while let Some(first) = rest.first() {
            let number = piece.page(first.key);
            let index = index_of(first);
            if let Some(direct) = direct {
                direct.expect(
                    Column::Tags,
                    rest.iter().map(|suspect| (index_of(suspect), WHOLE_PAGE)),
                );
            }
            let page = TagPage::new(self.page(piece, direct, Column::Tags, index)?);
            while let Some(suspect) = next_match(piece, page, number, &mut rest) {
                let (cell, tag) = (piece.cell(suspect.key), piece.tag(suspect.key));
                let suspect = (suspects.len() - rest.len() - 1) as u32;
                let entries = page.entries_of(cell).filter(|&entry| page.tag(entry) == tag);
                matches.extend(entries.map(|entry| Match {
                    suspect,
                    page: index as u32,
                    entry: entry as u32,
                }));
            }
        }
        Ok(())
    }

    /// A rest that agrees needs no checksum, since damage does not make up 64 or more given bits.
    fn match_rests(
        &mut self,
        piece: &Piece,
        direct: &mut Option<DirectReader>,
        suspects: &[Keyed],
        matches: &[Match],
        mut found: impl FnMut(usize),
    ) -> Result<()> {
        let (mut left, mut ahead) = (matches, matches.iter().skip(LOOKAHEAD));
        let place = |candidate: &Match| piece.rest_place(candidate.entry as usize);
        let mut confirm = |candidate: &Match, bytes: &[u8]| {
            let suspect = candidate.suspect as usize;
            piece.is_rest_of(bytes, suspects[suspect].fingerprint()).then(|| found(suspect))
        };
        for mut on_page in matches.chunk_by(|one, other| one.page == other.page) {
            let index = on_page[0].page as usize;
            if let Some(direct) = direct {
                direct.expect(
                    Column::Rests,
                    left.iter().map(|each| (each.page as usize, place(each))),
                );
            }
            left = &left[on_page.len()..];
            while let (Some(direct), [first, others @ ..]) = (&mut *direct, on_page) {
                if let Some(later) = ahead.next() {
                    direct.prefetch(Column::Rests, later.page as usize, place(later));
                }
                let bytes = direct.unchecked(Column::Rests, index, place(first));
                let Some(()) = bytes.and_then(|bytes| confirm(first, bytes)) else { break };
                on_page = others;
            }
            if !on_page.is_empty() {
                ahead.by_ref().take(on_page.len() - 1).for_each(drop);
                let rests = self.page(piece, direct, Column::Rests, index)?;
                on_page
                    .iter()
                    .for_each(|candidate| _ = confirm(candidate, &rests[place(candidate)]));
            }
        }
        Ok(())
    }

    /// Appends the piece's fingerprints whose keys lie in `range`, a part of the piece's own.
    pub fn read(
        &mut self,
        piece: &Piece,
        range: KeyRange,
        out: &mut Vec<Fingerprint>,
    ) -> Result<()> {
        let (first_cell, last_cell) = (piece.cell(range.first), piece.cell(range.last));
        let (mut rest_pages, mut tag_pages) =
            (self.take_cursor(Column::Rests)?, self.take_cursor(Column::Tags)?);
        for number in piece.page(range.first)..=piece.page(range.last) {
            let page = TagPage::new(tag_pages.page(piece.number, number)?);
            let rests = rest_pages.page(piece.number, number)?;
            for cell in
                first_cell.max(number * PAGE_CELLS)..=last_cell.min((number + 1) * PAGE_CELLS - 1)
            {
                let whole = page
                    .entries_of(cell)
                    .map(|entry| piece.assemble(cell, page.tag(entry), rests, entry));
                if cell == first_cell || cell == last_cell {
                    out.extend(whole.filter(|&fingerprint| range.contains(key(fingerprint))));
                } else {
                    out.extend(whole);
                }
            }
        }
        self.cursors = [Some(rest_pages), Some(tag_pages)];
        Ok(())
    }

    fn take_cursor(&mut self, column: Column) -> Result<Cursor<'a>> {
        self.cursors[column as usize]
            .take()
            .map_or_else(|| self.pages.cursor(column, self.access), Ok)
    }
}

/// Takes suspects from the front, up to one that page `number` may hold or to the page's end.
#[inline]
fn next_match(piece: &Piece, page: TagPage, number: u64, suspects: &mut &[Keyed]) -> Option<Keyed> {
    let piece = *piece;
    let is_on_page = |suspect: &Keyed| piece.page(suspect.key) == number;
    let stop = suspects.iter().position(|suspect| {
        !is_on_page(suspect) || page.may_hold(piece.cell(suspect.key), piece.tag(suspect.key))
    });
    *suspects = &suspects[stop.unwrap_or(suspects.len())..];
    let matched = suspects.first().copied().filter(is_on_page)?;
    *suspects = &suspects[1..];
    Some(matched)
}
