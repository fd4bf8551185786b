//! Large arrays that bypass the allocator, and the memory that the process takes.

mod arena;
mod process;
mod region;

pub(crate) use arena::{Arena, Array};
pub(crate) use process::{resident_bytes, return_freed_memory};
pub(super) use region::{HUGE_PAGE_BYTES, Region};
