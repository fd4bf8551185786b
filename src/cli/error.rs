//! How a command ends.

use std::io;

use crate::run::{Verdict, job};
use crate::trail::Halt;

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    Violated = 1,
    Usage = 2,
    Incomplete = 3,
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
