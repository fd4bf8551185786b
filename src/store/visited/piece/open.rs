//! Reads pages straight from their SST file, and keeps one worker's pieces open for that.
//!
//! RocksDB would seek and copy each page that it is asked for, even for the few bytes of one suffix, and
//! would read one page at a time. So each piece has an index of its pages, which leads past RocksDB.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use rustix::fs::{Advice, fadvise};

use super::layout::Piece;
use super::page::{Column, Extent};
use super::registry::Pieces;
use crate::error::{Error, Result};
use crate::store::files::{CachedPages, OpenFile, ReadRequest, read_ahead};

/// The extents of a piece's suffix pages, and then those of its tag pages.
type PageIndex = Arc<[Extent]>;

/// Reads the index that lies at `extent`. Its checksum is the manifest's, and it has those of all pages.
fn read_index(file: &OpenFile, extent: Extent) -> Result<PageIndex> {
    let mut bytes = vec![0; extent.range().len()];
    file.read_at(&mut bytes, extent.range().start as u64)?;
    if !extent.has_checksum_of(&bytes) {
        return Err(Error::diverged(file.path.shown()));
    }
    Ok(bytes.chunks_exact(size_of::<Extent>()).map(bytemuck::pod_read_unaligned).collect())
}

/// A piece with its open file and its index. Its pages are counted from its first.
#[derive(Clone)]
pub(crate) struct OpenPiece {
    pub piece: Piece,
    file: Arc<OpenFile>,
    /// The file opened with `O_DIRECT`, once requests are to bypass the page cache.
    direct: Option<Arc<File>>,
    index: PageIndex,
}

impl OpenPiece {
    #[inline(always)]
    pub fn extent(&self, column: Column, page: usize) -> Extent {
        self.index[column as usize * self.pages_per_column() + page]
    }

    #[inline(always)]
    fn pages_per_column(&self) -> usize {
        self.index.len() / 2
    }

    /// Maps all pages, in order to ask which of them the page cache has and to read those in place.
    pub fn map(&self) -> Result<CachedPages> {
        let last_page = self.extent(Column::Tags, self.pages_per_column() - 1);
        CachedPages::new(&self.file, last_page.range().end)
    }

    /// Reads `range` of the file into `buffer`.
    pub fn read<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<Span<'a>> {
        buffer.resize(buffer.len().max(range.len()), 0);
        let bytes = &mut buffer[..range.len()];
        self.file.read_at(bytes, range.start as u64)?;
        Ok(self.span(range, bytes))
    }

    /// Makes later requests leave the page cache alone, if the file system allows it.
    pub fn bypass_page_cache(&mut self) {
        if self.direct.is_none() {
            self.direct = self.file.open_direct().map(Arc::new);
        }
    }

    /// A request for the fetcher to read `range` of the file.
    pub fn request(&self, range: Range<usize>) -> ReadRequest {
        ReadRequest { file: self.file.clone(), direct: self.direct.clone(), range }
    }

    /// The span of `bytes`, which have been read from `range` of the file.
    pub fn span<'a>(&'a self, range: Range<usize>, bytes: &'a [u8]) -> Span<'a> {
        Span { open: self, start: range.start, bytes }
    }

    /// Has the disk start to read `pages` in both columns, as far as the piece has them.
    pub fn read_ahead(&self, pages: Range<usize>) {
        let last_page = pages.end.min(self.pages_per_column()) - 1;
        for column in [Column::Suffixes, Column::Tags] {
            let start = self.extent(column, pages.start).range().start;
            let end = self.extent(column, last_page).range().end;
            read_ahead(&self.file.file, start..end);
        }
    }
}

/// Consecutive bytes of a piece's file, in memory.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub open: &'a OpenPiece,
    /// The offset of `bytes` in the file.
    start: usize,
    pub bytes: &'a [u8],
}

