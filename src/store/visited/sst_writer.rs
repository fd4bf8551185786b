//! Writes the pages of one piece as an SST file, and notes where each comes to lie.

use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use rocksdb::{Options, SstFileWriter};

use super::database::{failure, options};
use super::page::{Column, Extent, page_key};
use crate::store::error::{Context, Error, Result};
use crate::store::file_id::{FileId, FileKind};
use crate::store::folder::Folder;
use crate::store::mapping;
use crate::store::place::Place;

/// For each page: its key, and RocksDB's trailer and index entry. Format 1 counted the same.
pub(super) const PAGE_OVERHEAD_BYTES: u64 = 64;

/// Pages must come in the order of their keys.
pub(super) struct SstWriter {
    file: FileId,
    place: Place,
    writer: SstFileWriter<'static>,
    extents: Vec<Extent>,
}

impl SstWriter {
    pub fn create(folder: &Folder) -> Result<Self> {
        static OPTIONS: LazyLock<Options> = LazyLock::new(|| options(0));
        folder.file_system()?;
        let file = folder.new_file(FileKind::Piece);
        let (place, writer) = (folder.place_of(file), SstFileWriter::create(&OPTIONS));
        writer.open(place.real()).map_err(|cause| failure("write", &place, &cause))?;
        Ok(Self { file, place, writer, extents: Vec::new() })
    }

    pub fn file(&self) -> FileId {
        self.file
    }

    pub fn put(&mut self, column: Column, page: u64, bytes: &[u8]) -> Result<Extent> {
        let key = page_key(self.file, column, page);
        self.writer.put(&key, bytes).map_err(|cause| failure("write", &self.place, &cause))?;
        // The blocks before this one have been written. It will start with three lengths, as
        // LEB128 numbers, and the key with eight more bytes.
        let length_bytes = (bytes.len().max(1).ilog2() / 7 + 1) as usize;
        let offset = self.writer.file_size() + (2 + length_bytes + key.len() + 8) as u64;
        let offset = u32::try_from(offset).map_err(|_| self.bug("a piece has outgrown 4 GiB"))?;
        let extent = Extent::new(offset, bytes);
        self.extents.push(extent);
        Ok(extent)
    }

    /// Adds the extents of all pages so far as one more tag page. Gives its own extent, and about
    /// the size that the file will have.
    pub fn put_index(&mut self, page: u64) -> Result<(Extent, u64)> {
        const FOOTER_BYTES: u64 = 1200;
        let extents = std::mem::take(&mut self.extents);
        let index = self.put(Column::Tags, page, bytemuck::cast_slice(&extents))?;
        let index_block_bytes = extents.len() as u64 * PAGE_OVERHEAD_BYTES / 2;
        Ok((index, index.range().end as u64 + index_block_bytes + FOOTER_BYTES))
    }

    /// Completes and syncs the file.
    pub fn finish(mut self) -> Result<()> {
        self.writer.finish().map_err(|cause| failure("write", &self.place, &cause))?;
        // RocksDB has just dropped the file from the page cache. Reading it back here, in one
        // sweep, spares a join the wait for each page.
        let (file, path) = (self.place.open()?, self.place.shown());
        mapping::warm(&file, path)?;
        // RocksDB does not promise its layout.
        let index = self.extents[0];
        let mut page = vec![0; index.range().len()];
        file.read_exact_at(&mut page, index.range().start as u64).cannot("read", path)?;
        if index.fits(&page) { Ok(()) } else { Err(self.bug("a page is not where it was put")) }
    }

    fn bug(&self, what: &str) -> Error {
        Error::Storage(format!("cannot write {}: {what}", self.place.shown().display()))
    }
}

/// Whether a file of format 1 that starts with these bytes is the piece that its name says.
pub(in crate::store) fn is_start_of_piece(file: FileId, start: &[u8]) -> bool {
    let key_bytes = page_key(file, Column::Rests, 0).len() as u8 + 8;
    let number = file.number().to_be_bytes();
    start.starts_with(&[0, key_bytes]) && start.windows(8).any(|bytes| bytes == number)
}
