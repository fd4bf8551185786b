//! Queues and stacks of states: raw blocks in memory while they fit, then compressed ones, then files.

mod block;
mod codec;
mod delta;
mod segment;
mod spool;
#[cfg(test)]
mod tests;
mod window;

use std::collections::VecDeque;
use std::mem::take;

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::store::Link;
pub(crate) use block::Block;
pub(crate) use codec::Codec;
use segment::Compressed;
pub(crate) use segment::Segment;
pub(crate) use spool::{QueueLimits, Spool};
use window::End;

/// From this stride on, compressing a block that is still in the processor's cache takes less time than
/// writing it to memory and reading it back.
const EAGER_STRIDE: usize = 256;

/// Records in order: those in `segments`, then in `compressed`, then in `blocks`, then in `tail`.
#[derive(Default)]
pub(crate) struct Queue {
    len: u64,
    tail: Block,
    /// The longest payload pushed since `tail` was begun. The next block starts out that wide.
    widest_bytes: usize,
    blocks: VecDeque<Block>,
    compressed: VecDeque<Compressed>,
    segments: VecDeque<Segment>,
    /// Whether the last segment may still be appended to.
    is_open: bool,
}

impl Queue {
    #[inline]
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Appends a record and gives its payload to be filled.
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

    /// Takes the oldest records. The block goes back through [`Spool::recycle`], or [`Self::put_back`].
    pub fn take_block(&mut self, spool: &mut Spool) -> Result<Block> {
        let block = match self.read_segment(spool, End::Front)? {
            Some(block) => block,
            None => (self.compressed.pop_front().map(|compressed| spool.decompress(compressed)))
                .or_else(|| self.blocks.pop_front())
                .unwrap_or_else(|| take(&mut self.tail)),
        };
        self.len -= block.len() as u64;
        Ok(block)
    }

    pub fn put_back(&mut self, block: Block) {
        self.len += block.len() as u64;
        self.blocks.push_front(block);
    }

    /// Takes the newest record of a queue that is not empty.
    #[inline]
    pub fn pop(&mut self, spool: &mut Spool) -> Result<(Link, &[u8])> {
        while self.tail.is_empty() {
            spool.recycle(take(&mut self.tail));
            self.tail = match self
                .blocks
                .pop_back()
                .or_else(|| Some(spool.decompress(self.compressed.pop_back()?)))
            {
                Some(block) => block,
                None => self.read_segment(spool, End::Back)?.expect("the queue is not empty"),
            };
        }
        self.len -= 1;
        Ok(self.tail.pop())
    }

    /// Moves here the records of the unread queue `other` whose bits in `dropped` are clear.
    pub fn take_survivors(
        &mut self,
        spool: &mut Spool,
        other: &mut Self,
        dropped: &FixedBitSet,
    ) -> Result<()> {
        self.close_tail(spool);
        other.close_tail(spool);
        (other.len, other.is_open) = (0, false);
        let mut first_bit = 0;
        for mut segment in other.segments.drain(..) {
            let records = segment.records() as usize;
            segment.drop_records(&spool.folder, dropped, first_bit)?;
            first_bit += records;
            if segment.records() == 0 { spool.discard(&segment)? } else { self.adopt(segment) }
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
                spool.recycle(block)
            } else {
                self.compressed.push_back(spool.compress(block))
            }
        }
        for mut block in other.blocks.drain(..) {
            let records = block.len();
            block.retain(|index| !dropped[first_bit + index]);
            first_bit += records;
            self.len += block.len() as u64;
            if block.is_empty() { spool.recycle(block) } else { self.blocks.push_back(block) }
        }
        Ok(())
    }

    /// Adds a segment from a commit or another queue.
    pub fn adopt(&mut self, segment: Segment) {
        self.len += segment.records();
        self.segments.push_back(segment);
        self.is_open = false;
    }

    /// Compresses blocks while the worker's queues are over their budget. The newest full block stays,
    /// or a stack that hovers at the edge of one would compress it over and over.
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

    /// Writes everything out, without syncing it, and gives the segments for a commit to name.
    pub fn flush(&mut self, spool: &mut Spool) -> Result<impl Iterator<Item = Segment>> {
        self.close_tail(spool);
        while !self.compressed.is_empty() || !self.blocks.is_empty() {
            self.compress_oldest_block(spool);
            self.write_oldest_compressed(spool)?;
        }
        self.is_open = false;
        Ok(self.segments.iter().cloned())
    }

    fn close_tail(&mut self, spool: &mut Spool) {
        let tail = take(&mut self.tail);
        if tail.is_empty() { spool.recycle(tail) } else { self.blocks.push_back(tail) }
    }

    fn compress_oldest_block(&mut self, spool: &mut Spool) {
        self.compressed.extend(self.blocks.pop_front().map(|block| spool.compress(block)));
    }

    fn write_oldest_compressed(&mut self, spool: &mut Spool) -> Result<()> {
        if !self.is_open {
            self.segments.push_back(Segment::new(&spool.folder));
        }
        let segment = self.segments.back_mut().expect("a segment is open");
        spool.write(self.compressed.pop_front().expect("the caller saw one"), segment)?;
        self.is_open = !segment.is_full(spool.limits.segment_bytes);
        Ok(())
    }

    #[inline]
    fn read_segment(&mut self, spool: &mut Spool, end: End) -> Result<Option<Block>> {
        let Some(last) = self.segments.len().checked_sub(1) else { return Ok(None) };
        let index = if end == End::Front { 0 } else { last };
        self.is_open &= index != last;
        let block = spool.read(&mut self.segments[index], end)?;
        if self.segments[index].records() == 0 {
            spool.discard(&self.segments[index])?;
            self.segments.remove(index);
        }
        Ok(Some(block))
    }
}
