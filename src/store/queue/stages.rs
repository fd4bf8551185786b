//! One queue or stack, whose records move from raw blocks to compressed blocks to files as memory runs out.

use std::collections::VecDeque;
use std::mem::take;

use fixedbitset::FixedBitSet;

use super::segment::{CompressedBlock, Segment};
use super::spool::Spool;
use super::window::End;
use crate::error::Result;
use crate::store::codec::Block;
use crate::store::links::Link;

/// Blocks with at least this stride are compressed even when memory is ample. Compressing one that is
/// still in the processor's cache takes less time than writing it to memory and reading it back.
const EAGER_STRIDE: usize = 256;

/// A sequence of records that can be taken from either end. From the oldest to the newest, they are in
/// `segments`, `compressed`, `blocks` and `tail`.
#[derive(Default)]
pub(crate) struct Queue {
    len: u64,
    /// The block that is being filled.
    tail: Block,
    /// The longest payload pushed since `tail` was begun. The next block starts out that wide.
    widest_bytes: usize,
    blocks: VecDeque<Block>,
    compressed: VecDeque<CompressedBlock>,
    segments: VecDeque<Segment>,
    /// Whether the last segment may still be appended to.
    is_last_segment_open: bool,
}

impl Queue {
    #[inline]
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Appends a record and returns its payload, for the caller to fill.
    #[inline(always)]
    pub fn push(&mut self, spool: &mut Spool, link: Link, payload_bytes: usize) -> &mut [u8] {
        self.widest_bytes = self.widest_bytes.max(payload_bytes);
        if !self.tail.has_room_for(payload_bytes) {
            self.begin_tail(spool, payload_bytes);
        }
        self.len += 1;
        self.tail.push(link, payload_bytes)
    }

    #[inline(never)]
    fn begin_tail(&mut self, spool: &mut Spool, payload_bytes: usize) {
        self.close_tail(spool);
        while self.blocks.len() > 1 && self.blocks[0].stride() >= EAGER_STRIDE {
            self.compress_oldest_block(spool);
        }
        self.tail = spool.new_block(Block::stride_for(self.widest_bytes));
        self.widest_bytes = payload_bytes;
    }

    /// Takes the oldest block of records, which may be empty. The caller hands it back through
    /// [`Spool::recycle`] or [`Self::put_back`].
    pub fn take_block(&mut self, spool: &mut Spool) -> Result<Block> {
        let block = if let Some(block) = self.read_segment(spool, End::Front)? {
            block
        } else if let Some(compressed) = self.compressed.pop_front() {
            spool.decompress(compressed)
        } else if let Some(block) = self.blocks.pop_front() {
            block
        } else {
            take(&mut self.tail)
        };
        self.len -= block.len() as u64;
        Ok(block)
    }

    /// Takes back a block from [`Self::take_block`], as the oldest of the raw blocks.
    pub fn put_back(&mut self, block: Block) {
        self.len += block.len() as u64;
        self.blocks.push_front(block);
    }

    /// Takes the newest record. The queue must not be empty.
    #[inline]
    pub fn pop(&mut self, spool: &mut Spool) -> Result<(Link, &[u8])> {
        while self.tail.is_empty() {
            spool.recycle(take(&mut self.tail));
            self.tail = if let Some(block) = self.blocks.pop_back() {
                block
            } else if let Some(compressed) = self.compressed.pop_back() {
                spool.decompress(compressed)
            } else {
                self.read_segment(spool, End::Back)?.expect("the queue is not empty")
            };
        }
        self.len -= 1;
        Ok(self.tail.pop())
    }

