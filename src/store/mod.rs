//! The visited set, queues, parent links and other files of a run. Nothing here knows what a
//! state means.

mod allocator;
pub mod bench;
mod descriptors;
mod error;
mod fetcher;
mod file_id;
mod file_system;
mod fingerprint;
mod folder;
pub(crate) mod graph;
mod groups;
mod interruption;
mod inventory;
mod links;
mod lock;
mod mapping;
mod memory;
mod packing;
mod place;
mod processor;
mod queue;
mod read_through;
mod sealed;
mod threads;
mod varint;
mod visited;

pub use allocator::Allocator;
pub(crate) use allocator::Apartness;
pub(crate) use descriptors::most_workers;
pub use error::Error;
pub(crate) use error::{Context, Result};
pub(crate) use file_id::{FileId, FileKind, Stamp};
pub(crate) use file_system::{FileSystem, RealFileSystem, is_ram_backed};
pub(crate) use fingerprint::{Fingerprint, KeyRange, fingerprint, owner};
pub(crate) use folder::Folder;
pub(crate) use interruption::Interruption;
pub(crate) use inventory::Inventory;
pub(crate) use links::{Link, LinkFile, LinkReader, LinkWriter};
pub(crate) use lock::{HOLDER, Intent, Lock, SETUP};
pub(crate) use memory::resident_bytes;
pub(crate) use packing::Packer;
pub(crate) use place::Place;
pub(crate) use processor::{prefetch, prefetch_to_write};
pub(crate) use queue::{Block, Codec, Queue, QueueLimits, Segment, Spool};
pub(crate) use read_through::{ReadThrough, Unread};
pub(crate) use sealed::{looks_sealed, read_sealed, seal};
pub(crate) use varint::put_varint;
pub(crate) use visited::{
    Admission, DATABASE, Decisions, Pieces, SavedViews, Slot, Standing, Visited, VisitedLimits,
};

#[cfg(target_endian = "big")]
compile_error!("run folders are little-endian, and pages are read in place");
