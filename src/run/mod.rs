//! A run's life: create, search, commit, resume, and read the result. All of it works for any
//! `Model`; only `job` knows Promela.
//!
//! A run lives in a *run folder* (`docs/run-folder.md`). Each rank keeps its files in its *home*:
//! the run folder itself for a single process, and a subfolder of it otherwise.
//!
//! | where | job |
//! |---|---|
//! | `handle`, `creation`, `opening` | [`Run`], and the two ways to get one |
//! | `layout`, `setup`, `manifest` | what a run folder holds, and where |
//! | `searching`, `session` | one call of [`Run::search`], around the driver of `search` |
//! | `commit` | making the search durable, and recovering from a crash |
//! | `meter`, `forecast`, `disk_watch` | rates, the time left, and the room on disk |
//! | `outcome`, `trail` | what a run has found |
//! | `status`, `verify` | looking at a folder without running it |
//! | `sub_run`, `parent` | further searches that belong to a run |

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
