//! Shares out the file descriptors that the process may have open.

use rustix::process::{Resource, getrlimit};

/// The parts of the store that keep files open to save opening them again. Each gets by with one
/// descriptor if it must.
#[derive(Clone, Copy)]
pub(crate) enum DescriptorUse {
    /// Files that were written and are not synced yet.
    Unsynced,
    /// Pieces that joins read.
    Reading,
    /// The files that RocksDB keeps open.
    Database,
}

/// Descriptors kept back for the standard streams, MPI, locks, folders and RocksDB's catalogue.
const RESERVED: usize = 32;
/// The descriptors that one worker needs at once: two for a piece (with and without the page cache),
/// one for its overflow file, and one for a file that it writes.
const PER_WORKER: usize = 4;

fn available() -> usize {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    (limit.min(1 << 16) as usize).saturating_sub(RESERVED)
}

/// How many files all workers together may keep open for `purpose`. The shares add up to less than
/// half of the available descriptors, and [`most_workers`] counts on the other half.
pub(crate) fn descriptor_share(purpose: DescriptorUse) -> usize {
    let sixteenths = match purpose {
        DescriptorUse::Reading => 4,
        DescriptorUse::Unsynced => 2,
        DescriptorUse::Database => 1,
    };
    (available() / 16 * sixteenths).max(1)
}

/// The most workers that the limit on open files allows.
pub(crate) fn most_workers() -> usize {
    (available() / 2 / PER_WORKER).max(1)
}
