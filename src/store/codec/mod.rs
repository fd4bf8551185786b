//! Byte encodings, and the vector instructions behind them. Nothing here touches a file.

mod packing;
mod processor;
mod simd;
mod varint;

pub(crate) use packing::Packer;
pub(crate) use processor::{equal_bytes, equal_halves, prefetch, prefetch_to_write, transpose};
#[cfg(test)]
pub(crate) use simd::Plain;
pub(crate) use simd::{GROUP_BYTES, Kernel, SimdBackend, count_ones, mask_bytes};
pub(crate) use varint::{put_varint, take_varint};
