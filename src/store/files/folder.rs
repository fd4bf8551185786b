//! One process's folder: making, reading and removing its files, and how much room they take.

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
use super::path::AnchoredPath;
use crate::error::{Context, Error, Result};
use crate::store::fingerprint::checksum;
use crate::threads::on_threads;

/// The folder that the workers of one process write to.
pub(crate) struct Folder {
    place: AnchoredPath,
    file_system: Arc<dyn FileSystem>,
    /// Goes into every checksum, so that a file from another run or rank does not pass.
    salt: u64,
    stamp: Stamp,
    /// Asked before each change.
    lock: Option<Weak<Lock>>,
    interruption: Mutex<Interruption>,
    next_number: AtomicU64,
    /// No commit names a file with this number or a higher one.
    first_uncommitted: AtomicU64,
    used_bytes: AtomicU64,
    garbage_bytes: AtomicU64,
    /// The part of the garbage that is pieces of the visited set.
    garbage_piece_bytes: AtomicU64,
    /// The files that no commit names and that are still needed, with their lengths.
    transient: Mutex<BTreeMap<FileId, u64>>,
}

impl Folder {
    pub fn new(
        place: AnchoredPath,
        file_system: Arc<dyn FileSystem>,
        salt: u64,
        next_number: u64,
        lock: Option<&Arc<Lock>>,
    ) -> Self {
        let (interruption, used_bytes, garbage_bytes, garbage_piece_bytes, transient) =
            Default::default();
        Self {
            place,
            file_system,
            salt,
            stamp: Stamp::random(salt),
            lock: lock.map(Arc::downgrade),
            interruption,
            next_number: next_number.into(),
            first_uncommitted: next_number.into(),
            used_bytes,
            garbage_bytes,
            garbage_piece_bytes,
            transient,
        }
    }

    pub fn path(&self) -> &AnchoredPath {
        &self.place
    }

    pub fn path_of(&self, file: FileId) -> AnchoredPath {
        self.place.join(file.name())
    }

    /// For messages.
    pub fn shown_path(&self) -> &Path {
        self.place.shown()
    }

    /// For messages.
    pub fn shown_path_of(&self, file: FileId) -> PathBuf {
        self.shown_path().join(file.name())
    }

    /// The way to every change, which is closed once the folder is not the one that was locked.
    pub(in crate::store) fn file_system(&self) -> Result<&dyn FileSystem> {
        if let Some(lock) = &self.lock {
            let closed =
                || Error::Storage(format!("{} is not locked", self.shown_path().display()));
            lock.upgrade().ok_or_else(closed)?.require_writable()?;
        }
        Ok(&*self.file_system)
    }

    /// Makes the reading of files, where it can be left off, heed `interruption`.
    pub fn give_way_to(&self, interruption: Interruption) {
        *self.interruption.lock().unwrap_or_else(PoisonError::into_inner) = interruption;
    }

    pub fn interruption(&self) -> Interruption {
        self.interruption.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// A name that no other file has, in this folder or in any copy of it.
    pub fn new_file(&self, kind: FileKind) -> FileId {
        FileId(kind, self.next_number.fetch_add(1, Relaxed), self.stamp)
    }

    /// The name for the links of a worker that has none yet.
    pub fn new_link_file(&self, worker: usize) -> FileId {
        FileId(FileKind::Links, worker as u64, self.stamp)
    }

    /// Opens a numbered file for reading.
    pub fn open(&self, file: FileId) -> Result<File> {
        self.path_of(file).open()
    }

    /// A file without a name, whose room is freed when it is closed.
    pub fn scratch_file(&self) -> Result<File> {
        let (files, place) = (self.file_system()?, self.path_of(self.new_file(FileKind::Graph)));
        let file = File::create_new(place.real()).cannot("write", place.shown())?;
        files.remove(place.real()).cannot("remove", place.shown()).map(|()| file)
    }

    pub fn next_number(&self) -> u64 {
        self.next_number.load(Relaxed)
    }

    pub fn skip_to_number(&self, number: u64) {
        self.next_number.fetch_max(number, Relaxed);
    }

    /// The checksum of `bytes` as the contents of `file` at `offset`, and of no other place.
    pub(in crate::store) fn checksum(&self, file: FileId, offset: u64, bytes: &[u8]) -> u64 {
        let place = [self.salt ^ file.stamp().0, file.kind() as u64, file.number(), offset];
        let seed = checksum(bytemuck::bytes_of(&place));
        checksum(bytes) ^ seed
    }

    pub(in crate::store) fn write(&self, file: FileId, offset: u64, bytes: &[u8]) -> Result<()> {
        self.used_bytes.fetch_add(bytes.len() as u64, Relaxed);
        let place = self.path_of(file);
        self.file_system()?.write(place.real(), offset, bytes).cannot("write", place.shown())
    }

    /// Adds to a file that outlasts commits but not this process.
    pub(in crate::store) fn append_transient(&self, file: FileId, bytes: &[u8]) -> Result<()> {
        let offset = self.transient().get(&file).copied().unwrap_or(0);
        self.transient().insert(file, offset + bytes.len() as u64);
        self.write(file, offset, bytes)
    }

    pub(in crate::store) fn is_transient(&self, file: FileId) -> bool {
        self.transient().contains_key(&file)
    }

    pub(in crate::store) fn remove_transient(&self, file: FileId) -> Result<()> {
        let Some(bytes) = self.transient().remove(&file) else { return Ok(()) };
        self.used_bytes.fetch_sub(bytes, Relaxed);
        self.remove(&self.path_of(file))
    }

    fn transient(&self) -> MutexGuard<'_, BTreeMap<FileId, u64>> {
        self.transient.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes a whole file.
    pub fn write_named(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let place = self.place.join(name);
        self.file_system()?.write(place.real(), 0, bytes).cannot("write", place.shown())
    }

    pub fn sync(&self, place: &AnchoredPath) -> Result<()> {
        self.file_system()?.sync(place.real()).cannot("sync", place.shown())
    }

    /// Many files are synced on several threads, since each mostly waits for the disk.
    pub(in crate::store) fn sync_all(&self, files: &[FileId]) -> Result<()> {
        const FILES_PER_THREAD: usize = 16;
        const MAX_THREADS: usize = 16;
        let next = AtomicUsize::new(0);
        on_threads((files.len() / FILES_PER_THREAD).min(MAX_THREADS).min(most_workers()), || {
            let mut unclaimed = std::iter::from_fn(|| files.get(next.fetch_add(1, Relaxed)));
            unclaimed.try_for_each(|&file| self.sync(&self.path_of(file)))
        })
    }

    /// Has the disk start on a file that is complete, so that syncing it later takes little time.
    pub(in crate::store) fn start_writing_back(&self, file: FileId) -> Result<()> {
        self.file_system()?.start_writing_back(self.path_of(file).real());
        Ok(())
    }

    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let (from, to) = (self.place.join(from), self.place.join(to));
        self.file_system()?.rename(from.real(), to.real()).cannot("replace", to.shown())
    }

