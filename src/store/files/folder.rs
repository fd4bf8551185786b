//! The folder that one process writes to: making, opening and removing its files, and counting their size.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::descriptors::most_workers;
use super::file_id::{FileId, FileKind, Stamp};
use super::file_system::FileSystem;
use super::interruption::Interruption;
use super::lock::Lock;
use super::path::{AnchoredPath, OpenFile};
use crate::error::{Context, Error, Result};
use crate::threads::on_threads;

/// The folder that the workers of one process write to.
///
/// *Garbage* is a file that the search is done with, but that has to stay until the next commit because
/// the last one names it. A *transient* file is the opposite: it is in use, and no commit names it.
pub(crate) struct Folder {
    path: AnchoredPath,
    file_system: Arc<dyn FileSystem>,
    /// A hash of the run and the rank. It goes into every checksum, so that a file from another run or
    /// rank does not pass.
    salt: u64,
    /// The stamp of the files that this process makes.
    stamp: Stamp,
    /// The lock on the folder, which is checked before each change.
    lock: Option<Weak<Lock>>,
    interruption: Mutex<Interruption>,
    /// The number of the next new file.
    next_number: AtomicU64,
    /// No commit names a file with this number or a higher one.
    first_uncommitted: AtomicU64,
    used_bytes: AtomicU64,
    garbage_bytes: AtomicU64,
    /// The part of the garbage that is pieces of the visited set.
    garbage_piece_bytes: AtomicU64,
    /// The length of each transient file.
    transient: Mutex<BTreeMap<FileId, u64>>,
}

impl Folder {
    pub fn new(
        path: AnchoredPath,
        file_system: Arc<dyn FileSystem>,
        salt: u64,
        next_number: u64,
        lock: Option<&Arc<Lock>>,
    ) -> Self {
        Self {
            path,
            file_system,
            salt,
            stamp: Stamp::random(salt),
            lock: lock.map(Arc::downgrade),
            interruption: Mutex::default(),
            next_number: AtomicU64::new(next_number),
            first_uncommitted: AtomicU64::new(next_number),
            used_bytes: AtomicU64::new(0),
            garbage_bytes: AtomicU64::new(0),
            garbage_piece_bytes: AtomicU64::new(0),
            transient: Mutex::default(),
        }
    }

    pub fn path(&self) -> &AnchoredPath {
        &self.path
    }

    pub fn path_of(&self, file: FileId) -> AnchoredPath {
        self.path.join(file.name())
    }

    /// The folder's path as the user knows it, for messages.
    pub fn shown_path(&self) -> &Path {
        self.path.shown()
    }

    /// The path of `file` as the user knows it, for messages.
    pub fn shown_path_of(&self, file: FileId) -> PathBuf {
        self.shown_path().join(file.name())
    }

    pub(super) fn salt(&self) -> u64 {
        self.salt
    }

    /// Fails unless the folder may be changed, and is still the one that was locked.
    pub(in crate::store) fn require_writable(&self) -> Result<()> {
        let Some(lock) = &self.lock else { return Ok(()) };
        match lock.upgrade() {
            Some(lock) => lock.require_writable(),
            None => Err(Error::Storage(format!("{} is not locked", self.shown_path().display()))),
        }
    }

    /// The file system, for one change to the folder. Fails if the folder may not be changed.
    pub(in crate::store) fn file_system(&self) -> Result<&dyn FileSystem> {
        self.require_writable()?;
        Ok(&*self.file_system)
    }

    /// Sets what stops a long reading of the folder's files, such as the loading of the visited set.
    pub fn give_way_to(&self, interruption: Interruption) {
        *self.interruption.lock().unwrap_or_else(PoisonError::into_inner) = interruption;
    }

