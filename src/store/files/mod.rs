//! The run folder as the operating system sees it: names, paths, locks, reads and writes.

mod descriptors;
mod fetcher;
mod file_id;
mod file_system;
mod folder;
mod interruption;
mod lock;
pub(super) mod mapping;
mod path;
mod sealed;

pub(crate) use descriptors::{Use, most_workers, share};
pub(crate) use fetcher::{Fetcher, Request, announce};
pub(crate) use file_id::{FileId, FileKind, Stamp};
pub(crate) use file_system::{FileSystem, RealFileSystem, is_ram_backed};
pub(crate) use folder::Folder;
pub(crate) use interruption::Interruption;
pub(crate) use lock::{HOLDER, Intent, Lock, SETUP, has_process_locks};
pub(crate) use mapping::Cached;
pub(crate) use path::{AnchoredPath, OpenFile};
pub(crate) use sealed::{looks_sealed, read_sealed, seal};
