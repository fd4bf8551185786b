//! Writes the pages of one piece as an SST file, and notes where each comes to lie.
//!
//! RocksDB's own writer syncs each file and drops it from the page cache, although many are merged
//! before any commit and all are read again soon. So this writes RocksDB's block-based table format,
//! version 6, with a data block for each page. When RocksDB ingests the file, it reads the footer, the
//! index, the properties and the first and last keys. It checks the other blocks only if asked for them.
//!
//! The file is the data blocks, an index block, a properties block, a block that lists those two, and
//! the footer. A *handle* is the offset and the length of a block, by which other blocks refer to it.

use std::sync::Arc;

use super::page::{Column, Extent, page_key};
use crate::error::{Error, Result};
use crate::store::files::{FileId, FileKind, Folder, FramedFile};
use crate::store::fingerprint::checksum;
use crate::varint::put_varint;

/// Whole multiples of this are written, which lets the page cache use large pages.
const WRITE_BYTES: usize = 256 << 10;

// These values are RocksDB's, from `table/format.cc` and `table/block_based`.
const FORMAT_VERSION: u32 = 6;
const MAGIC: u64 = 0x88e2_41b7_85f4_cff7;
const FOOTER_MAGIC: [u8; 4] = [0x3e, 0, 0x7a, 0];
const FOOTER_BYTES: usize = 53;
const XXH3_CHECKSUMS: u8 = 4;
const NOT_COMPRESSED: u8 = 0;
/// What RocksDB adds to each key of the data and the index: sequence number 0, and the mark of a value.
const KEY_SUFFIX: [u8; 8] = [1, 0, 0, 0, 0, 0, 0, 0];
const ANY_COLUMN_FAMILY: u64 = i32::MAX as u64;

/// An entry of a block: a key and its value.
type Entry<'a> = (&'a [u8], &'a [u8]);

/// Writes one piece's file. Its pages must come in the order of their keys.
pub(crate) struct SstWriter {
    folder: Arc<Folder>,
    file: FileId,
    /// A number of this file's own, which goes into each of RocksDB's checksums. It is never 0.
    salt: u32,
    written_bytes: usize,
    unwritten: Vec<u8>,
    extents: Vec<Extent>,
    /// The key and the handle of each page's block.
    blocks: Vec<(Vec<u8>, Vec<u8>)>,
}

impl SstWriter {
    pub fn new(folder: Arc<Folder>) -> Self {
        let file = folder.new_file(FileKind::Piece);
        let salt = FramedFile::new(&folder, file).checksum(0, &[]) as u32 | 1;
        Self {
            folder,
            file,
            salt,
            written_bytes: 0,
            unwritten: Vec::new(),
            extents: Vec::new(),
            blocks: Vec::new(),
        }
    }

    pub fn id(&self) -> FileId {
        self.file
    }

    /// The length of the file so far, with the bytes that are not written yet.
    fn len(&self) -> usize {
        self.written_bytes + self.unwritten.len()
    }

    /// Adds the page with these `bytes`, and returns where they lie.
    pub fn put(&mut self, column: Column, page: u64, bytes: &[u8]) -> Result<Extent> {
        let key = [&page_key(self.file, column, page)[..], &KEY_SUFFIX].concat();
        let (handle, end) = self.add_block(&[(&key, bytes)]);
        let Ok(end) = u32::try_from(end) else {
            let path = self.folder.shown_path_of(self.file);
            let message = format!("cannot write {}: a piece has outgrown 4 GiB", path.display());
            return Err(Error::Storage(message));
        };
        let extent = Extent::new(end - bytes.len() as u32, bytes);
        self.extents.push(extent);
        self.blocks.push((key, handle));
        self.write(self.unwritten.len() / WRITE_BYTES * WRITE_BYTES)?;
        Ok(extent)
    }

