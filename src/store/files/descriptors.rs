//! How the files that a process may have open are shared out.

use rustix::process::{Resource, getrlimit};

/// What keeps files open to save opening them again. Each gets by with one.
#[derive(Clone, Copy)]
pub(crate) enum Use {
    /// Files that were written and are not synced yet.
    Unsynced,
    /// Pieces that joins read.
    Reading,
    Database,
}

/// For the standard streams, MPI, locks, folders and RocksDB's catalogue.
const RESERVED: usize = 32;
/// A worker reads a piece, also past the page cache, and what it has set aside, and writes a file.
const PER_WORKER: usize = 4;

fn available() -> usize {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    (limit.min(1 << 16) as usize).saturating_sub(RESERVED)
}

/// How many files all workers together may keep open for one use. Together these take half of
/// what is available, and leave the rest to [`most_workers`].
pub(crate) fn share(purpose: Use) -> usize {
    let sixteenths = match purpose {
        Use::Reading => 4,
        Use::Unsynced => 2,
        Use::Database => 1,
    };
    (available() / 16 * sixteenths).max(1)
}

/// The most workers that the limit on open files allows.
pub(crate) fn most_workers() -> usize {
    (available() / 2 / PER_WORKER).max(1)
}
