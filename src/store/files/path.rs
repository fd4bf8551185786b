//! Paths that keep leading into the same folder, whatever becomes of its name.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Mode, OFlags};

use crate::error::{Context, Result};

/// A file or folder with two paths: the *shown* one that the user knows, and the *real* one that is used.
///
/// Below a [pinned](Self::pin) folder, the real path leads through an open descriptor of that folder, the
/// *anchor*. It has to be a path, because RocksDB takes nothing else.
#[derive(Clone, Debug)]
pub(crate) struct AnchoredPath {
    shown: PathBuf,
    real: PathBuf,
    anchor: Option<Arc<OwnedFd>>,
}

impl AnchoredPath {
    pub fn at(path: &Path) -> Self {
        Self { shown: path.to_owned(), real: path.to_owned(), anchor: None }
    }

    pub fn join(&self, name: impl AsRef<Path>) -> Self {
        Self {
            shown: self.shown.join(&name),
            real: self.real.join(&name),
            anchor: self.anchor.clone(),
        }
    }

    /// Holds on to the folder that is here now. If it is moved, paths follow it. If it is removed,
    /// they lead nowhere, and not into a new folder of the same name.
    pub fn pin(&self) -> Result<Self> {
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let opened = rustix::fs::open(&self.real, flags, Mode::empty()).map_err(io::Error::from);
        let anchor = opened.cannot("read", &self.shown)?;
        let real = PathBuf::from(format!("/proc/self/fd/{}", anchor.as_raw_fd()));
        if !real.is_dir() {
            // Without /proc, only the check of the lock before each change guards the folder.
            return Ok(self.clone());
        }
        Ok(Self { shown: self.shown.clone(), real, anchor: Some(Arc::new(anchor)) })
    }

    /// The path that the user knows, for messages.
    pub fn shown(&self) -> &Path {
        &self.shown
    }

    /// The path for calls to the operating system. It is valid for as long as this value lives.
    pub fn real(&self) -> &Path {
        &self.real
    }

    pub fn exists(&self) -> bool {
        self.real.exists()
    }

    pub fn is_writable(&self) -> bool {
        rustix::fs::access(&self.real, rustix::fs::Access::WRITE_OK).is_ok()
    }

    /// Whether this is a plain file, which is all that a run makes. A symbolic link is not.
    pub fn is_plain_file(&self) -> bool {
        self.real.symlink_metadata().is_ok_and(|found| found.is_file())
    }

    pub fn open(&self) -> Result<File> {
        File::open(&self.real).cannot("read", &self.shown)
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        fs::read(&self.real).cannot("read", &self.shown)
    }

    pub fn metadata(&self) -> Result<fs::Metadata> {
        self.real.metadata().cannot("read", &self.shown)
    }

    /// The names in this folder, in order. A folder that does not exist has none.
    pub fn names(&self) -> Result<Vec<String>> {
        let entries = match fs::read_dir(&self.real) {
            Err(cause)
                if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(Vec::new());
            }
            entries => entries.cannot("list", &self.shown)?,
        };
        let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
        let mut names = names.collect::<io::Result<Vec<_>>>().cannot("list", &self.shown)?;
        names.sort_unstable();
        Ok(names)
    }
}

/// A file that is open for reading, and whose errors name it.
pub(crate) struct OpenFile {
    pub file: File,
    pub path: AnchoredPath,
}

impl OpenFile {
    pub fn new(path: AnchoredPath) -> Result<Self> {
        Ok(Self { file: path.open()?, path })
    }

    /// Fills `bytes` from the file, starting at `offset`.
    pub fn read_at(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        self.file.read_exact_at(bytes, offset).cannot("read", self.path.shown())
    }

    /// Opens the file again for reads that bypass the page cache, if the file system offers those.
    pub fn open_direct(&self) -> Option<File> {
        File::options().read(true).custom_flags(libc::O_DIRECT).open(self.path.real()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pinned_folder_is_followed_and_never_mistaken_for_its_successor() {
        let root = tempfile::tempdir().unwrap();
        let first = root.path().join("first");
        let second = root.path().join("second");
        fs::create_dir(&first).unwrap();
        let file = AnchoredPath::at(&first).pin().unwrap().join("file");
        fs::rename(&first, &second).unwrap();
        fs::create_dir(&first).unwrap();
        fs::write(file.real(), "text").unwrap();
        assert!(second.join("file").exists() && !first.join("file").exists());
        fs::remove_dir_all(&second).unwrap();
        assert!(fs::write(file.real(), "text").is_err());
        assert_eq!(file.shown(), first.join("file"));
    }
}