    /// Empties `other` into this queue, but for the records whose bits in `dropped` are set. Nothing may
    /// have been taken from `other`.
    pub fn take_survivors(
        &mut self,
        spool: &mut Spool,
        other: &mut Self,
        dropped: &FixedBitSet,
    ) -> Result<()> {
        self.close_tail(spool);
        other.close_tail(spool);
        other.len = 0;
        other.is_last_segment_open = false;
        let mut first_bit = 0;
        for mut segment in other.segments.drain(..) {
            let records = segment.records() as usize;
            segment.drop_records(&spool.folder, dropped, first_bit)?;
            first_bit += records;
            if segment.records() == 0 {
                spool.discard(&segment)?;
            } else {
                self.adopt(segment);
            }
        }
        for compressed in other.compressed.drain(..) {
            let bits = first_bit..first_bit + compressed.records();
            first_bit = bits.end;
            self.len += dropped.count_zeroes(bits.clone()) as u64;
            if !dropped.contains_any_in_range(bits.clone()) {
                self.compressed.push_back(compressed);
                continue;
            }
            let mut block = spool.decompress(compressed);
            block.retain(|index| !dropped[bits.start + index]);
            if block.is_empty() {
                spool.recycle(block);
            } else {
                self.compressed.push_back(spool.compress(block));
            }
        }
        for mut block in other.blocks.drain(..) {
            let records = block.len();
            block.retain(|index| !dropped[first_bit + index]);
            first_bit += records;
            self.len += block.len() as u64;
            self.add_block(spool, block);
        }
        Ok(())
    }

    /// Adds a segment from a commit or another queue, after the segments that are here.
    pub fn adopt(&mut self, segment: Segment) {
        self.len += segment.records();
        self.segments.push_back(segment);
        self.is_last_segment_open = false;
    }

    /// Compresses blocks while the worker's queues are over their budget. The newest full block stays,
    /// or a stack that hovers at the edge of a block would compress it over and over.
    pub fn compress(&mut self, spool: &mut Spool) {
        while spool.is_over_budget() && self.blocks.len() > 1 {
            self.compress_oldest_block(spool);
        }
    }

    /// Writes compressed blocks out while the worker's queues are over their budget.
    pub fn shed(&mut self, spool: &mut Spool) -> Result<()> {
        while spool.is_over_budget() && !self.compressed.is_empty() {
            self.write_oldest_compressed(spool)?;
        }
        Ok(())
    }

    /// Writes every record out, without syncing, and returns the segments for a commit to name.
    pub fn flush(&mut self, spool: &mut Spool) -> Result<impl Iterator<Item = Segment>> {
        self.close_tail(spool);
        while !self.compressed.is_empty() || !self.blocks.is_empty() {
            self.compress_oldest_block(spool);
            self.write_oldest_compressed(spool)?;
        }
        self.is_last_segment_open = false;
        Ok(self.segments.iter().cloned())
    }

    fn close_tail(&mut self, spool: &mut Spool) {
        let tail = take(&mut self.tail);
        self.add_block(spool, tail);
    }

    /// Makes `block` the newest raw block, unless it is empty.
    fn add_block(&mut self, spool: &mut Spool, block: Block) {
        if block.is_empty() {
            spool.recycle(block);
        } else {
            self.blocks.push_back(block);
        }
    }

    fn compress_oldest_block(&mut self, spool: &mut Spool) {
        if let Some(block) = self.blocks.pop_front() {
            self.compressed.push_back(spool.compress(block));
        }
    }

    fn write_oldest_compressed(&mut self, spool: &mut Spool) -> Result<()> {
        if !self.is_last_segment_open {
            self.segments.push_back(Segment::new(&spool.folder));
        }
        let segment = self.segments.back_mut().expect("a segment is open");
        spool.write(self.compressed.pop_front().expect("the caller saw one"), segment)?;
        self.is_last_segment_open = !segment.is_full(spool.limits.segment_bytes);
        Ok(())
    }

    /// Takes the block at one `end` of the segments, if there are any.
    #[inline]
    fn read_segment(&mut self, spool: &mut Spool, end: End) -> Result<Option<Block>> {
        let Some(last) = self.segments.len().checked_sub(1) else { return Ok(None) };
        let index = if end == End::Front { 0 } else { last };
        if index == last {
            self.is_last_segment_open = false;
        }
        let block = spool.read(&mut self.segments[index], end)?;
        if self.segments[index].records() == 0 {
            spool.discard(&self.segments[index])?;
            self.segments.remove(index);
        }
        Ok(Some(block))
    }
}
