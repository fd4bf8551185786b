//! The visited set, queues, parent links and other files of a run. Nothing here knows what a
//! state means.
//!
//! | module | job |
//! |---|---|
//! | `fingerprint` | a state's identity, and which worker owns it |
//! | `visited` | the visited set: a table in memory, in front of sorted runs on disk |
//! | `queue` | queues and stacks of states |
//! | `links` | parent links and trails |
//! | `graph` | the files of the cycle search |
//! | `commit` | the files that a commit names: syncing, checking and sweeping them |
//! | `legacy` | readers of the files that only earlier releases wrote |
//! | `files` | the run folder: names, paths, locks, reads and writes |
//! | `codec` | byte encodings, and the vector instructions behind them |
//! | `memory` | large arrays, and the size of the process |
//! | `switches` | environment variables that turn a fast path off |
//! | `bench` | the visited set alone, for benchmarks |

pub mod bench;
mod codec;
mod commit;
mod files;
mod fingerprint;
mod graph;
mod legacy;
mod links;
mod memory;
mod queue;
mod switches;
mod visited;

pub(crate) use codec::{Block, ColumnCodec, Packer, prefetch, prefetch_to_write};
pub(crate) use commit::{Inventory, ReadThrough, Unread};
pub(crate) use files::{
    AnchoredPath, FileId, FileKind, FileSystem, Folder, HOLDER, Intent, Interruption, Lock,
    RealFileSystem, SETUP, Stamp, is_ram_backed, looks_sealed, most_workers, read_sealed, seal,
};
pub(crate) use fingerprint::{Fingerprint, KeyRange, fingerprint, owner};
pub(crate) use graph::{Frame, GraphFile};
pub(crate) use links::{Link, LinkFile, LinkReader, LinkWriter};
pub(crate) use memory::{Arena, Array, resident_bytes, return_freed_memory};
pub(crate) use queue::{Queue, QueueLimits, Segment, Spool};
pub(crate) use visited::{
    Admission, DATABASE, Decisions, EntryStatus, LogPosition, Pieces, SavedSlices, Visited,
    VisitedLimits,
};

#[cfg(target_endian = "big")]
compile_error!("run folders are little-endian, and pages are read in place");