    /// Removes the plain file at `place`, if there is one.
    pub fn remove(&self, place: &AnchoredPath) -> Result<()> {
        if !place.is_plain_file() {
            return Ok(());
        }
        self.file_system()?.remove(place.real()).cannot("remove", place.shown())
    }

    /// Gives a file that is about to grow contents of its own. A copy of the folder that was made
    /// with hard links shares them, and each would write over what the other has committed.
    pub(in crate::store) fn unshare(&self, file: FileId) -> Result<()> {
        let (place, copy) = (self.path_of(file), self.new_file(FileKind::Queue));
        if place.metadata()?.nlink() <= 1 {
            return Ok(());
        }
        fs::copy(place.real(), self.path_of(copy).real()).cannot("copy", place.shown())?;
        self.sync(&self.path_of(copy))?;
        self.rename(&copy.name(), &file.name())?;
        self.sync(&self.place)
    }

    /// The entries whose names have the form of a numbered file's, whoever made them.
    pub(in crate::store) fn files(&self) -> Result<Vec<FileId>> {
        Ok(self.place.names()?.iter().filter_map(|name| FileId::parse(name)).collect())
    }

    /// Whether the name of `file` shows that this run made it.
    pub(in crate::store) fn has_stamped(&self, file: FileId) -> bool {
        file.stamp().is_drawn_with(self.salt)
    }

    /// Whether this process made `file`.
    pub(in crate::store) fn has_made(&self, file: FileId) -> bool {
        file.stamp() == self.stamp
    }

    pub fn free_bytes(&self) -> Result<u64> {
        self.file_system()?.free_bytes(self.place.real()).cannot("measure", self.shown_path())
    }

    /// The size of the files, garbage included.
    pub fn used_bytes(&self) -> u64 {
        self.used_bytes.load(Relaxed)
    }

    /// What the next commit will be able to delete.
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

    pub(in crate::store) fn may_be_committed(&self, file: FileId) -> bool {
        file.number() < self.first_uncommitted.load(Relaxed)
    }

    /// Deletes a file that the search is done with, or leaves that to the next commit if the last
    /// one names it.
    pub(in crate::store) fn discard(&self, file: FileId, bytes: u64) -> Result<()> {
        if self.may_be_committed(file) {
            self.count_garbage(file, bytes);
            return Ok(());
        }
        self.used_bytes.fetch_sub(bytes, Relaxed);
        self.remove(&self.path_of(file))
    }

    /// Starts the accounts afresh from a commit of so many bytes, whose garbage is gone.
    pub(in crate::store) fn note_commit(&self, used_bytes: u64) {
        self.first_uncommitted.store(self.next_number(), Relaxed);
        self.used_bytes.store(used_bytes + self.transient().values().sum::<u64>(), Relaxed);
        self.garbage_bytes.store(0, Relaxed);
        self.garbage_piece_bytes.store(0, Relaxed);
    }
}

#[cfg(test)]
impl Folder {
    pub fn temporary() -> (tempfile::TempDir, Arc<Self>) {
        let dir = tempfile::tempdir().unwrap();
        let files = Arc::new(super::file_system::RealFileSystem::default());
        let folder = Self::new(AnchoredPath::at(dir.path()), files, 7, 0, None);
        (dir, Arc::new(folder))
    }
}
