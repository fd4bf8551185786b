//! What the queues of one worker share: spare blocks, scratch space and the count of memory.

use std::sync::Arc;

use super::block::Block;
use super::segment::{Compressed, Decoder, Segment};
use super::window::End;
use crate::error::Result;
use crate::store::files::Folder;

/// So many spare blocks are kept even beyond the budget.
const MIN_SPARE_BLOCKS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct QueueLimits {
    /// For the blocks of all the queues of one worker.
    pub memory_bytes: usize,
    pub block_bytes: usize,
    pub segment_bytes: u64,
}

pub(crate) struct Spool {
    pub(super) folder: Arc<Folder>,
    pub(super) limits: QueueLimits,
    /// Reused, because fresh memory costs a page fault for every few dozen states.
    spare: Vec<Block>,
    held_bytes: usize,
    decoder: Decoder,
}

impl Spool {
    pub fn new(folder: Arc<Folder>, limits: QueueLimits) -> Self {
        Self {
            folder,
            limits,
            spare: Vec::new(),
            held_bytes: 0,
            decoder: Decoder::new(limits.memory_bytes),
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
        let mut block = self.spare.pop().unwrap_or_default();
        block.reset(stride, self.limits.block_bytes);
        self.held_bytes += block.capacity_bytes();
        block
    }

    pub(super) fn compress(&mut self, mut block: Block) -> Compressed {
        let compressed = Compressed::new(&mut self.decoder.delta, &mut block);
        self.recycle(block);
        self.held_bytes += compressed.bytes();
        let room = self.limits.memory_bytes.saturating_sub(self.held_bytes);
        self.spare.truncate(MIN_SPARE_BLOCKS + room / self.limits.block_bytes);
        compressed
    }

    pub(super) fn decompress(&mut self, compressed: Compressed) -> Block {
        let mut block = self.new_block(0);
        self.held_bytes -= compressed.bytes() + block.capacity_bytes();
        compressed.decompress(&mut self.decoder.delta, &mut block);
        self.held_bytes += block.capacity_bytes();
        block
    }

    pub(super) fn write(&mut self, compressed: Compressed, segment: &mut Segment) -> Result<()> {
        self.held_bytes -= compressed.bytes();
        segment.append(&self.folder, compressed)
    }

    pub(super) fn read(&mut self, segment: &mut Segment, end: End) -> Result<Block> {
        let mut block = self.new_block(0);
        self.held_bytes -= block.capacity_bytes();
        segment.take(end, &self.folder, &mut self.decoder, &mut block)?;
        self.held_bytes += block.capacity_bytes();
        Ok(block)
    }

    pub(super) fn discard(&self, segment: &Segment) -> Result<()> {
        segment.lengths().try_for_each(|(file, bytes)| self.folder.discard(file, bytes))
    }
}