impl<'a> Span<'a> {
    /// The bytes in `range` of the file. They may be believed only where they agree with what is looked for.
    #[inline(always)]
    pub fn unchecked(self, range: Range<usize>) -> &'a [u8] {
        &self.bytes[range.start - self.start..range.end - self.start]
    }

    /// Checks the part of a page that the span holds. If that is not all of it, the remainder is read.
    pub fn check_page(self, column: Column, page: usize) -> Result<()> {
        let whole = self.open.extent(column, page).range();
        let held = whole.start.max(self.start)..whole.end.min(self.start + self.bytes.len());
        if held == whole {
            self.checked_page(column, page)?;
            return Ok(());
        }
        let mut bytes = Vec::new();
        self.open.read(whole.clone(), &mut bytes)?;
        // The bytes that were compared are the ones to check, and a second read might give others.
        bytes[held.start - whole.start..held.end - whole.start]
            .copy_from_slice(self.unchecked(held));
        self.open.span(whole, &bytes).checked_page(column, page)?;
        Ok(())
    }

    /// A page that lies wholly in the span, with its checksum checked.
    pub fn checked_page(self, column: Column, page: usize) -> Result<&'a [u8]> {
        let extent = self.open.extent(column, page);
        let bytes = self.unchecked(extent.range());
        if !extent.has_checksum_of(bytes) {
            let path = self.open.file.path.shown();
            return Err(Error::bad_checksum(path, extent.range().start as u64));
        }
        Ok(bytes)
    }
}

/// Keeps the indexes and open files of one worker's pieces, by piece number and as far as its limits allow.
/// The others are read and opened for each use.
#[derive(Default)]
pub(crate) struct PieceCache {
    indexes: HashMap<u64, PageIndex>,
    /// The memory that is left for more indexes.
    room_bytes: usize,
    files: HashMap<u64, Arc<OpenFile>>,
    /// The worker's descriptors for reading: half for `files`, and half for the tasks of a lookup.
    most_files: usize,
    /// Whether the page cache has lacked a part of a piece that this process wrote.
    has_missed_own_piece: bool,
    /// Takes the bytes that a lookup copies out of the page cache.
    pub buffer: Vec<u8>,
}

impl PieceCache {
    pub fn new(index_bytes: usize, most_files: usize) -> Self {
        Self { room_bytes: index_bytes, most_files, ..Self::default() }
    }

    /// How many tasks a lookup may leave unfinished. Each can keep two files open, and two more descriptors
    /// go to the ring and the overflow file.
    pub fn most_tasks(&self) -> usize {
        (self.most_files / 4).saturating_sub(1)
    }

    /// Notes that the page cache lacks a part of a piece, and tells whether the cache is short of room.
    ///
    /// It is once it has lacked a piece that `is_own`, since what this process wrote began in the cache. A
    /// piece from before a resume may just never have been read.
    pub fn is_page_cache_short(&mut self, is_own: bool) -> bool {
        self.has_missed_own_piece |= is_own;
        self.has_missed_own_piece
    }

    /// Opens `piece`, or returns `None` if it has no index.
    pub fn open(&mut self, pieces: &Pieces, piece: &Piece) -> Result<Option<OpenPiece>> {
        let Some(extent) = piece.index else { return Ok(None) };
        let file = self.file(pieces, piece)?;
        let index = match self.indexes.get(&piece.number) {
            Some(index) => index.clone(),
            None => {
                let index = read_index(&file, extent)?;
                if let Some(room_bytes) = self.room_bytes.checked_sub(size_of_val(&*index)) {
                    self.room_bytes = room_bytes;
                    self.indexes.insert(piece.number, index.clone());
                }
                index
            }
        };
        Ok(Some(OpenPiece { piece: *piece, file, direct: None, index }))
    }

    fn file(&mut self, pieces: &Pieces, piece: &Piece) -> Result<Arc<OpenFile>> {
        if let Some(file) = self.files.get(&piece.number) {
            return Ok(file.clone());
        }
        let file = Arc::new(OpenFile::new(pieces.path_of(piece.file())?)?);
        // Readers ask for what they need next, so the kernel need not guess.
        let _ = fadvise(&file.file, 0, None, Advice::Random);
        if self.files.len() < self.most_files / 2 {
            self.files.insert(piece.number, file.clone());
        }
        Ok(file)
    }

    /// Drops the file and the index of a piece that is no longer in use.
    pub fn forget(&mut self, piece: &Piece) {
        self.files.remove(&piece.number);
        if let Some(index) = self.indexes.remove(&piece.number) {
            self.room_bytes += size_of_val(&*index);
        }
    }

    /// Closes all files, for a commit. It moves some of them into RocksDB and deletes others, whose disk
    /// space would stay taken.
    pub fn close_files(&mut self) {
        self.files.clear();
    }
}
