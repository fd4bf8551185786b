//! Compresses a block for a queue: of each record, only the bytes that differ from the one before.
//!
//! Neighbours in a queue differ in few variables. Records are cut into *groups* of 64 bytes, and each
//! group leaves a mask of its changes and the changed bytes. Most bytes of the masks are zero, so those
//! are dropped in the same way, twice over.

use super::block::Block;
use crate::store::codec::{GROUP_BYTES, Kernel, SimdBackend, count_ones, mask_bytes};

/// The masks of the records, those of these masks, and those of those.
const LEVELS: usize = 3;

/// Scratch space for compressing blocks.
#[derive(Default)]
pub(super) struct Delta {
    masks: [Vec<u8>; LEVELS],
    compressed: Vec<u8>,
}

impl Delta {
    /// Gives the changed bytes of the first group of all records, then of the second, and so on. The
    /// bytes that are left of each level of masks follow, and then the last masks whole.
    pub fn compress(&mut self, block: &mut Block) -> &[u8] {
        block.clear_padding();
        Compress(self, block).run()
    }

    /// Fills `block` with the `len` records that `compressed` holds. Gives none if it holds others.
    pub fn decompress(
        &mut self,
        compressed: &[u8],
        stride: usize,
        len: usize,
        block: &mut Block,
    ) -> Option<()> {
        block.refill(stride, len);
        Decompress(self, compressed, block).run()
    }

    fn size_masks(&mut self, block: &Block) {
        let mut bytes = mask_bytes(block.stride()) * block.len();
        for masks in &mut self.masks {
            masks.resize(bytes, 0);
            bytes = mask_bytes(bytes);
        }
    }
}

struct Compress<'a, 'b>(&'a mut Delta, &'b Block);

impl<'a> Kernel for Compress<'a, '_> {
    type Output = &'a [u8];

    #[inline(always)]
    fn with(self, simd: impl SimdBackend) -> &'a [u8] {
        let Self(delta, block) = self;
        delta.size_masks(block);
        let Delta { masks: [first, second, third], compressed } = delta;
        let most = block.bytes().len() + first.len() + second.len() + third.len();
        compressed.resize(compressed.len().max(most + GROUP_BYTES), 0);
        let (stride, mut masks, mut len) = (block.stride(), first.as_chunks_mut().0.iter_mut(), 0);
        for start in (0..stride).step_by(GROUP_BYTES) {
            let (end, mut before) = (stride.min(start + GROUP_BYTES), simd.zeros());
            for (record, mask) in block.bytes().chunks_exact(stride).zip(&mut masks) {
                let room = compressed[len..].first_chunk_mut().expect("there is room for all");
                let changes;
                (before, changes) = simd.take(&record[start..end], before, room);
                (*mask, len) = (changes.to_le_bytes(), len + changes.count_ones() as usize);
            }
        }
        len += simd.take_nonzero(first, second, &mut compressed[len..]);
        len += simd.take_nonzero(second, third, &mut compressed[len..]);
        compressed[len..][..third.len()].copy_from_slice(third);
        &compressed[..len + third.len()]
    }
}

struct Decompress<'a>(&'a mut Delta, &'a [u8], &'a mut Block);

impl Kernel for Decompress<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn with(self, simd: impl SimdBackend) -> Option<()> {
        let Self(delta, mut compressed, block) = self;
        delta.size_masks(block);
        let [first, second, third] = &mut delta.masks;
        let mut masks = compressed.split_off(compressed.len().checked_sub(third.len())?..)?;
        for lower in [second, first] {
            let mut literals =
                compressed.split_off(compressed.len().checked_sub(count_ones(masks))?..)?;
            simd.put_nonzero(masks, &mut literals, lower)?;
            masks = lower;
        }
        let (stride, mut masks) = (block.stride(), masks.as_chunks().0.iter());
        let records = block.refill(stride, block.len());
        for start in (0..stride).step_by(GROUP_BYTES) {
            let (end, mut before) = (stride.min(start + GROUP_BYTES), simd.zeros());
            for (record, &mask) in records.chunks_exact_mut(stride).zip(&mut masks) {
                before = simd.put(
                    before,
                    u64::from_le_bytes(mask),
                    &mut compressed,
                    &mut record[start..end],
                )?;
            }
        }
        compressed.is_empty().then_some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::codec::Plain;
    use crate::store::links::Link;

    /// Records that differ from the one before in about `changes` bytes.
    fn block(
        payload_bytes: usize,
        len: usize,
        changes: usize,
        random: &mut fastrand::Rng,
    ) -> Block {
        let (mut block, mut state) = (Block::default(), vec![7; payload_bytes]);
        block.reset(Block::stride_for(payload_bytes), len * Block::stride_for(payload_bytes));
        for parent in 0..len as u64 {
            (0..changes).for_each(|_| state[random.usize(..payload_bytes)] = random.u8(..));
            block.push(Link { parent, choice: 2 }, payload_bytes).copy_from_slice(&state);
        }
        block
    }

    #[test]
    fn every_processor_writes_the_same_bytes_and_reads_them_back() {
        let (mut delta, mut random) = (Delta::default(), fastrand::Rng::with_seed(12));
        for _ in 0..200 {
            let (bytes, len) = (random.usize(1..300), random.usize(1..200));
            let mut block = block(bytes, len, random.usize(..600) >> random.u32(..10), &mut random);
            let compressed = delta.compress(&mut block).to_vec();
            assert_eq!(Compress(&mut delta, &block).with(Plain), compressed);
            let (shape, [mut one, mut other]) = ((block.stride(), len), <[Block; 2]>::default());
            delta.decompress(&compressed, shape.0, len, &mut one).unwrap();
            other.refill(shape.0, len);
            Decompress(&mut delta, &compressed, &mut other).with(Plain).unwrap();
            assert!(one.bytes() == block.bytes() && other.bytes() == block.bytes());
            assert_eq!(delta.decompress(&compressed[1..], shape.0, len, &mut one), None);
        }
    }

    #[test]
    fn a_large_state_takes_little_more_than_its_changes() {
        let mut block = block(1000, 240, 5, &mut fastrand::Rng::with_seed(13));
        let bytes = Delta::default().compress(&mut block).len() / block.len();
        assert!(bytes <= 25, "{bytes}");
    }
}