    /// Adds the piece's index, which is the extents of all pages, as the tag page with the number `page`.
    /// Then completes the file without syncing it. Returns the extent of the index, and the file's length.
    pub fn finish(mut self, page: u64) -> Result<(Extent, u64)> {
        let extents = std::mem::take(&mut self.extents);
        let extent = self.put(Column::Tags, page, bytemuck::cast_slice(&extents))?;
        let data_bytes = self.len() as u64;
        let blocks = std::mem::take(&mut self.blocks);
        let entries: Vec<Entry> = blocks.iter().map(|(key, at)| (&key[..], &at[..])).collect();
        let (index, _) = self.add_block(&entries);
        let key_bytes: usize = blocks.iter().map(|(key, _)| key.len()).sum();
        let page_bytes: usize =
            extents.iter().chain([&extent]).map(|page| page.range().len()).sum();
        let pages = varints(&[blocks.len() as u64]);
        let (properties, _) = self.add_block(&[
            (b"rocksdb.block.based.table.index.type", &[0; 4]),
            (b"rocksdb.column.family.id", &varints(&[ANY_COLUMN_FAMILY])),
            (b"rocksdb.comparator", b"leveldb.BytewiseComparator"),
            (b"rocksdb.compression", b"NoCompression"),
            (b"rocksdb.data.size", &varints(&[data_bytes])),
            (b"rocksdb.external_sst_file.global_seqno", &[0; 8]),
            (b"rocksdb.external_sst_file.version", &2u32.to_le_bytes()),
            (b"rocksdb.format.version", &varints(&[FORMAT_VERSION.into()])),
            (b"rocksdb.num.data.blocks", &pages),
            (b"rocksdb.num.entries", &pages),
            (b"rocksdb.raw.key.size", &varints(&[key_bytes as u64])),
            (b"rocksdb.raw.value.size", &varints(&[page_bytes as u64])),
        ]);
        self.add_footer(&[(b"rocksdb.index", &index), (b"rocksdb.properties", &properties)]);
        self.write(self.unwritten.len())?;
        Ok((extent, self.written_bytes as u64))
    }

    /// Adds a block of `entries`. Returns its handle, and the offset at which its last value ends.
    ///
    /// No key shares bytes with the one before, so each entry is a *restart point*, at which RocksDB can
    /// begin to decode.
    fn add_block(&mut self, entries: &[Entry]) -> (Vec<u8>, usize) {
        let offset = self.len();
        let start = self.unwritten.len();
        let mut restarts = Vec::new();
        for (key, value) in entries {
            restarts.push((self.unwritten.len() - start) as u32);
            self.unwritten.extend(varints(&[0, key.len() as u64, value.len() as u64]));
            self.unwritten.extend_from_slice(key);
            self.unwritten.extend_from_slice(value);
        }
        let end = self.len();
        restarts.push(entries.len() as u32);
        self.unwritten.extend_from_slice(bytemuck::cast_slice(&restarts));
        let handle = varints(&[offset as u64, (self.len() - offset) as u64]);
        let checksum = self.checksum(offset, &self.unwritten[start..], NOT_COMPRESSED);
        self.unwritten.push(NOT_COMPRESSED);
        self.unwritten.extend(checksum);
        (handle, end)
    }

    /// Adds the block that lists the names and handles of the `meta_blocks`, and then the footer.
    fn add_footer(&mut self, meta_blocks: &[Entry]) {
        /// The compression type and the checksum after a block, which its length leaves out.
        const TRAILER_BYTES: usize = 5;
        let start = self.len();
        self.add_block(meta_blocks);
        let mut footer = [0; FOOTER_BYTES];
        footer[0] = XXH3_CHECKSUMS;
        footer[1..5].copy_from_slice(&FOOTER_MAGIC);
        footer[9..13].copy_from_slice(&self.salt.to_le_bytes());
        let list_bytes = (self.len() - start - TRAILER_BYTES) as u32;
        footer[13..17].copy_from_slice(&list_bytes.to_le_bytes());
        footer[41..45].copy_from_slice(&FORMAT_VERSION.to_le_bytes());
        footer[45..].copy_from_slice(&MAGIC.to_le_bytes());
        let [body @ .., last] = footer;
        let checksum = self.checksum(self.len(), &body, last);
        footer[5..9].copy_from_slice(&checksum);
        self.unwritten.extend(footer);
    }

    /// RocksDB's checksum of `bytes` and one `last` byte at `offset`.
    fn checksum(&self, offset: usize, bytes: &[u8], last: u8) -> [u8; 4] {
        let plain = checksum(bytes) as u32 ^ u32::from(last).wrapping_mul(0x6b90_83d9);
        let folded_offset = (offset as u32).wrapping_add((offset as u64 >> 32) as u32);
        plain.wrapping_add(self.salt ^ folded_offset).to_le_bytes()
    }

    /// Hands the first `bytes` of what is unwritten to the file.
    fn write(&mut self, bytes: usize) -> Result<()> {
        if bytes > 0 {
            self.folder.write(self.file, self.written_bytes as u64, &self.unwritten[..bytes])?;
            self.written_bytes += bytes;
            self.unwritten.drain(..bytes);
        }
        Ok(())
    }
}

/// The `numbers` in LEB128, one after another.
fn varints(numbers: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for &number in numbers {
        put_varint(&mut bytes, number);
    }
    bytes
}
