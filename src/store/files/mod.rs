//! The run folder as the operating system sees it: names, paths, locks, reads and writes.

mod descriptors;
mod fetcher;
mod file_id;
mod file_system;
mod folder;
mod frames;
mod interruption;
mod lock;
mod mapping;
mod path;
mod sealed;

pub(crate) use descriptors::most_workers;
pub(super) use descriptors::{DescriptorUse, descriptor_share};
pub(super) use fetcher::{Fetcher, ReadRequest, read_ahead};
pub(crate) use file_id::{FileId, FileKind, Stamp};
pub(super) use file_system::SECTOR_BYTES;
pub(crate) use file_system::{FileSystem, RealFileSystem, is_ram_backed};
pub(crate) use folder::Folder;
pub(super) use frames::{CHECKSUM_BYTES, FramedFile};
pub(crate) use interruption::Interruption;
pub(super) use lock::has_process_locks;
pub(crate) use lock::{HOLDER, Intent, Lock, SETUP};
pub(super) use mapping::{CachedPages, map_and_populate};
pub(crate) use path::AnchoredPath;
pub(super) use path::OpenFile;
pub(crate) use sealed::{looks_sealed, read_sealed, seal};
