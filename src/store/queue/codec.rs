//! Compresses a block for the wire: its bytes column by column, then zstd. Format 1 did so for queues too.
//!
//! Neighbours in a queue differ in few variables, so most columns are long runs of one byte.

use std::io;

use zstd::bulk::{Compressor, Decompressor};

use super::block::Block;
use crate::store::codec::transpose;

/// A network is slower than a disk, but not so slow that a higher level would pay.
const LEVEL: i32 = -1;

/// Scratch space for compressing blocks, allocated on first use.
#[derive(Default)]
pub(crate) struct Codec {
    compressor: Option<Compressor<'static>>,
    decompressor: Option<Decompressor<'static>>,
    columns: Vec<u8>,
}

impl Codec {
    /// Appends the compressed records of `block` to `out`.
    pub fn compress(&mut self, block: &mut Block, out: &mut Vec<u8>) -> io::Result<()> {
        block.clear_padding();
        self.columns.resize(block.bytes().len(), 0);
        to_columns(block.bytes(), block.stride(), &mut self.columns);
        let compressor = match &mut self.compressor {
            Some(compressor) => compressor,
            unset => unset.insert(Compressor::new(LEVEL)?),
        };
        out.reserve(zstd::zstd_safe::compress_bound(self.columns.len()));
        let end = out.len() as u64;
        let mut out = io::Cursor::new(out);
        out.set_position(end);
        compressor.compress_to_buffer(&self.columns, &mut out).map(drop)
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

/// Transposes in tiles of eight by eight bytes. Up to seven last rows stay as they are.
fn to_columns(rows: &[u8], stride: usize, columns: &mut [u8]) {
    let (width, height) = (stride / 8, rows.len() / stride / 8);
    let tiled = height * 8 * stride;
    columns[tiled..].copy_from_slice(&rows[tiled..]);
    let (rows, columns) = (rows.as_chunks::<8>().0, columns.as_chunks_mut::<8>().0);
    for across in 0..width {
        let band = &mut columns[across * 8 * height..][..8 * height];
        for (down, rows) in rows.chunks_exact(8 * width).enumerate() {
            let tile = transpose(std::array::from_fn(|row| rows[row * width + across]));
            (0..8).for_each(|column| band[column * height + down] = tile[column]);
        }
    }
}

fn to_rows(columns: &[u8], stride: usize, rows: &mut [u8]) {
    let (width, height) = (stride / 8, rows.len() / stride / 8);
    let tiled = height * 8 * stride;
    rows[tiled..].copy_from_slice(&columns[tiled..]);
    let (rows, columns) = (rows.as_chunks_mut::<8>().0, columns.as_chunks::<8>().0);
    for across in 0..width {
        let band = &columns[across * 8 * height..][..8 * height];
        for (down, rows) in rows.chunks_exact_mut(8 * width).enumerate() {
            let tile = transpose(std::array::from_fn(|column| band[column * height + down]));
            (0..8).for_each(|row| rows[row * width + across] = tile[row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_hold_one_byte_of_each_row() {
        let (stride, len) = (24, 19);
        let mut random = fastrand::Rng::with_seed(2);
        let rows: Vec<u8> = (0..stride * len).map(|_| random.u8(..)).collect();
        let (mut columns, mut back) = (vec![0; rows.len()], vec![0; rows.len()]);
        to_columns(&rows, stride, &mut columns);
        for (at, byte) in rows[..16 * stride].iter().enumerate() {
            assert_eq!(columns[at % stride * 16 + at / stride], *byte);
        }
        to_rows(&columns, stride, &mut back);
        assert_eq!(back, rows);
    }
}
