//! Keeps a second process out of a live run folder.
//!
//! The lock belongs to an open file description: the kernel drops it when its holder dies, and,
//! unlike with `flock`, others can ask about it without taking it. Where a file system has no such
//! locks, a file names the holder instead.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use super::file_system::is_unsupported;
use super::path::AnchoredPath;
use crate::error::{Context, Error, Result};

/// The name of the setup file. It is never replaced, so it carries the lock.
pub(crate) const SETUP: &str = "setup";
/// The name of the file that says which process holds the folder, where there are no locks.
pub(crate) const HOLDER: &str = "setup.holder";

/// How long to wait for a lock. A killed process holds its locks until the kernel has freed its memory.
const PATIENCE: Duration = Duration::from_millis(750);

/// What a process wants to do with a folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intent {
    /// Change the folder if it can be changed, and else read it.
    Write,
    Read,
}

/// A lock on a folder, held until it is dropped.
pub(crate) struct Lock {
    home: AnchoredPath,
    setup: File,
    /// The holder file, if this process had to make one.
    holder: Option<File>,
    /// The error number that says why the folder cannot be written.
    refusal: Option<i32>,
}

impl Lock {
    /// Locks the folder `home`, or returns `None` if another process has. Readers do not keep each other out.
    pub fn acquire(home: &AnchoredPath, intent: Intent) -> Result<Option<Self>> {
        let (setup, refusal) = open_setup(&home.join(SETUP), intent)?;
        let mut lock = Self { home: home.clone(), setup, holder: None, refusal };
        let start = Instant::now();
        while !lock.try_to_take().cannot("lock", home.join(SETUP).shown())? {
            if start.elapsed() > PATIENCE {
                return Ok(None);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(Some(lock))
    }

    fn try_to_take(&mut self) -> io::Result<bool> {
        let kind = if self.is_for_writing() { libc::F_WRLCK } else { libc::F_RDLCK };
        match control(&self.setup, libc::F_OFD_SETLK, kind) {
            Ok(_) => Ok(!has_live_holder(&self.home)),
            Err(cause) if is_contended(&cause) => Ok(false),
            Err(cause) if !is_unsupported(&cause) => Err(cause),
            Err(_) if has_live_holder(&self.home) => Ok(false),
            Err(_) if !self.is_for_writing() => Ok(true),
            Err(_) => self.replace_holder(),
        }
    }

    /// Makes a holder file that names this process, and tells whether no other process was quicker.
    ///
    /// The old file's process may be alive on another host. It then finds its file gone, and stops writing.
    fn replace_holder(&mut self) -> io::Result<bool> {
        let path = self.home.join(HOLDER);
        let _ = fs::remove_file(path.real());
        let mut file = match File::create_new(path.real()) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => return Ok(false),
            created => created?,
        };
        file.write_all(process_name(std::process::id()).unwrap_or_default().as_bytes())?;
        self.holder = Some(file);
        Ok(true)
    }

    pub fn is_for_writing(&self) -> bool {
        self.refusal.is_none()
    }

    /// Whether the lock is only a holder file, which does not keep out processes on other hosts.
    pub fn is_local(&self) -> bool {
        self.holder.is_some()
    }

    /// Fails unless the folder may be changed, and is still the one that was locked.
    pub fn require_writable(&self) -> Result<()> {
        if let Some(code) = self.refusal {
            return Err(io::Error::from_raw_os_error(code)).cannot("write to", self.home.shown());
        }
        let has_holder = self.holder.as_ref().is_none_or(|file| self.is_in_place(file, HOLDER));
        if has_holder && self.is_in_place(&self.setup, SETUP) {
            return Ok(());
        }
        Err(Error::Storage(format!(
            "{} was removed or taken over while this process was using it; \
             what is there now is left as it is",
            self.home.shown().display()
        )))
    }

    /// Whether the folder's entry `name` is still the open `file`.
    fn is_in_place(&self, file: &File, name: &str) -> bool {
        let named = identity(self.home.join(name).real().metadata());
        named.is_some() && named == identity(file.metadata())
    }

    /// Whether a process has `home` open for writing.
    pub fn is_held(home: &AnchoredPath) -> bool {
        let holder = File::open(home.join(SETUP).real())
            .and_then(|file| control(&file, libc::F_OFD_GETLK, libc::F_RDLCK));
        holder.is_ok_and(|lock| lock.l_type != libc::F_UNLCK as libc::c_short)
            || has_live_holder(home)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if self.holder.as_ref().is_some_and(|file| self.is_in_place(file, HOLDER)) {
            let _ = fs::remove_file(self.home.join(HOLDER).real());
        }
    }
}

/// The device and inode that tell a file from all others, if it exists.
fn identity(metadata: io::Result<fs::Metadata>) -> Option<(u64, u64)> {
    metadata.ok().map(|found| (found.dev(), found.ino()))
}

/// Opens the setup file. If it is open only for reading, also returns the error number that says why.
fn open_setup(setup: &AnchoredPath, intent: Intent) -> Result<(File, Option<i32>)> {
    if intent == Intent::Read {
        return Ok((setup.open()?, Some(libc::EBADF)));
    }
    match File::options().read(true).write(true).open(setup.real()) {
        Err(cause)
            if [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem]
                .contains(&cause.kind()) =>
        {
            Ok((setup.open()?, cause.raw_os_error()))
        }
        opened => Ok((opened.cannot("lock", setup.shown())?, None)),
    }
}

/// Whether the holder file in `home` names a live process on this host.
///
/// The file's first line is the process number. A copy of a live folder has the file too, so the
/// process must have this very one open.
fn has_live_holder(home: &AnchoredPath) -> bool {
    let place = home.join(HOLDER);
    let text = fs::read_to_string(place.real()).unwrap_or_default();
    let Some(pid) = text.lines().next().and_then(|line| line.parse().ok()) else { return false };
    if process_name(pid) != Some(text) {
        return false;
    }
    let holder = identity(place.real().metadata());
    match fs::read_dir(format!("/proc/{pid}/fd")) {
        Ok(open) => open.flatten().any(|entry| identity(entry.path().metadata()) == holder),
        Err(cause) => cause.kind() == ErrorKind::PermissionDenied,
    }
}

/// A text that tells the process `pid` from all others that had its number, on any host.
fn process_name(pid: u32) -> Option<String> {
    const START_TIME_AFTER_COMMAND: usize = 19;
    let status = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let started = status.rsplit_once(')')?.1.split_whitespace().nth(START_TIME_AFTER_COMMAND)?;
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    Some(format!("{pid}\n{started}\n{boot}"))
}

/// Whether the file system has POSIX record locks, which RocksDB takes. They are tried on `file`, which
/// nobody else may be using.
pub(crate) fn has_process_locks(file: &File) -> bool {
    control(file, libc::F_SETLK, libc::F_WRLCK).is_ok()
}

fn is_contended(cause: &io::Error) -> bool {
    matches!(cause.raw_os_error(), Some(libc::EAGAIN | libc::EACCES))
}

/// Makes one `fcntl` call about a lock of this `kind` on all of `file`.
fn control(file: &File, command: libc::c_int, kind: libc::c_int) -> io::Result<libc::flock> {
    // SAFETY: `flock` is a struct of integers, and zeros in it mean the whole file.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = kind as libc::c_short;
    // SAFETY: the descriptor is open, and all commands on locks take a pointer to one `flock`.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) };
    if status == -1 { Err(io::Error::last_os_error()) } else { Ok(lock) }
}
