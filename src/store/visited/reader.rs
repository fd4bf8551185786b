//! Reads pieces: looks suspects up in one, or takes its fingerprints out again.

use super::pages::{Access, Column, Cursor, Pages};
use super::piece::{PAGE_CELLS, Piece, TagPage};
use super::shortcut::{Shortcut, Shortcuts};
use super::sort::Keyed;
use crate::store::fingerprint::key;
use crate::store::{Fingerprint, KeyRange, Result};

/// How many matches ahead a rest is fetched.
const LOOKAHEAD: usize = 32;
/// With fewer suspects, mapping a piece's file takes longer than asking RocksDB.
const MIN_MAPPED_SUSPECTS: usize = 4;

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
    /// By column.
    cursors: [Cursor<'a>; 2],
    matches: Vec<Match>,
    /// In whole pages.
    pub read_bytes: u64,
    /// The pages that RocksDB has been asked for in this piece.
    reads: u64,
}

impl<'a> PieceReader<'a> {
    pub fn new(pages: &'a Pages, access: Access) -> Result<Self> {
        let cursors = [pages.cursor(Column::Rests, access)?, pages.cursor(Column::Tags, access)?];
        Ok(Self { pages, cursors, matches: Vec::new(), read_bytes: 0, reads: 0 })
    }

    /// Calls `found` with the position of each of the sorted `suspects` that the piece holds. Only
    /// pages with a suspect are read: a scan when they are many, and a few lookups when they are few.
    pub fn probe(
        &mut self,
        piece: &Piece,
        shortcuts: &mut Shortcuts,
        suspects: &[Keyed],
        found: impl FnMut(usize),
    ) -> Result<()> {
        let is_worth_mapping = suspects.len() >= MIN_MAPPED_SUSPECTS;
        let mut shortcut = if is_worth_mapping { shortcuts.open(piece)? } else { None };
        let mut matches = std::mem::take(&mut self.matches);
        self.reads = 0;
        self.match_tags(piece, &mut shortcut, suspects, &mut matches)?;
        self.match_rests(piece, &mut shortcut, suspects, &matches, found)?;
        self.matches = matches;
        shortcuts.note_reads(self.pages, piece, if is_worth_mapping { self.reads } else { 0 })
    }

    /// The piece's `index`-th page, with its checksum checked.
    fn page<'b>(
        &'b mut self,
        piece: &Piece,
        shortcut: &'b mut Option<Shortcut>,
        column: Column,
        index: usize,
    ) -> Result<&'b [u8]> {
        let page = match shortcut.as_mut().and_then(|shortcut| shortcut.page(column, index)) {
            Some(page) => page,
            None => {
                self.reads += 1;
                let number = piece.pages().start() + index as u64;
                self.cursors[column as usize].page(piece.number, number)?
            }
        };
        self.read_bytes += page.len() as u64;
        Ok(page)
    }

    fn match_tags(
        &mut self,
        piece: &Piece,
        shortcut: &mut Option<Shortcut>,
        suspects: &[Keyed],
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        matches.clear();
        let mut rest = suspects;
        while let Some(first) = rest.first() {
            let number = piece.page(first.key);
            let index = (number - piece.pages().start()) as usize;
            let page = TagPage::new(self.page(piece, shortcut, Column::Tags, index)?);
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
        shortcut: &mut Option<Shortcut>,
        suspects: &[Keyed],
        matches: &[Match],
        mut found: impl FnMut(usize),
    ) -> Result<()> {
        let mut ahead = matches.iter().skip(LOOKAHEAD);
        for on_page in matches.chunk_by(|one, other| one.page == other.page) {
            let index = on_page[0].page as usize;
            let agrees = |rests: &[u8], candidate: &Match| {
                let suspect = &suspects[candidate.suspect as usize];
                piece
                    .has_rest(rests, candidate.entry as usize, suspect.fingerprint())
                    .then_some(candidate.suspect as usize)
            };
            let mut doubtful = on_page;
            if let Some(shortcut) = shortcut {
                for Match { page, entry, .. } in ahead.by_ref().take(on_page.len()) {
                    shortcut.prefetch(
                        Column::Rests,
                        *page as usize,
                        *entry as usize * piece.rest_bytes(),
                    );
                }
                if let Some(rests) = shortcut.unchecked_page(Column::Rests, index) {
                    let agreeing = on_page.iter().map_while(|candidate| agrees(rests, candidate));
                    doubtful = &on_page[agreeing.map(&mut found).count()..];
                }
            }
            if !doubtful.is_empty() {
                let rests = self.page(piece, shortcut, Column::Rests, index)?;
                doubtful
                    .iter()
                    .filter_map(|candidate| agrees(rests, candidate))
                    .for_each(&mut found);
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
        let [rest_pages, tag_pages] = &mut self.cursors;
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
        Ok(())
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
