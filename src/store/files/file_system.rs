//! The seam through which every change to a run folder goes, so that tests can fail it.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::descriptors::{DescriptorUse, descriptor_share};

/// The largest sector that a disk is assumed to have, and so the least that it reads or writes.
///
/// A file that grows after a commit is padded to a multiple of this, so that a torn append never harms
/// committed bytes. Reads that bypass the page cache are aligned to it.
pub(crate) const SECTOR_BYTES: usize = 4096;

/// The calls that change a run folder. Reads go straight to the operating system.
pub(crate) trait FileSystem: Send + Sync {
    /// Writes `bytes` at `offset`. Offset 0 starts the file afresh.
    fn write(&self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// Makes the contents of a file, or the entries of a directory, survive a power cut.
    fn sync(&self, path: &Path) -> io::Result<()>;

    /// Asks the disk to start writing a file. A sync is still needed, and reports what has gone wrong.
    fn start_writing_back(&self, _path: &Path) {}

    /// Replaces `to` atomically.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// Removes a file, and never a directory.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// The room that is left for an unprivileged user on the disk that holds `dir`.
    fn free_bytes(&self, dir: &Path) -> io::Result<u64>;

    /// Lets a test refuse that RocksDB, which does its own I/O, adds or drops files.
    fn admit_database_change(&self) -> io::Result<()> {
        Ok(())
    }
}

/// The operating system's files.
///
/// A write can fail long after its call, on NFS and under quotas, and only the descriptor that made
/// it is sure to hear. So that descriptor stays open until it is synced, and closing it is checked.
pub(crate) struct RealFileSystem {
    /// The files that were written and not yet synced, each with the time of its last write.
    unsynced: Mutex<HashMap<PathBuf, (File, Instant)>>,
    most_unsynced: usize,
}

impl Default for RealFileSystem {
    fn default() -> Self {
        Self {
            unsynced: Mutex::default(),
            most_unsynced: descriptor_share(DescriptorUse::Unsynced),
        }
    }
}

impl RealFileSystem {
    fn unsynced(&self) -> MutexGuard<'_, HashMap<PathBuf, (File, Instant)>> {
        self.unsynced.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the descriptor through which `path` was written, if that is still open.
    fn take(&self, path: &Path) -> Option<File> {
        self.unsynced().remove(path).map(|(file, _)| file)
    }

    /// Keeps `file` open. If that makes too many, returns the one that has been idle longest, for the
    /// caller to sync.
    fn keep(&self, path: &Path, file: File) -> Option<File> {
        let mut unsynced = self.unsynced();
        unsynced.insert(path.to_owned(), (file, Instant::now()));
        if unsynced.len() <= self.most_unsynced {
            return None;
        }
        let idlest = unsynced.iter().min_by_key(|(_, (_, written))| *written)?.0.clone();
        unsynced.remove(&idlest).map(|(file, _)| file)
    }
}

impl FileSystem for RealFileSystem {
    fn write(&self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let afresh = offset == 0;
        let file = match self.take(path) {
            Some(file) if !afresh => file,
            _ => File::options().write(true).create(afresh).truncate(afresh).open(path)?,
        };
        file.write_all_at(bytes, offset)?;
        match self.keep(path, file) {
            Some(idlest) => sync_and_close(idlest),
            None => Ok(()),
        }
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        if let Some(file) = self.take(path) {
            return sync_and_close(file);
        }
        match File::open(path)?.sync_all() {
            // Some network file systems, whose changes to names are durable at once, refuse this.
            Err(cause) if is_unsupported(&cause) && path.is_dir() => Ok(()),
            synced => synced,
        }
    }

    fn start_writing_back(&self, path: &Path) {
        if let Ok(file) = File::open(path) {
            // SAFETY: the call takes integers, and the descriptor is open.
            unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
        }
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        if let Some(file) = self.take(from) {
            close(file)?;
        }
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        drop(self.take(path));
        fs::remove_file(path)
    }

    fn free_bytes(&self, dir: &Path) -> io::Result<u64> {
        let volume = rustix::fs::statvfs(dir)?;
        // Some network and FUSE file systems report no size at all, which does not mean "full".
        Ok(if volume.f_blocks == 0 {
            u64::MAX
        } else {
            volume.f_bavail.saturating_mul(volume.f_frsize)
        })
    }
}

fn sync_and_close(file: File) -> io::Result<()> {
    file.sync_all()?;
    close(file)
}

/// Closes `file` and reports a failure, which dropping it would ignore.
fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is open, and `into_raw_fd` has given up its only owner.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Whether a call failed because the file system does not offer it.
pub(crate) fn is_unsupported(cause: &io::Error) -> bool {
    let codes = [libc::ENOSYS, libc::EOPNOTSUPP, libc::EINVAL, libc::ENOLCK];
    cause.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Whether `dir` is on tmpfs or ramfs, where files take memory and do not outlive the machine.
pub(crate) fn is_ram_backed(dir: &Path) -> bool {
    const TMPFS_MAGIC: u32 = 0x0102_1994;
    const RAMFS_MAGIC: u32 = 0x8584_58f6;
    rustix::fs::statfs(dir)
        .is_ok_and(|volume| [TMPFS_MAGIC, RAMFS_MAGIC].contains(&(volume.f_type as u32)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_files_stay_open_and_all_get_their_bytes() {
        let dir = tempfile::tempdir().unwrap();
        let files = RealFileSystem { most_unsynced: 2, ..RealFileSystem::default() };
        let paths = ["a", "b", "c", "d"].map(|name| dir.path().join(name));
        for (offset, bytes) in [(0, "stale bytes"), (0, "one"), (3, "two")] {
            for path in &paths {
                files.write(path, offset, bytes.as_bytes()).unwrap();
                assert!(files.unsynced().len() <= 2);
            }
        }
        for path in &paths {
            files.sync(path).unwrap();
            assert_eq!(fs::read(path).unwrap(), b"onetwo");
        }
        assert!(files.unsynced().is_empty());
    }
}
