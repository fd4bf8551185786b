//! Reads pages straight from their SST file, and keeps one worker's pieces open for that.
//!
//! RocksDB seeks and copies each page that it is asked for, even for the few bytes of one rest, and
//! reads one at a time.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use rustix::fs::{Advice, fadvise};

use super::layout::Piece;
use super::page::{Column, Extent};
use super::registry::Pieces;
use crate::error::{Error, Result};
use crate::store::files::{Cached, OpenFile, Request, announce};

/// The extents of a piece's rest pages, and then those of its tag pages.
type PageIndex = Arc<[Extent]>;

fn read_index(file: &OpenFile, at: Extent) -> Result<PageIndex> {
    let mut bytes = vec![0; at.range().len()];
    file.read_at(&mut bytes, at.range().start as u64)?;
    if !at.fits(&bytes) {
        return Err(Error::diverged(file.place.shown()));
    }
    Ok(bytes.chunks_exact(size_of::<Extent>()).map(bytemuck::pod_read_unaligned).collect())
}

/// A piece that can be read without RocksDB. Pages are counted from its first.
#[derive(Clone)]
pub(crate) struct OpenPiece {
    pub piece: Piece,
    file: Arc<OpenFile>,
    bypass: Option<Arc<File>>,
    index: PageIndex,
}

impl OpenPiece {
    #[inline(always)]
    pub fn extent(&self, column: Column, page: usize) -> Extent {
        self.index[column as usize * self.pages() + page]
    }

    /// In each column.
    #[inline(always)]
    fn pages(&self) -> usize {
        self.index.len() / 2
    }

    /// For asking what the page cache has, and reading that in place.
    pub fn map(&self) -> Result<Cached> {
        let end = self.extent(Column::Tags, self.pages() - 1).range().end as u64;
        Cached::new(&self.file.file, self.file.place.shown(), end)
    }

    pub fn read<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<Stretch<'a>> {
        buffer.resize(buffer.len().max(range.len()), 0);
        let bytes = &mut buffer[..range.len()];
        self.file.read_at(bytes, range.start as u64)?;
        Ok(self.stretch(range, bytes))
    }

    /// Makes later requests leave the page cache alone, if the file system allows it.
    pub fn bypass_page_cache(&mut self) {
        self.bypass = self.bypass.take().or_else(|| self.file.bypass().map(Arc::new));
    }

    pub fn request(&self, range: Range<usize>) -> Request {
        Request { file: self.file.clone(), bypass: self.bypass.clone(), range }
    }

    /// For `bytes` that have been read from `range` of the file.
    pub fn stretch<'a>(&'a self, range: Range<usize>, bytes: &'a [u8]) -> Stretch<'a> {
        Stretch { piece: self, start: range.start, bytes }
    }

    /// Has the disk start on those of `pages` that the piece has, in both columns.
    pub fn announce(&self, pages: Range<usize>) {
        for column in [Column::Suffixes, Column::Tags] {
            let [first, last] = [pages.start, pages.end.min(self.pages()) - 1]
                .map(|page| self.extent(column, page).range());
            announce(&self.file.file, first.start..last.end);
        }
    }
}

/// Some bytes of a piece, in memory.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<'a> {
    pub piece: &'a OpenPiece,
    /// Where `bytes` are in the file.
    start: usize,
    pub bytes: &'a [u8],
}

impl<'a> Stretch<'a> {
    /// The bytes in `range` of the file. They may be believed only where they agree with what is looked for.
    #[inline(always)]
    pub fn unchecked(self, range: Range<usize>) -> &'a [u8] {
        &self.bytes[range.start - self.start..range.end - self.start]
    }

    /// Checks the part that this has of a page. The rest of the page is read for that.
    pub fn check_page(self, column: Column, page: usize) -> Result<()> {
        let range = self.piece.extent(column, page).range();
        let own = range.start.max(self.start)..range.end.min(self.start + self.bytes.len());
        if own == range {
            return self.checked_page(column, page).map(drop);
        }
        let mut bytes = Vec::new();
        self.piece.read(range.clone(), &mut bytes)?;
        bytes[own.start - range.start..own.end - range.start].copy_from_slice(self.unchecked(own));
        self.piece.stretch(range, &bytes).checked_page(column, page).map(drop)
    }

    pub fn checked_page(self, column: Column, page: usize) -> Result<&'a [u8]> {
        let extent = self.piece.extent(column, page);
        let bytes = self.unchecked(extent.range());
        if !extent.fits(bytes) {
            let path = self.piece.file.place.shown();
            return Err(Error::bad_checksum(path, extent.range().start as u64));
        }
        Ok(bytes)
    }
}

/// Keeps as many indexes and files as it may. The others are read and opened for each use.
#[derive(Default)]
pub(crate) struct PieceCache {
    indexes: HashMap<u64, PageIndex>,
    room_bytes: usize,
    files: HashMap<u64, Arc<OpenFile>>,
    /// This worker's share for reading: half for `files`, and half for a probe.
    most_files: usize,
    has_missed_own: bool,
    /// For what is copied out of the page cache.
    pub buffer: Vec<u8>,
}

impl PieceCache {
    pub fn new(index_bytes: usize, most_files: usize) -> Self {
        Self { room_bytes: index_bytes, most_files, ..Self::default() }
    }

    /// How many tasks a probe may leave waiting. Each can keep two files open, and so can the ring and
    /// the entries that were set aside.
    pub fn most_tasks(&self) -> usize {
        (self.most_files / 4).saturating_sub(1)
    }

    /// Is told of a piece that the page cache lacks, and whether this process wrote it. Such a piece
    /// began in the cache, so there is no room for it. One from before a resume deserves its chance.
    pub fn is_page_cache_short(&mut self, is_own: bool) -> bool {
        self.has_missed_own |= is_own;
        self.has_missed_own
    }

    /// A piece of format 1 has no index, and gives none.
    pub fn open(&mut self, pieces: &Pieces, piece: &Piece) -> Result<Option<OpenPiece>> {
        let Some(at) = piece.index else { return Ok(None) };
        let file = self.file(pieces, piece)?;
        let index = match self.indexes.get(&piece.number) {
            Some(index) => index.clone(),
            None => {
                let index = read_index(&file, at)?;
                if let Some(room_bytes) = self.room_bytes.checked_sub(size_of_val(&*index)) {
                    self.room_bytes = room_bytes;
                    self.indexes.insert(piece.number, index.clone());
                }
                index
            }
        };
        Ok(Some(OpenPiece { piece: *piece, file, bypass: None, index }))
    }

    fn file(&mut self, pieces: &Pieces, piece: &Piece) -> Result<Arc<OpenFile>> {
        if let Some(file) = self.files.get(&piece.number) {
            return Ok(file.clone());
        }
        let file = Arc::new(OpenFile::new(pieces.path_of(piece.file())?)?);
        // Readers order what they need, so the kernel need not guess.
        let _ = fadvise(&file.file, 0, None, Advice::Random);
        if self.files.len() < self.most_files / 2 {
            self.files.insert(piece.number, file.clone());
        }
        Ok(file)
    }

    pub fn forget(&mut self, piece: &Piece) {
        self.files.remove(&piece.number);
        self.room_bytes += self.indexes.remove(&piece.number).map_or(0, |it| size_of_val(&*it));
    }

    /// Files move when they are ingested. Open ones would also keep their room when deleted.
    pub fn close_files(&mut self) {
        self.files.clear();
    }
}
