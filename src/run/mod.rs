//! A run's life: create, search, commit, resume, and read the result.

mod commit;
mod disk_watch;
pub mod job;
mod manifest;
mod meter;
mod opening;
mod outcome;
mod session;
mod status;
#[cfg(test)]
mod tests;
mod trail;
mod verify;

use std::path::Path;
use std::sync::Arc;

pub(crate) use crate::exchange::Cluster;
use crate::model::Model;
pub use crate::search::{History, Options, Plan, Progress, Proviso, Search, Stop};
pub use crate::store::Error;
use crate::store::{FileSystem, Folder, Lock, RealFileSystem};
use manifest::Manifest;
pub use outcome::{Finding, Outcome, Verdict};
use session::AtMaxDepth;
pub(crate) use status::Status;
pub use trail::Trail;
pub(crate) use verify::{Checked, verify};

/// A run folder, locked against other processes for as long as this value lives.
pub struct Run {
    cluster: Cluster,
    /// This rank's folder.
    folder: Arc<Folder>,
    setup: Vec<u8>,
    /// As last committed.
    manifest: Manifest,
    _lock: Lock,
}

fn real_file_system() -> Arc<dyn FileSystem> {
    Arc::new(RealFileSystem)
}

impl Run {
    /// Starts a run in `dir`, which must be empty or absent. `setup` is kept for the caller, to
    /// rebuild the same model from when the run is resumed.
    pub fn create(dir: impl AsRef<Path>, setup: &[u8], plan: Plan) -> Result<Self, Error> {
        Self::create_on(&Cluster::single(), dir.as_ref(), setup, plan)
    }

    /// Opens the run in `dir` at its last commit.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_on(&Cluster::single(), dir.as_ref())
    }

    /// [`create`](Self::create) on every rank. Each gets the `setup` of rank 0.
    pub(crate) fn create_on(
        cluster: &Cluster,
        dir: &Path,
        setup: &[u8],
        plan: Plan,
    ) -> Result<Self, Error> {
        opening::create(cluster, real_file_system(), dir, setup, plan)
    }

    /// [`open`](Self::open) on every rank. A single process can open a finished run of many ranks.
    pub(crate) fn open_on(cluster: &Cluster, dir: &Path) -> Result<Self, Error> {
        opening::open(cluster, real_file_system(), dir)
    }

    /// The bytes given to [`create`](Self::create).
    pub fn setup(&self) -> &[u8] {
        &self.setup
    }

    /// The plan given to [`create`](Self::create).
    pub fn plan(&self) -> Plan {
        self.manifest.plan
    }

    /// What the run has found, as of its last commit.
    pub fn outcome(&self) -> &Outcome {
        &self.manifest.outcome
    }

    /// Whether the folder is on a file system that lives in memory, which deserves a warning.
    pub(crate) fn is_ram_backed(&self) -> bool {
        crate::store::is_ram_backed(self.folder.path())
    }

    /// Searches from the last commit until there is a verdict or a reason to stop, and commits.
    /// On a finished run it repeats the outcome. `on_progress` is called about ten times a second.
    ///
    /// `model` must behave exactly as in every earlier call on this folder.
    pub fn search(
        &mut self,
        model: &dyn Model,
        options: &Options,
        mut on_progress: impl FnMut(&Progress),
    ) -> Result<Outcome, Error> {
        self.search_until(model, options, AtMaxDepth::Pause, &mut on_progress)
    }

    fn search_until(
        &mut self,
        model: &dyn Model,
        options: &Options,
        at_max_depth: AtMaxDepth,
        on_progress: &mut dyn FnMut(&Progress),
    ) -> Result<Outcome, Error> {
        self.manifest.require_sound()?;
        let cluster = self.cluster.clone();
        cluster.together(|| session::search(self, model, options, at_max_depth, on_progress))?;
        Ok(self.outcome().clone())
    }

    /// The choices that lead from the initial state to `finding`.
    pub fn trail(&self, finding: &Finding) -> Result<Trail, Error> {
        Trail::open(&self.folder, finding)
    }
}
