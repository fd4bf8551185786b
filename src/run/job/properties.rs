//! The verdict on each property of a job.

use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PropertyResult {
    pub name: String,
    pub verdict: Decision,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Decision {
    Verified,
    Violated,
    /// The searches stopped first, at a limit or at another violation.
    Undecided,
}
