//! How a command ends: the errors that it can return, and the exit status for each error and
//! verdict.

use std::io;

use crate::run::{Verdict, job};
use crate::trail::Halt;

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The model is verified, or a command without a verdict has done its work.
    Success = 0,
    Violated = 1,
    /// The arguments or the model are wrong, or the model exceeds a limit.
    Usage = 2,
    /// The search stopped early, and can be resumed.
    Incomplete = 3,
    /// Storage failed, or the program did.
    Failure = 4,
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Verified => Self::Success,
            Verdict::Violated => Self::Violated,
            Verdict::Incomplete(_) => Self::Incomplete,
        }
    }
}

impl From<&Halt> for Exit {
    fn from(halt: &Halt) -> Self {
        match halt {
            Halt::Failed(_) => Self::Violated,
            Halt::Ended | Halt::OutOfSteps => Self::Success,
            Halt::GaveUp(error) => Error::Job(error.clone().into()).exit(),
        }
    }
}

/// Why a command failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Job(#[from] job::Error),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

impl Error {
    pub fn exit(&self) -> Exit {
        match self {
            Self::Job(job::Error::Stopped { .. }) => Exit::Incomplete,
            Self::Job(error) if error.is_usage() => Exit::Usage,
            _ => Exit::Failure,
        }
    }
}
