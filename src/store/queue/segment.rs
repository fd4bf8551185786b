//! The part of a queue that one file holds: compressed blocks that can be taken from either end.

use std::io::ErrorKind;

use bytemuck::{Pod, Zeroable};
use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::block::Block;
use super::codec::Codec;
use super::delta::Delta;
use super::window::{End, Window};
use crate::error::{Context, Error, Result};
use crate::store::files::{FileId, FileKind, Folder};

/// Starts a frame. The compressed block, a checksum of both and `frame_bytes` again follow.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    frame_bytes: u32,
    /// With [`DELTA`] set, except in format 1.
    stride: u32,
    records: u32,
    /// The number of records in the file before this frame.
    first_record: u32,
}

const HEADER_BYTES: usize = size_of::<Header>();
const FOOTER_BYTES: usize = 12;
/// The most that is mapped at a time, unless a frame is longer.
const WINDOW_BYTES: u64 = 512 << 10;
/// Says that a frame has changes from record to record, and not columns.
const DELTA: u32 = 1 << 31;

/// A compressed block in memory: a frame that does not know its place in a file yet.
pub(super) struct Compressed {
    frame: Vec<u8>,
    stride: usize,
    records: usize,
}

impl Compressed {
    pub fn new(delta: &mut Delta, block: &mut Block) -> Self {
        let frame = [&[0; HEADER_BYTES], delta.compress(block), &[0; FOOTER_BYTES]].concat();
        Self { frame, stride: block.stride(), records: block.len() }
    }

    pub fn bytes(&self) -> usize {
        self.frame.len()
    }

    pub fn records(&self) -> usize {
        self.records
    }

    pub fn decompress(self, delta: &mut Delta, block: &mut Block) {
        let body = &self.frame[HEADER_BYTES..self.frame.len() - FOOTER_BYTES];
        let decompressed = delta.decompress(body, self.stride, self.records, block);
        decompressed.expect("the block has not left memory");
    }
}

/// Scratch space for reading frames.
pub(super) struct Decoder {
    pub delta: Delta,
    columns: Codec,
    drops: Drops,
    window: Window,
}

impl Decoder {
    pub fn new(memory_bytes: usize) -> Self {
        let (delta, columns, drops) = Default::default();
        Self {
            delta,
            columns,
            drops,
            window: Window::of(WINDOW_BYTES.min(memory_bytes as u64 / 4)),
        }
    }
}

/// The frames of a file that have not been taken yet. A file is not changed once it is committed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Segment {
    file: FileId,
    file_bytes: u64,
    file_records: u32,
    start: u64,
    end: u64,
    /// The records between `start` and `end` that are not dropped.
    records: u64,
    /// A file with a checksum and one bit for each record, set if it is to be skipped.
    drops: Option<FileId>,
}

impl Segment {
    pub(super) fn new(folder: &Folder) -> Self {
        Self::of(folder.new_file(FileKind::Queue))
    }

    fn of(file: FileId) -> Self {
        Self { file, file_bytes: 0, file_records: 0, start: 0, end: 0, records: 0, drops: None }
    }

    pub(super) fn records(&self) -> u64 {
        self.records
    }

    /// Each file that the segment needs, with its length.
    pub fn lengths(&self) -> impl Iterator<Item = (FileId, u64)> + use<> {
        let drops = self.drops.map(|file| (file, 8 + u64::from(self.file_records.div_ceil(8))));
        [(self.file, self.file_bytes)].into_iter().chain(drops)
    }

    /// Whether the file has reached `limit_bytes`, or so many records that its drops would be bulky.
    pub(super) fn is_full(&self, limit_bytes: u64) -> bool {
        self.file_bytes >= limit_bytes || u64::from(self.file_records) >= limit_bytes
    }

    pub(super) fn append(&mut self, folder: &Folder, compressed: Compressed) -> Result<()> {
        let Compressed { mut frame, stride, records } = compressed;
        let header = Header {
            frame_bytes: frame.len() as u32,
            stride: stride as u32 | DELTA,
            records: records as u32,
            first_record: self.file_records,
        };
        frame[..HEADER_BYTES].copy_from_slice(bytemuck::bytes_of(&header));
        frame.truncate(frame.len() - FOOTER_BYTES);
        frame.extend(folder.checksum(self.file, self.end, &frame).to_le_bytes());
        frame.extend(header.frame_bytes.to_le_bytes());
        folder.write(self.file, self.end, &frame)?;
        self.end += frame.len() as u64;
        self.file_bytes = self.end;
        self.file_records += header.records;
        self.records += u64::from(header.records);
        Ok(())
    }