    pub fn interruption(&self) -> Interruption {
        self.interruption.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// A name that no other file has, in this folder or in any copy of it. No file is made yet.
    pub fn new_file(&self, kind: FileKind) -> FileId {
        FileId(kind, self.next_number.fetch_add(1, Relaxed), self.stamp)
    }

    /// The name for the links of a worker that has none yet.
    pub fn new_link_file(&self, worker: usize) -> FileId {
        FileId(FileKind::Links, worker as u64, self.stamp)
    }

    /// Opens a numbered file for reading.
    pub(in crate::store) fn open(&self, file: FileId) -> Result<OpenFile> {
        OpenFile::new(self.path_of(file))
    }

    /// Makes a file without a name, whose disk space is freed when it is closed.
    ///
    /// Not every file system can do that in one call, so the file has a name for a moment. It is
    /// transient during that moment, which keeps a commit on another thread from sweeping it.
    pub(in crate::store) fn scratch_file(&self) -> Result<File> {
        self.require_writable()?;
        let name = self.new_file(FileKind::Graph);
        let path = self.path_of(name);
        self.transient().insert(name, 0);
        let created = File::create_new(path.real()).cannot("write", path.shown());
        self.remove_transient(name)?;
        created
    }

    pub fn next_number(&self) -> u64 {
        self.next_number.load(Relaxed)
    }

    /// Makes new files get at least this `number`.
    pub fn skip_to_number(&self, number: u64) {
        self.next_number.fetch_max(number, Relaxed);
    }

    /// Adds `bytes` to `file`, whose valid part ends at `offset`. Nothing is synced.
    pub(in crate::store) fn write(&self, file: FileId, offset: u64, bytes: &[u8]) -> Result<()> {
        self.used_bytes.fetch_add(bytes.len() as u64, Relaxed);
        let path = self.path_of(file);
        self.file_system()?.write(path.real(), offset, bytes).cannot("write", path.shown())
    }

    /// Adds `bytes` to a transient file. Commits leave it alone, and a resume deletes it.
    pub(in crate::store) fn append_transient(&self, file: FileId, bytes: &[u8]) -> Result<()> {
        let offset = self.transient().get(&file).copied().unwrap_or(0);
        self.transient().insert(file, offset + bytes.len() as u64);
        self.write(file, offset, bytes)
    }

    pub(in crate::store) fn is_transient(&self, file: FileId) -> bool {
        self.transient().contains_key(&file)
    }

    /// Deletes a transient file, unless that has been done.
    pub(in crate::store) fn remove_transient(&self, file: FileId) -> Result<()> {
        if !self.is_transient(file) {
            return Ok(());
        }
        // The file stays transient until it is gone, so that a sweep never races to remove it too.
        let removed = self.remove(&self.path_of(file));
        let bytes = self.transient().remove(&file).unwrap_or(0);
        self.used_bytes.fetch_sub(bytes, Relaxed);
        removed
    }

    fn transient(&self) -> MutexGuard<'_, BTreeMap<FileId, u64>> {
        self.transient.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes the whole file `name`, without syncing it.
    pub fn write_named(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path.join(name);
        self.file_system()?.write(path.real(), 0, bytes).cannot("write", path.shown())
    }

    pub fn sync(&self, path: &AnchoredPath) -> Result<()> {
        self.file_system()?.sync(path.real()).cannot("sync", path.shown())
    }

    /// Syncs `files`. Many are synced on several threads, since each sync mostly waits for the disk.
    pub(in crate::store) fn sync_all(&self, files: &[FileId]) -> Result<()> {
        const FILES_PER_THREAD: usize = 16;
        const MAX_THREADS: usize = 16;
        let threads = (files.len() / FILES_PER_THREAD).min(MAX_THREADS).min(most_workers());
        let next = AtomicUsize::new(0);
        on_threads(threads, || {
            while let Some(&file) = files.get(next.fetch_add(1, Relaxed)) {
                self.sync(&self.path_of(file))?;
            }
            Ok(())
        })
    }

    /// Has the disk start on a file that is complete, so that syncing it later takes little time.
    pub(in crate::store) fn start_writing_back(&self, file: FileId) -> Result<()> {
        self.file_system()?.start_writing_back(self.path_of(file).real());
        Ok(())
    }

    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let from = self.path.join(from);
        let to = self.path.join(to);
        self.file_system()?.rename(from.real(), to.real()).cannot("replace", to.shown())
    }

