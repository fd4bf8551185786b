//! Storage for the search for cycles: files that a commit names, and scratch arrays that none does.

mod arena;
mod file;

pub(crate) use arena::{Arena, Array, return_freed_memory};
pub(crate) use file::{Frame, GraphFile};
