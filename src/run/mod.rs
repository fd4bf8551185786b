//! A run's life: create, search, commit, resume, and read the result.

mod commit;
mod creation;
mod disk_watch;
mod forecast;
mod handle;
pub mod job;
mod layout;
mod manifest;
mod meter;
mod opening;
mod outcome;
mod parent;
mod searching;
mod session;
mod setup;
mod status;
mod sub_run;
#[cfg(test)]
mod tests;
mod trail;
mod verify;

pub use crate::error::Error;
pub(crate) use crate::exchange::Cluster;
pub use crate::search::{History, Options, Plan, Progress, Proviso, Search, Stop};
pub(crate) use crate::store::most_workers;
pub use handle::Run;
pub use outcome::{Finding, Outcome, Verdict};
use session::AtMaxDepth;
pub(crate) use status::Status;
pub use trail::Trail;
pub(crate) use verify::{Checked, verify};