    /// Removes the plain file at `path`, if there is one.
    pub fn remove(&self, path: &AnchoredPath) -> Result<()> {
        if !path.is_plain_file() {
            return Ok(());
        }
        self.file_system()?.remove(path.real()).cannot("remove", path.shown())
    }

    /// Replaces `file` by a copy if it has other hard links, as it has when the folder was copied with
    /// them. Otherwise the two folders would each append over what the other has committed.
    pub(in crate::store) fn unshare(&self, file: FileId) -> Result<()> {
        let path = self.path_of(file);
        let copy = self.new_file(FileKind::Queue);
        if path.metadata()?.nlink() <= 1 {
            return Ok(());
        }
        fs::copy(path.real(), self.path_of(copy).real()).cannot("copy", path.shown())?;
        self.sync(&self.path_of(copy))?;
        self.rename(&copy.name(), &file.name())?;
        self.sync(&self.path)
    }

    /// The folder's entries whose names have the form of a numbered file's, whoever made them.
    pub(in crate::store) fn files(&self) -> Result<Vec<FileId>> {
        Ok(self.path.names()?.iter().filter_map(|name| FileId::parse(name)).collect())
    }

    /// Whether the stamp of `file` shows that this run made it, in this process or an earlier one.
    pub(in crate::store) fn has_stamped(&self, file: FileId) -> bool {
        file.stamp().is_drawn_with(self.salt)
    }

    /// Whether this process made `file`.
    pub(in crate::store) fn has_made(&self, file: FileId) -> bool {
        file.stamp() == self.stamp
    }

    /// The room that is left on the folder's disk.
    pub fn free_bytes(&self) -> Result<u64> {
        self.file_system()?.free_bytes(self.path.real()).cannot("measure", self.shown_path())
    }

    /// The size of the folder's files, garbage included.
    pub fn used_bytes(&self) -> u64 {
        self.used_bytes.load(Relaxed)
    }

    /// The size of the files that the next commit will be able to delete.
    pub fn garbage_bytes(&self) -> u64 {
        self.garbage_bytes.load(Relaxed)
    }

    pub fn garbage_piece_bytes(&self) -> u64 {
        self.garbage_piece_bytes.load(Relaxed)
    }

    pub(in crate::store) fn count_garbage(&self, file: FileId, bytes: u64) {
        if file.kind() == FileKind::Piece {
            self.garbage_piece_bytes.fetch_add(bytes, Relaxed);
        }
        self.garbage_bytes.fetch_add(bytes, Relaxed);
    }

    /// Whether `file` is old enough for the last commit to name it.
    pub(in crate::store) fn may_be_committed(&self, file: FileId) -> bool {
        file.number() < self.first_uncommitted.load(Relaxed)
    }

    /// Deletes a file that the search is done with, or counts it as garbage if the last commit may
    /// name it.
    pub(in crate::store) fn discard(&self, file: FileId, bytes: u64) -> Result<()> {
        if self.may_be_committed(file) {
            self.count_garbage(file, bytes);
            return Ok(());
        }
        self.used_bytes.fetch_sub(bytes, Relaxed);
        self.remove(&self.path_of(file))
    }

    /// Restarts the counts after a commit that names `committed_bytes`, and whose garbage is gone.
    pub(in crate::store) fn note_commit(&self, committed_bytes: u64) {
        let transient_bytes: u64 = self.transient().values().sum();
        self.first_uncommitted.store(self.next_number(), Relaxed);
        self.used_bytes.store(committed_bytes + transient_bytes, Relaxed);
        self.garbage_bytes.store(0, Relaxed);
        self.garbage_piece_bytes.store(0, Relaxed);
    }
}

#[cfg(test)]
impl Folder {
    /// An empty folder, which lasts as long as the directory that comes with it.
    pub fn temporary() -> (tempfile::TempDir, Arc<Self>) {
        let dir = tempfile::tempdir().unwrap();
        let file_system = Arc::new(super::file_system::RealFileSystem::default());
        let folder = Self::new(AnchoredPath::at(dir.path()), file_system, 7, 0, None);
        (dir, Arc::new(folder))
    }
}
