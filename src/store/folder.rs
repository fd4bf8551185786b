//! One process's folder: the names of its files, and how much room they take.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::{Context, FileSystem, Result};

/// RocksDB's directory.
pub(super) const DATABASE: &str = "visited";

/// The kinds of numbered file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum FileKind {
    /// A segment of a queue.
    Queue,
    /// Which records of a segment turned out to be duplicates.
    Drops,
    /// The parent links of one worker.
    Links,
    /// The choices of one violation.
    Trail,
    /// A piece of the visited set on its way into RocksDB.
    Piece,
    /// Edges or marks of the search for cycles.
    Graph,
}

impl FileKind {
    const ALL: [Self; 6] =
        [Self::Queue, Self::Drops, Self::Links, Self::Trail, Self::Piece, Self::Graph];

    fn prefix(self) -> &'static str {
        match self {
            Self::Queue => "queue-",
            Self::Drops => "drops-",
            Self::Links => "links-",
            Self::Trail => "trail-",
            Self::Piece => "piece-",
            Self::Graph => "graph-",
        }
    }
}

/// Names a numbered file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FileId(pub FileKind, pub u64);

impl FileId {
    fn name(self) -> String {
        format!("{}{}", self.0.prefix(), self.1)
    }

    fn parse(name: &str) -> Option<Self> {
        let parse =
            |kind: FileKind| Some(Self(kind, name.strip_prefix(kind.prefix())?.parse().ok()?));
        FileKind::ALL.into_iter().find_map(parse).filter(|file| file.name() == name)
    }
}

/// The folder that the workers of one process write to.
pub(crate) struct Folder {
    path: PathBuf,
    file_system: Arc<dyn FileSystem>,
    /// Goes into every checksum, so that a file from another run or rank does not pass.
    salt: u64,
    next_number: AtomicU64,
    /// No commit names a file with this number or a higher one.
    first_uncommitted: AtomicU64,
    used_bytes: AtomicU64,
    garbage_bytes: AtomicU64,
}

impl Folder {
    pub fn new(
        path: PathBuf,
        file_system: Arc<dyn FileSystem>,
        salt: u64,
        next_number: u64,
    ) -> Self {
        let (used_bytes, garbage_bytes) = Default::default();
        Self {
            path,
            file_system,
            salt,
            next_number: next_number.into(),
            first_uncommitted: next_number.into(),
            used_bytes,
            garbage_bytes,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn path_of(&self, file: FileId) -> PathBuf {
        self.path.join(file.name())
    }

    pub(super) fn file_system(&self) -> &dyn FileSystem {
        &*self.file_system
    }

    /// A name that no file of this or an earlier commit has.
    pub fn new_file(&self, kind: FileKind) -> FileId {
        FileId(kind, self.next_number.fetch_add(1, Relaxed))
    }

    /// The name for the links of a worker that has none yet.
    pub fn new_link_file(&self, worker: usize) -> FileId {
        FileId(FileKind::Links, worker as u64)
    }

    /// Opens a numbered file for reading.
    pub fn open(&self, file: FileId) -> Result<fs::File> {
        let path = self.path_of(file);
        fs::File::open(&path).cannot("read", &path)
    }

    /// A file without a name, whose room is freed when it is closed.
    pub fn scratch_file(&self) -> Result<fs::File> {
        let path = self.path_of(self.new_file(FileKind::Graph));
        let file = fs::File::create_new(&path).cannot("write", &path)?;
        fs::remove_file(&path).cannot("remove", &path).map(|()| file)
    }

    pub fn next_number(&self) -> u64 {
        self.next_number.load(Relaxed)
    }

    pub fn skip_to_number(&self, number: u64) {
        self.next_number.fetch_max(number, Relaxed);
    }

    /// The checksum of `bytes` as the contents of `file` at `offset`, and of no other place.
    pub(super) fn checksum(&self, file: FileId, offset: u64, bytes: &[u8]) -> u64 {
        let place = [self.salt, file.0 as u64, file.1, offset];
        let seed = xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(&place));
        xxhash_rust::xxh3::xxh3_64(bytes) ^ seed
    }

    pub(super) fn write(&self, file: FileId, offset: u64, bytes: &[u8]) -> Result<()> {
        let path = self.path_of(file);
        self.count_written(bytes.len() as u64);
        self.file_system.write(&path, offset, bytes).cannot("write", &path)
    }

    /// Writes a whole file that has a name instead of a number.
    pub fn write_named(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path.join(name);
        self.file_system.write(&path, 0, bytes).cannot("write", &path)
    }

    pub fn sync(&self, path: &Path) -> Result<()> {
        self.file_system.sync(path).cannot("sync", path)
    }

    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let to = self.path.join(to);
        self.file_system.rename(&self.path.join(from), &to).cannot("replace", &to)
    }

    /// Removes `path` if it exists.
    pub fn remove(&self, path: &Path) -> Result<()> {
        if path.exists() { self.file_system.remove(path).cannot("remove", path) } else { Ok(()) }
    }

    /// The numbered files that exist now.
    pub(super) fn files(&self) -> Result<Vec<FileId>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.path).cannot("list", &self.path)? {
            let name = entry.cannot("list", &self.path)?.file_name();
            files.extend(name.to_str().and_then(FileId::parse));
        }
        files.sort_unstable();
        Ok(files)
    }

    pub fn free_bytes(&self) -> Result<u64> {
        self.file_system.free_bytes(&self.path).cannot("measure", &self.path)
    }

    /// The size of the files, garbage included.
    pub fn used_bytes(&self) -> u64 {
        self.used_bytes.load(Relaxed)
    }

    /// What the next commit will be able to delete.
    pub fn garbage_bytes(&self) -> u64 {
        self.garbage_bytes.load(Relaxed)
    }

    pub(super) fn count_written(&self, bytes: u64) {
        self.used_bytes.fetch_add(bytes, Relaxed);
    }

    pub(super) fn count_garbage(&self, bytes: u64) {
        self.garbage_bytes.fetch_add(bytes, Relaxed);
    }

    /// Deletes a file that the search is done with, or leaves that to the next commit if the last
    /// one names it.
    pub(super) fn discard(&self, file: FileId, bytes: u64) -> Result<()> {
        if file.1 < self.first_uncommitted.load(Relaxed) {
            self.count_garbage(bytes);
            return Ok(());
        }
        self.used_bytes.fetch_sub(bytes, Relaxed);
        self.remove(&self.path_of(file))
    }

    /// Starts the accounts afresh from a commit whose garbage is gone.
    pub(super) fn note_commit(&self) {
        self.first_uncommitted.store(self.next_number(), Relaxed);
        let entries = [self.path.clone(), self.path.join(DATABASE)]
            .into_iter()
            .flat_map(fs::read_dir)
            .flatten();
        let files =
            entries.filter_map(|entry| entry.ok()?.metadata().ok()).filter(fs::Metadata::is_file);
        self.used_bytes.store(files.map(|file| file.len()).sum(), Relaxed);
        self.garbage_bytes.store(0, Relaxed);
    }
}

#[cfg(test)]
impl Folder {
    pub fn temporary() -> (tempfile::TempDir, Arc<Self>) {
        let dir = tempfile::tempdir().unwrap();
        let folder = Self::new(dir.path().into(), Arc::new(super::RealFileSystem), 7, 0);
        (dir, Arc::new(folder))
    }
}
