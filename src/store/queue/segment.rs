//! A segment, the part of a queue that one file holds: compressed blocks that can be taken from either end.
//!
//! Each block is one frame: a header, the compressed records, and a footer.

use std::io::ErrorKind;

use bytemuck::{Pod, Zeroable};
use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::drops::Drops;
use super::window::{End, Window};
use crate::error::{Context, Result};
use crate::store::codec::{Block, DeltaCodec};
use crate::store::files::{FileId, FileKind, Folder, FramedFile};
use crate::store::legacy::ColumnFrames;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    frame_bytes: u32,
    /// The block's stride, with [`DELTA_FLAG`] added.
    stride: u32,
    records: u32,
    /// The number of records in the file before this frame.
    first_record: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
struct Footer {
    /// The checksum of the header and the compressed records.
    checksum: u64,
    /// The frame's length once more, by which a stack finds its start from the back.
    frame_bytes: u32,
}

const HEADER_BYTES: usize = size_of::<Header>();
const FOOTER_BYTES: usize = size_of::<Footer>();
/// The most of a file that is mapped at a time, unless a frame is longer.
const MAX_WINDOW_BYTES: u64 = 512 << 10;
/// Marks a frame whose records went through [`DeltaCodec`], as those of all new frames do.
const DELTA_FLAG: u32 = 1 << 31;

/// A compressed block in memory.
pub(super) struct CompressedBlock {
    /// The frame that the block will be in a file. Its header and footer are still blank.
    frame: Vec<u8>,
    stride: usize,
    records: usize,
}

impl CompressedBlock {
    pub fn new(codec: &mut DeltaCodec, block: &mut Block) -> Self {
        let frame = [&[0; HEADER_BYTES], codec.compress(block), &[0; FOOTER_BYTES]].concat();
        Self { frame, stride: block.stride(), records: block.len() }
    }

    pub fn bytes(&self) -> usize {
        self.frame.len()
    }

    pub fn records(&self) -> usize {
        self.records
    }

    pub fn decompress(self, codec: &mut DeltaCodec, block: &mut Block) {
        let decompressed = codec.decompress(body_of(&self.frame), self.stride, self.records, block);
        decompressed.expect("the block has not left memory");
    }
}

/// The compressed records in `frame`.
fn body_of(frame: &[u8]) -> &[u8] {
    &frame[HEADER_BYTES..frame.len() - FOOTER_BYTES]
}

/// What one worker keeps from one frame that it reads or writes to the next.
pub(super) struct SegmentScratch {
    pub codec: DeltaCodec,
    column_frames: ColumnFrames,
    /// The `drops` file that was needed last.
    drops: Option<Drops>,
    window: Window,
}

impl SegmentScratch {
    /// Scratch space for a worker whose queues may take `memory_bytes`.
    pub fn new(memory_bytes: usize) -> Self {
        Self {
            codec: DeltaCodec::default(),
            column_frames: ColumnFrames::default(),
            drops: None,
            window: Window::new(MAX_WINDOW_BYTES.min(memory_bytes as u64 / 4)),
        }
    }
}

/// A file of frames, and which of them have not been taken yet. The file is not changed once it is
/// committed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Segment {
    file: FileId,
    file_bytes: u64,
    /// The number of records in the whole file, taken and dropped ones included.
    file_records: u32,
    /// The frames that are left lie between the offsets `start` and `end`.
    start: u64,
    end: u64,
    /// The number of records between `start` and `end` that are not dropped.
    records: u64,
    /// The file that says which records are to be skipped, if any are.
    drops: Option<FileId>,
}

impl Segment {
    pub(super) fn new(folder: &Folder) -> Self {
        Self::empty(folder.new_file(FileKind::Queue))
    }

    fn empty(file: FileId) -> Self {
        Self { file, file_bytes: 0, file_records: 0, start: 0, end: 0, records: 0, drops: None }
    }

    pub(in crate::store) fn file(&self) -> FileId {
        self.file
    }

    pub(in crate::store) fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    pub(super) fn records(&self) -> u64 {
        self.records
    }

    /// Each file that the segment needs, with its length.
    pub fn lengths(&self) -> impl Iterator<Item = (FileId, u64)> + use<> {
        let drops = self.drops.map(|file| (file, Drops::file_bytes(self.file_records)));
        [(self.file, self.file_bytes)].into_iter().chain(drops)
    }

    /// Whether the file has reached `limit_bytes`, or has enough records to make its drops bulky.
    pub(super) fn is_full(&self, limit_bytes: u64) -> bool {
        self.file_bytes >= limit_bytes || u64::from(self.file_records) >= limit_bytes
    }

