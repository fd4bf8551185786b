//! Large arrays that bypass the allocator, and the memory that the process takes.

mod arena;
mod region;

pub(crate) use arena::{Arena, Array, return_freed_memory};
pub(crate) use region::{HUGE_PAGE_BYTES, Region, resident_bytes};
