//! Compresses a block for a queue: of each record, it keeps the bytes that differ from the record before.
//!
//! Neighbours in a queue differ in few variables. Records are cut into groups of 64 bytes, and each group
//! leaves a mask of its changes and the changed bytes. Most bytes of those masks are zero, so the zeros
//! are dropped with a second level of masks, and the zeros of the second level with a third.
//!
//! A compressed block has four parts:
//!
//! 1. The changed bytes of the first group of every record, then of the second group, and so on.
//! 2. The nonzero bytes of the first level of masks.
//! 3. The nonzero bytes of the second level.
//! 4. The third level, whole.

use super::block::Block;
use super::simd::{GROUP_BYTES, Kernel, SimdBackend, count_literals, mask_bytes};

/// Scratch space for compressing and decompressing blocks.
#[derive(Default)]
pub(crate) struct DeltaCodec {
    /// Three levels of bit masks. The first says which bytes of the records have changed, and each
    /// further level says which bytes of the level before are not zero.
    masks: [Vec<u8>; 3],
    compressed: Vec<u8>,
}

impl DeltaCodec {
    pub fn compress(&mut self, block: &mut Block) -> &[u8] {
        block.clear_padding();
        Compress { codec: self, block }.run()
    }

    /// Fills `block` with the records in `compressed`. Returns `None` if the bytes do not make exactly
    /// `len` records of this `stride`.
    pub fn decompress(
        &mut self,
        compressed: &[u8],
        stride: usize,
        len: usize,
        block: &mut Block,
    ) -> Option<()> {
        block.refill(stride, len);
        Decompress { codec: self, compressed, block }.run()
    }

    /// Gives each level of masks the length that `block` needs.
    fn size_masks(&mut self, block: &Block) {
        let mut bytes = mask_bytes(block.stride()) * block.len();
        for masks in &mut self.masks {
            masks.resize(bytes, 0);
            bytes = mask_bytes(bytes);
        }
    }
}

struct Compress<'a, 'b> {
    codec: &'a mut DeltaCodec,
    block: &'b Block,
}

impl<'a> Kernel for Compress<'a, '_> {
    type Output = &'a [u8];

    #[inline(always)]
    fn run_with(self, simd: impl SimdBackend) -> &'a [u8] {
        let Self { codec, block } = self;
        codec.size_masks(block);
        let DeltaCodec { masks: [first, second, third], compressed } = codec;
        let most_bytes = block.bytes().len() + first.len() + second.len() + third.len();
        compressed.resize(compressed.len().max(most_bytes + GROUP_BYTES), 0);

        let stride = block.stride();
        let mut masks = first.as_chunks_mut().0.iter_mut();
        let mut len = 0;
        for start in (0..stride).step_by(GROUP_BYTES) {
            let end = stride.min(start + GROUP_BYTES);
            let mut before = simd.zeros();
            for (record, mask) in block.bytes().chunks_exact(stride).zip(&mut masks) {
                let room = compressed[len..].first_chunk_mut().expect("there is room for all");
                let (group, changes) = simd.compress(&record[start..end], before, room);
                before = group;
                *mask = changes.to_le_bytes();
                len += changes.count_ones() as usize;
            }
        }
        len += simd.drop_zeros(first, second, &mut compressed[len..]);
        len += simd.drop_zeros(second, third, &mut compressed[len..]);
        compressed[len..][..third.len()].copy_from_slice(third);
        &compressed[..len + third.len()]
    }
}

struct Decompress<'a> {
    codec: &'a mut DeltaCodec,
    compressed: &'a [u8],
    /// The block to fill, which already has its stride and length.
    block: &'a mut Block,
}

impl Kernel for Decompress<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn run_with(self, simd: impl SimdBackend) -> Option<()> {
        let Self { codec, mut compressed, block } = self;
        codec.size_masks(block);
        // The parts come off the back, because each level of masks gives the length of the part before.
        let [first, second, third] = &mut codec.masks;
        let mut masks = split_off_back(&mut compressed, third.len())?;
        for lower_masks in [second, first] {
            let mut literals = split_off_back(&mut compressed, count_literals(masks))?;
            simd.restore_zeros(masks, &mut literals, lower_masks)?;
            masks = lower_masks;
        }

