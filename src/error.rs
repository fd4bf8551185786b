//! Why a run could not be opened or carried on.

use std::fmt::Display;
use std::io;
use std::path::Path;

/// Why a run could not be created, opened or carried on. The message names the file and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The request cannot be met: the folder is in use, is not a run folder, or is not empty.
    #[error("{0}")]
    Usage(String),
    /// A file could not be written or read, or is damaged. The last commit is left as it was.
    #[error("{0}")]
    Storage(String),
    /// The model has reported [`Failure::Refuted`](crate::Failure::Refuted). The search must begin
    /// again, with a model that does not make the assumption.
    #[error("{0}")]
    Refuted(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn damaged(path: &Path, cause: impl Display) -> Self {
        Self::Storage(format!("{} is damaged: {cause}", path.display()))
    }

    pub(crate) fn bad_checksum(path: &Path, offset: u64) -> Self {
        Self::damaged(path, format!("the checksum of the block at byte {offset} is wrong"))
    }

    pub(crate) fn cut_short(path: &Path, found_bytes: u64, wanted_bytes: u64) -> Self {
        Self::damaged(path, format!("it has {found_bytes} bytes instead of {wanted_bytes}"))
    }

    pub(crate) fn diverged(path: &Path) -> Self {
        Self::damaged(path, "it is not the one that was committed, but from another run or copy")
    }

    /// The same error, told after `context`.
    pub(crate) fn after(self, context: &str) -> Self {
        match self {
            Self::Usage(message) => Self::Usage(format!("{context}; {message}")),
            Self::Storage(message) => Self::Storage(format!("{context}; {message}")),
            Self::Refuted(message) => Self::Refuted(format!("{context}; {message}")),
        }
    }

    pub(crate) fn no_thread(cause: &io::Error) -> Self {
        Self::Storage(format!("cannot start a thread: {cause}"))
    }

    pub(crate) fn io(verb: &str, path: &Path, cause: &io::Error) -> Self {
        let path = path.display();
        Self::Storage(match cause.kind() {
            io::ErrorKind::NotFound if ["read", "lock"].contains(&verb) => {
                format!("{path} is missing")
            }
            io::ErrorKind::UnexpectedEof => format!("{path} is damaged: it is cut short"),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => format!(
                "cannot {verb} {path}: {cause}; the last commit is safe, so make room and resume"
            ),
            _ => format!("cannot {verb} {path}: {cause}"),
        })
    }
}

/// Adds the file and what was being done to it to an I/O error.
pub(crate) trait Context<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(verb, path, &cause))
    }
}
