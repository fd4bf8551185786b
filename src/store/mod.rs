//! The visited set, queues, parent links and other files of a run. Nothing here knows what a
//! state means.

pub mod bench;
mod error;
mod file_system;
mod fingerprint;
mod folder;
pub(crate) mod graph;
mod inventory;
mod links;
mod lock;
mod mapping;
mod memory;
mod processor;
mod queue;
mod sealed;
mod visited;

pub use error::Error;
pub(crate) use error::{Context, Result};
pub(crate) use file_system::{FileSystem, RealFileSystem, is_ram_backed};
pub(crate) use fingerprint::{Fingerprint, KeyRange, fingerprint, owner};
pub(crate) use folder::{FileId, FileKind, Folder};
pub(crate) use inventory::{Depth, Inventory};
pub(crate) use links::{Link, LinkFile, LinkReader, LinkWriter};
pub(crate) use lock::Lock;
pub(crate) use processor::{prefetch, prefetch_to_write};
pub(crate) use queue::{Block, Codec, Queue, QueueLimits, Segment, Spool};
pub(crate) use sealed::{read_sealed, seal};
pub(crate) use visited::{Pages, Slot, Standing, View, Visited, VisitedLimits};

#[cfg(target_endian = "big")]
compile_error!("run folders are little-endian, and pages are read in place");
