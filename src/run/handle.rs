//! [`Run`], the public handle on an open run folder. Its methods lie in the files for their jobs:
//! `creation`, `opening`, `searching`, `commit` and `sub_run`.

use std::sync::Arc;

use super::manifest::Manifest;
use super::outcome::{Finding, Outcome};
use super::trail::Trail;
use crate::error::Error;
use crate::exchange::Cluster;
use crate::search::Plan;
use crate::store::{AnchoredPath, FileSystem, Folder, Lock, RealFileSystem, Unread};

/// A resumed run checks the checksums of all files that it inherits. If they are no larger than
/// this together, it does so before it searches, and otherwise before it gives a verdict.
const QUICK_CHECK_BYTES: u64 = 256 << 20;

/// A run folder, locked against other processes for as long as this value lives.
pub struct Run {
    pub(super) cluster: Cluster,
    /// The run folder, which with several ranks holds the home of each.
    pub(super) dir: AnchoredPath,
    /// This rank's home, with the files in it.
    pub(super) folder: Arc<Folder>,
    /// The caller's bytes, from which it rebuilds the model.
    pub(super) setup: Vec<u8>,
    /// The manifest of the last commit.
    pub(super) manifest: Manifest,
    /// The files that the search in progress has inherited and not yet checked.
    pub(super) unread: Unread,
    /// [`QUICK_CHECK_BYTES`], unless a test has lowered it.
    pub(super) quick_check_bytes: u64,
    /// Whether the process does nothing else, so that all its memory counts as the search's.
    pub(super) owns_process: bool,
    pub(super) lock: Arc<Lock>,
}

/// The file system of every run but those of the fault tests.
pub(super) fn real_file_system() -> Arc<dyn FileSystem> {
    Arc::new(RealFileSystem::default())
}

impl Run {
    /// The handle for a run in `dir`, of which this rank's `home` has been locked. The caller has
    /// yet to fill in `setup`.
    pub(super) fn new(
        cluster: &Cluster,
        file_system: Arc<dyn FileSystem>,
        dir: AnchoredPath,
        home: AnchoredPath,
        manifest: Manifest,
        lock: Lock,
    ) -> Self {
        let lock = Arc::new(lock);
        Self {
            cluster: cluster.clone(),
            dir,
            folder: manifest.folder(home, file_system, Some(&lock)),
            setup: Vec::new(),
            manifest,
            unread: Unread::default(),
            quick_check_bytes: QUICK_CHECK_BYTES,
            owns_process: false,
            lock,
        }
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

    /// The choices that lead from the initial state to `finding`.
    pub fn trail(&self, finding: &Finding) -> Result<Trail, Error> {
        Trail::open(&self.folder, finding)
    }

    /// Whether the folder is on a file system that lives in memory, which deserves a warning.
    pub(crate) fn is_ram_backed(&self) -> bool {
        crate::store::is_ram_backed(self.folder.path().real())
    }
}
