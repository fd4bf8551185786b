//! Why a job could not be done.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::run::Stop;
use crate::system::BuildError;
use crate::{promela, run};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The model's text is at fault.
    #[error("{0}")]
    Model(Box<promela::Error>),
    /// The model is well formed, but cannot be run.
    #[error("{}:{}: {}", .0.site.file, .0.site.line, .0.message)]
    Build(BuildError),
    #[error(transparent)]
    Run(#[from] run::Error),
    /// Nothing is wrong: a stop came outside a search, and the run in `dir` can be resumed.
    #[error("stopped while {activity}")]
    Stopped { dir: PathBuf, stop: Stop, activity: Activity },
}

/// Work of a job that may take long and is no search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Activity {
    Reading,
    Analysing,
    Loading,
    Replaying,
    StartingOver,
}

impl fmt::Display for Activity {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Reading => "reading the model",
            Self::Analysing => "analysing the model",
            Self::Loading => "loading the saved model",
            Self::Replaying => "replaying a trail",
            Self::StartingOver => {
                "starting over, since the release that began this run allowed too few processes"
            }
        })
    }
}

/// An error in a form that can be sent to another rank.
#[derive(Serialize, Deserialize)]
pub(super) enum SentError {
    Run(run::Error),
    Stopped(String, Stop, Activity),
}

impl From<&Error> for SentError {
    fn from(error: &Error) -> Self {
        match error {
            Error::Stopped { dir, stop, activity } => {
                Self::Stopped(dir.to_string_lossy().into_owned(), *stop, *activity)
            }
            Error::Run(error) => Self::Run(error.clone()),
            Error::Model(_) | Error::Build(_) => Self::Run(run::Error::Usage(error.to_string())),
        }
    }
}

impl From<SentError> for Error {
    fn from(sent: SentError) -> Self {
        match sent {
            SentError::Run(error) => Self::Run(error),
            SentError::Stopped(dir, stop, activity) => {
                Self::Stopped { dir: dir.into(), stop, activity }
            }
        }
    }
}

impl Error {
    pub fn usage(message: impl Into<String>) -> Self {
        Self::Run(run::Error::Usage(message.into()))
    }

    pub fn storage(message: impl Into<String>) -> Self {
        Self::Run(run::Error::Storage(message.into()))
    }

    pub fn internal(message: impl fmt::Display) -> Self {
        Self::storage(format!("internal failure: {message}"))
    }

    /// Makes a stop name the run in `dir`. Any other error stays as it is.
    pub(super) fn of_run(self, dir: &Path) -> Self {
        match self {
            Self::Stopped { stop, activity, .. } => {
                Self::Stopped { dir: dir.into(), stop, activity }
            }
            error => error,
        }
    }

    /// Makes a refusal of the model an internal failure, since the run in `dir` has accepted it once.
    pub(super) fn of_saved_model(self, dir: &Path) -> Self {
        match self {
            Self::Model(_) | Self::Build(_) => Self::internal(format!(
                "the model saved in {} no longer loads: {self}",
                dir.display()
            )),
            error => error,
        }
    }

    /// Whether the user can mend it by changing the model or the command.
    pub fn is_usage(&self) -> bool {
        !matches!(self, Self::Run(run::Error::Storage(_)) | Self::Stopped { .. })
    }
}
