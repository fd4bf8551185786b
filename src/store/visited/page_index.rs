//! Where the pages of a piece lie in its file, and one worker's cache of open pieces.

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use rustix::fs::{Advice, fadvise};

use super::page::{Column, Extent};
use super::piece::Piece;
use super::pieces::Pieces;
use crate::store::error::{Context, Error, Result};
use crate::store::place::Place;

/// The extents of a piece's rest pages, and then those of its tag pages.
#[derive(Clone)]
pub(super) struct PageIndex(Arc<[Extent]>);

impl PageIndex {
    fn read(file: &OpenFile, at: Extent) -> Result<Self> {
        let mut bytes = vec![0; at.range().len()];
        let path = file.place.shown();
        file.file.read_exact_at(&mut bytes, at.range().start as u64).cannot("read", path)?;
        if !at.fits(&bytes) {
            return Err(Error::diverged(path));
        }
        Ok(Self(
            bytes.chunks_exact(size_of::<Extent>()).map(bytemuck::pod_read_unaligned).collect(),
        ))
    }

    /// Pages are counted from the piece's first.
    #[inline(always)]
    pub fn extent(&self, column: Column, page: usize) -> Extent {
        self.0[column as usize * self.pages() + page]
    }

    /// In each column.
    #[inline(always)]
    pub fn pages(&self) -> usize {
        self.0.len() / 2
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

pub(super) struct OpenFile {
    pub file: File,
    pub place: Place,
}

/// A piece that can be read without RocksDB.
pub(super) struct OpenPiece {
    pub file: Arc<OpenFile>,
    pub index: PageIndex,
}

/// Keeps as many indexes and files as it may. The others are read and opened for each use.
#[derive(Default)]
pub(super) struct PieceCache {
    indexes: HashMap<u64, PageIndex>,
    room_bytes: usize,
    files: HashMap<u64, Arc<OpenFile>>,
    most_files: usize,
}

impl PieceCache {
    pub fn new(index_bytes: usize, most_files: usize) -> Self {
        Self { room_bytes: index_bytes, most_files, ..Self::default() }
    }

    /// The share of the open files that this worker has for reading.
    pub fn most_files(&self) -> usize {
        self.most_files
    }

    /// A piece of format 1 has no index, and gives none.
    pub fn open(&mut self, pieces: &Pieces, piece: &Piece) -> Result<Option<OpenPiece>> {
        let Some(at) = piece.index else { return Ok(None) };
        let file = self.file(pieces, piece)?;
        if let Some(index) = self.indexes.get(&piece.number) {
            return Ok(Some(OpenPiece { file, index: index.clone() }));
        }
        let index = PageIndex::read(&file, at)?;
        if let Some(room_bytes) = self.room_bytes.checked_sub(index.bytes()) {
            self.room_bytes = room_bytes;
            self.indexes.insert(piece.number, index.clone());
        }
        Ok(Some(OpenPiece { file, index }))
    }

    fn file(&mut self, pieces: &Pieces, piece: &Piece) -> Result<Arc<OpenFile>> {
        if let Some(file) = self.files.get(&piece.number) {
            return Ok(file.clone());
        }
        let place = pieces.place_of(piece.file())?;
        let file = Arc::new(OpenFile { file: place.open()?, place });
        // Readers order what they need, so the kernel need not guess.
        let _ = fadvise(&file.file, 0, None, Advice::Random);
        // The other half is for those that a join has open at once.
        if self.files.len() < self.most_files / 2 {
            self.files.insert(piece.number, file.clone());
        }
        Ok(file)
    }

    pub fn forget(&mut self, piece: &Piece) {
        self.files.remove(&piece.number);
        self.room_bytes += self.indexes.remove(&piece.number).map_or(0, |index| index.bytes());
    }

    /// Files move when they are ingested. Open ones would also keep their room when deleted.
    pub fn close_files(&mut self) {
        self.files.clear();
    }
}