    /// Writes `block` as the file's next frame, without syncing it.
    pub(super) fn append(&mut self, folder: &Folder, block: CompressedBlock) -> Result<()> {
        let CompressedBlock { mut frame, stride, records } = block;
        let header = Header {
            frame_bytes: frame.len() as u32,
            stride: stride as u32 | DELTA_FLAG,
            records: records as u32,
            first_record: self.file_records,
        };
        frame[..HEADER_BYTES].copy_from_slice(bytemuck::bytes_of(&header));
        let footer_start = frame.len() - FOOTER_BYTES;
        let footer = Footer {
            checksum: FramedFile::new(folder, self.file).checksum(self.end, &frame[..footer_start]),
            frame_bytes: header.frame_bytes,
        };
        frame[footer_start..].copy_from_slice(bytemuck::bytes_of(&footer));
        folder.write(self.file, self.end, &frame)?;
        self.end += frame.len() as u64;
        self.file_bytes = self.end;
        self.file_records += header.records;
        self.records += u64::from(header.records);
        Ok(())
    }

    /// Drops the records whose bits in `dropped` are set, counting from `first_bit`. Nothing may have
    /// been taken from the segment.
    pub(super) fn drop_records(
        &mut self,
        folder: &Folder,
        dropped: &FixedBitSet,
        first_bit: usize,
    ) -> Result<()> {
        let bits = first_bit..first_bit + self.file_records as usize;
        self.records -= dropped.count_ones(bits.clone()) as u64;
        if self.records > 0 && self.records < u64::from(self.file_records) {
            self.drops = Some(Drops::write(folder, dropped, bits)?);
        }
        Ok(())
    }

    /// Moves the frame at `end` into `block`, which comes out empty if all its records are dropped.
    pub(super) fn take(
        &mut self,
        end: End,
        folder: &Folder,
        scratch: &mut SegmentScratch,
        block: &mut Block,
    ) -> Result<()> {
        let (header, body) = self.take_frame(end, folder, &mut scratch.window)?;
        let stride = (header.stride & !DELTA_FLAG) as usize;
        let records = header.records as usize;
        let decompressed = if header.stride & DELTA_FLAG != 0 {
            let decompressed = scratch.codec.decompress(body, stride, records, block);
            decompressed.ok_or(ErrorKind::InvalidData.into())
        } else {
            scratch.column_frames.decompress(body, stride, records, block)
        };
        decompressed.cannot("decompress", &folder.shown_path_of(self.file))?;

        if let Some(file) = self.drops {
            let drops = match &mut scratch.drops {
                Some(drops) if drops.file == file => drops,
                other => other.insert(Drops::read(folder, file)?),
            };
            block.retain(|index| !drops.contains(header.first_record as usize + index));
        }
        self.records -= block.len() as u64;
        if self.records == 0 {
            scratch.window.close();
        }
        Ok(())
    }

    /// Checks the frame at `offset`, and advances `offset` past it. The drops are checked along with the
    /// first frame.
    pub(in crate::store) fn check_from(&self, folder: &Folder, offset: &mut u64) -> Result<()> {
        if *offset == 0
            && let Some(file) = self.drops
        {
            Drops::read(folder, file)?;
        }
        let mut unchecked = Self { start: *offset, end: self.file_bytes, ..*self };
        unchecked.take_frame(End::Front, folder, &mut Window::new(0))?;
        *offset = unchecked.start;
        Ok(())
    }

    /// Fails unless `file`, which has `file_bytes`, starts with an intact frame.
    pub(in crate::store) fn check_first_frame(
        folder: &Folder,
        file: FileId,
        file_bytes: u64,
    ) -> Result<()> {
        Self { file_bytes, ..Self::empty(file) }.check_from(folder, &mut 0)
    }

    /// Takes the frame at `end` off the segment and checks it. Returns its header and its body.
    fn take_frame<'a>(
        &mut self,
        end: End,
        folder: &Folder,
        window: &'a mut Window,
    ) -> Result<(Header, &'a [u8])> {
        const LENGTH_BYTES: u64 = size_of::<u32>() as u64;
        const MIN_FRAME_BYTES: u64 = (HEADER_BYTES + FOOTER_BYTES) as u64;
        let framed = FramedFile::new(folder, self.file);

        let length_at = if end == End::Front { self.start } else { self.end - LENGTH_BYTES };
        let length_range = length_at..length_at + LENGTH_BYTES;
        let length = window.read(folder, self.file, self.end, length_range, end)?;
        let frame_bytes = u64::from(bytemuck::pod_read_unaligned::<u32>(length));
        framed.verify_length(length_at, frame_bytes, MIN_FRAME_BYTES..=self.end - self.start)?;

        let offset = if end == End::Front { self.start } else { self.end - frame_bytes };
        let frame = window.read(folder, self.file, self.end, offset..offset + frame_bytes, end)?;
        let (covered, footer) = frame.split_at(frame.len() - FOOTER_BYTES);
        let header: Header = bytemuck::pod_read_unaligned(&covered[..HEADER_BYTES]);
        let footer: Footer = bytemuck::pod_read_unaligned(footer);
        framed.verify(offset, covered, footer.checksum)?;
        if footer.frame_bytes != header.frame_bytes {
            return Err(framed.damaged_at(offset));
        }
        match end {
            End::Front => self.start += frame_bytes,
            End::Back => self.end -= frame_bytes,
        }
        Ok((header, body_of(frame)))
    }
}
