//! Where the pages of a piece lie in its SST file.
//!
//! RocksDB stores them unchanged and in order, so one pass through it finds the place and the
//! checksum of each.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use xxhash_rust::xxh3::xxh3_64;

use super::pages::{Access, Column, Pages};
use super::piece::Piece;
use crate::store::{Context, Result};

/// The most that RocksDB is expected to put between two pages.
const MAX_GAP_BYTES: usize = 512;
/// A page is recognised by its first bytes.
const MARK_BYTES: usize = 16;

#[derive(Clone, Copy)]
struct Place {
    offset: u32,
    len: u32,
    checksum: u64,
}

/// Where the pages of one piece are: by column, and then from its first page on.
pub(super) struct Places {
    pub path: PathBuf,
    columns: [Vec<Place>; 2],
    /// Of the last page.
    pub end: u64,
}

enum Knowledge {
    /// So many pages have been read through RocksDB.
    Reads(u64),
    Places(Places),
    /// The pages were not where they were looked for.
    Lost,
}

/// What one worker knows of the files of its pieces.
pub(super) struct PageIndex {
    pieces: BTreeMap<u64, Knowledge>,
    /// How many more places may be kept.
    room: usize,
}

impl PageIndex {
    pub const BYTES_PER_PAGE: usize = size_of::<Place>();

    pub fn new(memory_bytes: usize) -> Self {
        Self { pieces: BTreeMap::new(), room: memory_bytes / Self::BYTES_PER_PAGE }
    }

    pub fn places_of(&self, piece: &Piece) -> Option<&Places> {
        match self.pieces.get(&piece.number)? {
            Knowledge::Places(places) => Some(places),
            _ => None,
        }
    }

    /// Notes that so many pages of `piece` went through RocksDB. Finding the places reads them all,
    /// so it waits until their lack has cost a fair part of that.
    pub fn note_reads(&mut self, pages: &Pages, piece: &Piece, reads: u64) -> Result<()> {
        let knowledge = self.pieces.entry(piece.number).or_insert(Knowledge::Reads(0));
        let Knowledge::Reads(total) = knowledge else { return Ok(()) };
        *total += reads;
        let count = 2 * piece.pages().count();
        if *total > count as u64 / 8 + 2 && count <= self.room {
            *knowledge = Places::find(pages, piece)?.map_or(Knowledge::Lost, Knowledge::Places);
            self.room -= knowledge.places();
        }
        Ok(())
    }

    /// Forgets all but the `kept` pieces.
    pub fn keep_only(&mut self, kept: &BTreeSet<u64>) {
        let forgotten = self.pieces.extract_if(.., |piece, _| !kept.contains(piece));
        self.room += forgotten.map(|(_, knowledge)| knowledge.places()).sum::<usize>();
    }
}

impl Knowledge {
    fn places(&self) -> usize {
        if let Self::Places(places) = self { 2 * places.columns[0].len() } else { 0 }
    }
}

impl Places {
    /// Where a part of a page is in the file. The part is cut off at the page's end.
    #[inline(always)]
    pub fn range(&self, column: Column, index: usize, part: Range<usize>) -> Range<usize> {
        let Place { offset, len, .. } = self.columns[column as usize][index];
        offset as usize + part.start..offset as usize + part.end.min(len as usize)
    }

    #[inline]
    pub fn checksum(&self, column: Column, index: usize) -> u64 {
        self.columns[column as usize][index].checksum
    }

    fn find(pages: &Pages, piece: &Piece) -> Result<Option<Self>> {
        let Some(path) = pages.file_of(piece.number)? else { return Ok(None) };
        let file = File::open(&path).cannot("read", &path)?;
        let (mut columns, mut end) = ([Vec::new(), Vec::new()], 0);
        let mut gap = [0; MAX_GAP_BYTES + MARK_BYTES];
        for column in [Column::Rests, Column::Tags] {
            let (mut cursor, places) =
                (pages.cursor(column, Access::Scan)?, &mut columns[column as usize]);
            places.reserve_exact(piece.pages().count());
            for number in piece.pages() {
                let page = cursor.page(piece.number, number)?;
                let (mut offset, checksum) = (end, xxh3_64(page));
                // An empty page of rests is only padding, and is never asked for.
                if let Some(mark) = page.first_chunk::<MARK_BYTES>() {
                    let read = file.read_at(&mut gap, end).cannot("read", &path)?;
                    let skipped = gap[..read].windows(MARK_BYTES).position(|bytes| bytes == mark);
                    let Some(skipped) = skipped else { return Ok(None) };
                    offset += skipped as u64;
                    end = offset + page.len() as u64;
                }
                places.push(Place { offset: offset as u32, len: page.len() as u32, checksum });
            }
        }
        Ok((end <= u32::MAX.into()).then_some(Self { path, columns, end }))
    }
}
