//! Byte encodings, and the vector instructions behind them. Nothing here touches a file.
//!
//! States are compressed in three ways, each for another place:
//!
//! | module | compresses | by | for |
//! |---|---|---|---|
//! | `packing` | one state | dropping its zeros | large states, everywhere in a search |
//! | `delta` | a `Block` | dropping the bytes that the record before has too | queues |
//! | `columns` | a `Block` | transposing it, then zstd | the network, where size counts most |
//!
//! `packing` and `delta` are built on one operation, which `simd` provides.

mod block;
mod columns;
mod delta;
mod packing;
mod processor;
#[cfg(test)]
mod samples;
mod simd;

pub(crate) use block::Block;
pub(crate) use columns::ColumnCodec;
pub(super) use delta::DeltaCodec;
pub(crate) use packing::Packer;
pub(super) use processor::{equal_bytes, equal_halves};
pub(crate) use processor::{prefetch, prefetch_to_write};
