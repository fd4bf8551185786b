//! Reads the frames of format 1's queue segments.
//!
//! They have today's header and footer, without the flag in the stride. Their records are transposed and
//! compressed with zstd, as those that cross the network still are. So a change to [`ColumnCodec`] has
//! to leave the present decoder here.

use std::io;

use crate::store::codec::{Block, ColumnCodec};

/// Scratch space for decompressing such frames.
#[derive(Default)]
pub(crate) struct ColumnFrames(ColumnCodec);

impl ColumnFrames {
    /// Fills `block` with the `records` in a frame's `body`.
    pub fn decompress(
        &mut self,
        body: &[u8],
        stride: usize,
        records: usize,
        block: &mut Block,
    ) -> io::Result<()> {
        self.0.decompress(body, stride, records, block)
    }
}