        let stride = block.stride();
        let mut masks = masks.as_chunks().0.iter();
        let records = block.refill(stride, block.len());
        for start in (0..stride).step_by(GROUP_BYTES) {
            let end = stride.min(start + GROUP_BYTES);
            let mut before = simd.zeros();
            for (record, &mask) in records.chunks_exact_mut(stride).zip(&mut masks) {
                let changes = u64::from_le_bytes(mask);
                before = simd.expand(before, changes, &mut compressed, &mut record[start..end])?;
            }
        }
        compressed.is_empty().then_some(())
    }
}

/// Takes the last `len` bytes off `bytes`, if it has that many.
#[inline(always)]
fn split_off_back<'a>(bytes: &mut &'a [u8], len: usize) -> Option<&'a [u8]> {
    bytes.split_off(bytes.len().checked_sub(len)?..)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::codec::samples::Samples;
    use crate::store::codec::simd::Plain;
    use crate::store::fingerprint::checksum;
    use crate::store::links::Link;
    use crate::store::switches::warn_untested;

    /// A block of `len` records, each of which differs from the one before in about `changes` bytes.
    fn block(payload_bytes: usize, len: usize, changes: usize, samples: &mut Samples) -> Block {
        let stride = Block::stride_for(payload_bytes);
        let mut block = Block::default();
        block.reset(stride, len * stride);
        let mut state = vec![7; payload_bytes];
        for parent in 0..len as u64 {
            samples.change(&mut state, changes, 256);
            block.push(Link { parent, choice: 2 }, payload_bytes).copy_from_slice(&state);
        }
        block
    }

    fn blocks() -> impl Iterator<Item = Block> {
        let mut samples = Samples::default();
        (0..200).map(move |_| {
            let payload_bytes = 1 + samples.below(300);
            let len = 1 + samples.below(200);
            let changes = samples.below(600) >> samples.below(10);
            block(payload_bytes, len, changes, &mut samples)
        })
    }

    /// A block of zeros with the stride and length of `block`.
    fn blank_like(block: &Block) -> Block {
        let mut blank = Block::default();
        blank.refill(block.stride(), block.len());
        blank
    }

    #[test]
    fn the_plain_back_end_writes_the_pinned_bytes_and_reads_them_back() {
        let mut codec = DeltaCodec::default();
        let two_records = block(1, 2, 0, &mut Samples::default());
        let changed = [2, 1, 7, 1];
        let first_masks = [0b1_0001, 1, 1];
        let second_masks = [0b110, 1];
        let third_masks = [0b11, 0, 0, 0, 0, 0, 0, 0];
        assert_eq!(
            Compress { codec: &mut codec, block: &two_records }.run_with(Plain),
            [&changed[..], &first_masks, &second_masks, &third_masks].concat()
        );

        let mut all = Vec::new();
        for block in blocks() {
            let compressed = Compress { codec: &mut codec, block: &block }.run_with(Plain).to_vec();
            let mut copy = blank_like(&block);
            let decompress =
                Decompress { codec: &mut codec, compressed: &compressed, block: &mut copy };
            assert_eq!(decompress.run_with(Plain), Some(()));
            assert_eq!(copy.bytes(), block.bytes());
            all.extend(compressed);
        }
        assert_eq!(checksum(&all), 0xb5af_3162_efbb_ea26);
    }

    #[test]
    fn the_avx512_back_end_agrees_with_the_plain_one() {
        let mut codec = DeltaCodec::default();
        for block in blocks() {
            let plain = Compress { codec: &mut codec, block: &block }.run_with(Plain).to_vec();
            let compress = Compress { codec: &mut codec, block: &block };
            let Some(compressed) = compress.run_with_avx512() else {
                return warn_untested("delta compression with AVX-512, which the processor lacks");
            };
            assert_eq!(compressed, plain);
            let mut copy = blank_like(&block);
            let decompress = Decompress { codec: &mut codec, compressed: &plain, block: &mut copy };
            assert_eq!(decompress.run_with_avx512(), Some(Some(())));
            assert_eq!(copy.bytes(), block.bytes());
        }
    }

    #[test]
    fn a_block_that_lacks_a_byte_is_refused() {
        let mut codec = DeltaCodec::default();
        let mut copy = Block::default();
        for mut block in blocks() {
            let short = codec.compress(&mut block)[1..].to_vec();
            assert_eq!(codec.decompress(&short, block.stride(), block.len(), &mut copy), None);
        }
    }

    #[test]
    fn a_large_state_takes_little_more_than_its_changes() {
        let mut block = block(1000, 240, 5, &mut Samples::default());
        let bytes = DeltaCodec::default().compress(&mut block).len() / block.len();
        assert!(bytes <= 25, "{bytes}");
    }
}
