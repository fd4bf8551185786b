//! The spool, which the queues of one worker share: spare blocks, scratch space, and the count of their
//! memory.

use std::sync::Arc;

use super::segment::{CompressedBlock, Segment, SegmentScratch};
use super::window::End;
use crate::error::Result;
use crate::store::codec::Block;
use crate::store::files::Folder;

/// The number of spare blocks that are kept even beyond the budget.
const MIN_SPARE_BLOCKS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct QueueLimits {
    /// The budget for the raw and compressed blocks of all the queues of one worker.
    pub memory_bytes: usize,
    /// The size of a raw block, unless one record is larger.
    pub block_bytes: usize,
    /// The size at which a segment's file is closed and the next is begun.
    pub segment_bytes: u64,
}

/// Makes, converts and takes back the blocks of one worker's queues, and counts their memory.
pub(crate) struct Spool {
    pub(super) folder: Arc<Folder>,
    pub(super) limits: QueueLimits,
    /// Blocks to use again, because fresh memory costs a page fault for every few dozen states.
    spare: Vec<Block>,
    held_bytes: usize,
    scratch: SegmentScratch,
}

impl Spool {
    pub fn new(folder: Arc<Folder>, limits: QueueLimits) -> Self {
        Self {
            folder,
            limits,
            spare: Vec::new(),
            held_bytes: 0,
            scratch: SegmentScratch::new(limits.memory_bytes),
        }
    }

    /// The memory in blocks that queues hold or have handed out.
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    #[inline]
    pub fn is_over_budget(&self) -> bool {
        self.held_bytes > self.limits.memory_bytes
    }

    /// Takes back a block that a queue handed out.
    #[inline]
    pub fn recycle(&mut self, block: Block) {
        self.held_bytes -= block.capacity_bytes();
        if block.capacity_bytes() == self.limits.block_bytes {
            self.spare.push(block);
        }
    }

    pub(super) fn new_block(&mut self, stride: usize) -> Block {
        let block = self.uncounted_block(stride);
        self.held_bytes += block.capacity_bytes();
        block
    }

    /// An empty block that the caller adds to `held_bytes` once it is filled, since filling may enlarge it.
    fn uncounted_block(&mut self, stride: usize) -> Block {
        let mut block = self.spare.pop().unwrap_or_default();
        block.reset(stride, self.limits.block_bytes);
        block
    }

    pub(super) fn compress(&mut self, mut block: Block) -> CompressedBlock {
        let compressed = CompressedBlock::new(&mut self.scratch.codec, &mut block);
        self.recycle(block);
        self.held_bytes += compressed.bytes();
        let room = self.limits.memory_bytes.saturating_sub(self.held_bytes);
        self.spare.truncate(MIN_SPARE_BLOCKS + room / self.limits.block_bytes);
        compressed
    }

    pub(super) fn decompress(&mut self, compressed: CompressedBlock) -> Block {
        let mut block = self.uncounted_block(0);
        self.held_bytes -= compressed.bytes();
        compressed.decompress(&mut self.scratch.codec, &mut block);
        self.held_bytes += block.capacity_bytes();
        block
    }

    /// Moves a `compressed` block from memory to the end of `segment`.
    pub(super) fn write(
        &mut self,
        compressed: CompressedBlock,
        segment: &mut Segment,
    ) -> Result<()> {
        self.held_bytes -= compressed.bytes();
        segment.append(&self.folder, compressed)
    }

    /// Moves the block at one `end` of `segment` into memory.
    pub(super) fn read(&mut self, segment: &mut Segment, end: End) -> Result<Block> {
        let mut block = self.uncounted_block(0);
        segment.take(end, &self.folder, &mut self.scratch, &mut block)?;
        self.held_bytes += block.capacity_bytes();
        Ok(block)
    }

    /// Gives up the files of a segment that has no records left.
    pub(super) fn discard(&self, segment: &Segment) -> Result<()> {
        segment.lengths().try_for_each(|(file, bytes)| self.folder.discard(file, bytes))
    }
}
