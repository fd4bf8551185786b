//! Compresses a block for the network: its bytes are put column by column, and then go through zstd.
//!
//! Neighbouring records differ in few variables, so most columns repeat one byte for long.

use std::io;

use zstd::bulk::{Compressor, Decompressor};

use super::block::Block;
use super::processor::transpose;

/// The level of zstd. A network is slower than a disk, but not so slow that a higher level would pay.
const ZSTD_LEVEL: i32 = -1;

/// Scratch space for compressing and decompressing blocks, allocated on first use.
#[derive(Default)]
pub(crate) struct ColumnCodec {
    compressor: Option<Compressor<'static>>,
    decompressor: Option<Decompressor<'static>>,
    columns: Vec<u8>,
}

impl ColumnCodec {
    /// Appends the compressed records of `block` to `out`.
    pub fn compress(&mut self, block: &mut Block, out: &mut Vec<u8>) -> io::Result<()> {
        block.clear_padding();
        self.columns.resize(block.bytes().len(), 0);
        to_columns(block.bytes(), block.stride(), &mut self.columns);
        let compressor = match &mut self.compressor {
            Some(compressor) => compressor,
            unset => unset.insert(Compressor::new(ZSTD_LEVEL)?),
        };
        out.reserve(zstd::zstd_safe::compress_bound(self.columns.len()));
        let end = out.len() as u64;
        let mut out = io::Cursor::new(out);
        out.set_position(end);
        compressor.compress_to_buffer(&self.columns, &mut out)?;
        Ok(())
    }

    /// Fills `block` with the `len` records that `compressed` holds.
    pub fn decompress(
        &mut self,
        compressed: &[u8],
        stride: usize,
        len: usize,
        block: &mut Block,
    ) -> io::Result<()> {
        self.columns.resize(stride * len, 0);
        let decompressor = self.decompressor.get_or_insert_default();
        if decompressor.decompress_to_buffer(compressed, &mut self.columns[..])? != stride * len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        to_rows(&self.columns, stride, block.refill(stride, len));
        Ok(())
    }
}

/// Transposes `rows` in tiles of eight by eight bytes. The last rows, up to seven, fill no tile and
/// stay as they are.
fn to_columns(rows: &[u8], stride: usize, columns: &mut [u8]) {
    let tiles_across = stride / 8;
    let tiles_down = rows.len() / stride / 8;
    let tiled_bytes = tiles_down * 8 * stride;
    columns[tiled_bytes..].copy_from_slice(&rows[tiled_bytes..]);
    let row_words = rows.as_chunks::<8>().0;
    let column_words = columns.as_chunks_mut::<8>().0;
    for across in 0..tiles_across {
        let band = &mut column_words[across * 8 * tiles_down..][..8 * tiles_down];
        for (down, eight_rows) in row_words.chunks_exact(8 * tiles_across).enumerate() {
            let tile =
                transpose(std::array::from_fn(|row| eight_rows[row * tiles_across + across]));
            for (column, word) in tile.into_iter().enumerate() {
                band[column * tiles_down + down] = word;
            }
        }
    }
}

/// Undoes [`to_columns`].
fn to_rows(columns: &[u8], stride: usize, rows: &mut [u8]) {
    let tiles_across = stride / 8;
    let tiles_down = rows.len() / stride / 8;
    let tiled_bytes = tiles_down * 8 * stride;
    rows[tiled_bytes..].copy_from_slice(&columns[tiled_bytes..]);
    let row_words = rows.as_chunks_mut::<8>().0;
    let column_words = columns.as_chunks::<8>().0;
    for across in 0..tiles_across {
        let band = &column_words[across * 8 * tiles_down..][..8 * tiles_down];
        for (down, eight_rows) in row_words.chunks_exact_mut(8 * tiles_across).enumerate() {
            let tile = transpose(std::array::from_fn(|column| band[column * tiles_down + down]));
            for (row, word) in tile.into_iter().enumerate() {
                eight_rows[row * tiles_across + across] = word;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_hold_one_byte_of_each_row() {
        let stride = 24;
        let mut random = fastrand::Rng::with_seed(2);
        let rows: Vec<u8> = (0..19 * stride).map(|_| random.u8(..)).collect();
        let mut columns = vec![0; rows.len()];
        to_columns(&rows, stride, &mut columns);
        for (at, byte) in rows[..16 * stride].iter().enumerate() {
            assert_eq!(columns[at % stride * 16 + at / stride], *byte);
        }
        let mut restored = vec![0; rows.len()];
        to_rows(&columns, stride, &mut restored);
        assert_eq!(restored, rows);
    }
}