    /// Drops the records of an unread segment whose bits, counted from `first_bit`, are set.
    pub(super) fn drop_records(
        &mut self,
        folder: &Folder,
        dropped: &FixedBitSet,
        first_bit: usize,
    ) -> Result<()> {
        let records = self.file_records as usize;
        self.records -= dropped.count_ones(first_bit..first_bit + records) as u64;
        if self.records == 0 || self.records == records as u64 {
            return Ok(());
        }
        let words: &[u8] = bytemuck::cast_slice(dropped.as_slice());
        let mut bytes = vec![0; 8];
        bytes.extend((first_bit / 8..).take(records.div_ceil(8)).map(|at| {
            let pair = [words[at], words.get(at + 1).copied().unwrap_or(0)];
            (u16::from_le_bytes(pair) >> (first_bit % 8)) as u8
        }));
        let file = *self.drops.insert(folder.new_file(FileKind::Drops));
        let checksum = folder.checksum(file, 0, &bytes[8..]);
        bytes[..8].copy_from_slice(&checksum.to_le_bytes());
        folder.write(file, 0, &bytes)
    }

    /// Moves the frame at `end` into `block`, which may come out empty.
    pub(super) fn take(
        &mut self,
        end: End,
        folder: &Folder,
        Decoder { delta, columns, drops, window }: &mut Decoder,
        block: &mut Block,
    ) -> Result<()> {
        let frame = self.take_frame(end, folder, window)?;
        let header: Header = bytemuck::pod_read_unaligned(&frame[..HEADER_BYTES]);
        let compressed = &frame[HEADER_BYTES..frame.len() - FOOTER_BYTES];
        let (stride, records) = ((header.stride & !DELTA) as usize, header.records as usize);
        let decompressed = if header.stride & DELTA != 0 {
            delta
                .decompress(compressed, stride, records, block)
                .ok_or(ErrorKind::InvalidData.into())
        } else {
            columns.decompress(compressed, stride, records, block)
        };
        decompressed.cannot("decompress", &folder.shown_path_of(self.file))?;
        if let Some(file) = self.drops {
            let bits = drops.load(folder, file)?;
            let is_kept = |record: usize| bits[record / 8] >> (record % 8) & 1 == 0;
            block.retain(|index| is_kept(header.first_record as usize + index));
        }
        self.records -= block.len() as u64;
        if self.records == 0 {
            window.close();
        }
        Ok(())
    }

    pub(in crate::store) fn file(&self) -> FileId {
        self.file
    }

    pub(in crate::store) fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    /// Reads the frame at `offset` for its checksum, and advances past it.
    pub(in crate::store) fn check_from(&self, folder: &Folder, offset: &mut u64) -> Result<()> {
        if let Some(file) = self.drops.filter(|_| *offset == 0) {
            Drops::default().load(folder, file)?;
        }
        let mut rest = Self { start: *offset, end: self.file_bytes, ..*self };
        rest.take_frame(End::Front, folder, &mut Window::of(0))?;
        *offset = rest.start;
        Ok(())
    }

    /// Whether `file`, of so many bytes, starts with a frame or holds drops that this run wrote.
    pub(in crate::store) fn is_authentic(folder: &Folder, file: FileId, bytes: u64) -> bool {
        const MAX_DROPS_BYTES: u64 = 8 << 20;
        if file.kind() == FileKind::Drops {
            return bytes <= MAX_DROPS_BYTES && Drops::default().load(folder, file).is_ok();
        }
        Self { end: bytes, ..Self::of(file) }
            .take_frame(End::Front, folder, &mut Window::of(0))
            .is_ok()
    }

    fn take_frame<'a>(
        &mut self,
        end: End,
        folder: &Folder,
        window: &'a mut Window,
    ) -> Result<&'a [u8]> {
        let path = folder.shown_path_of(self.file);
        let length_at = if end == End::Front { self.start } else { self.end - 4 };
        let length = window.read(folder, (self.file, self.end), length_at..length_at + 4, end)?;
        let length = *length.first_chunk().expect("so many were read");
        let frame_bytes = u64::from(u32::from_le_bytes(length));
        if !((HEADER_BYTES + FOOTER_BYTES) as u64..=self.end - self.start).contains(&frame_bytes) {
            return Err(Error::damaged(
                &path,
                format!("the length at byte {length_at} is impossible"),
            ));
        }
        let offset = if end == End::Front { self.start } else { self.end - frame_bytes };
        let frame =
            window.read(folder, (self.file, self.end), offset..offset + frame_bytes, end)?;
        let (body, footer) = frame.split_at(frame.len() - FOOTER_BYTES);
        if footer[..8] != folder.checksum(self.file, offset, body).to_le_bytes()
            || footer[8..] != body[..4]
        {
            return Err(Error::bad_checksum(&path, offset));
        }
        match end {
            End::Front => self.start += frame_bytes,
            End::Back => self.end -= frame_bytes,
        }
        Ok(frame)
    }
}

/// The drops of the segment that was read last.
#[derive(Default)]
struct Drops {
    file: Option<FileId>,
    bytes: Vec<u8>,
}

impl Drops {
    fn load(&mut self, folder: &Folder, file: FileId) -> Result<&[u8]> {
        if self.file != Some(file) {
            let bytes = folder.path_of(file).read()?;
            match bytes.split_first_chunk() {
                Some((checksum, bits))
                    if u64::from_le_bytes(*checksum) == folder.checksum(file, 0, bits) => {}
                _ => return Err(Error::bad_checksum(&folder.shown_path_of(file), 0)),
            }
            *self = Self { file: Some(file), bytes };
        }
        Ok(&self.bytes[8..])
    }
}
