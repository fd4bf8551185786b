//! An open run.

use std::sync::Arc;

use super::manifest::Manifest;
use super::outcome::{Finding, Outcome};
use super::trail::Trail;
use crate::error::Error;
use crate::exchange::Cluster;
use crate::search::Plan;
use crate::store::{AnchoredPath, FileSystem, Folder, Lock, RealFileSystem, Unread};

/// Up to this size a resumed run reads all its files through at once, and otherwise before its verdict.
const QUICK_CHECK_BYTES: u64 = 256 << 20;

/// A run folder, locked against other processes for as long as this value lives.
pub struct Run {
    pub(super) cluster: Cluster,
    /// The run folder, which with several ranks holds the folder of each.
    pub(super) dir: AnchoredPath,
    /// This rank's folder.
    pub(super) folder: Arc<Folder>,
    pub(super) setup: Vec<u8>,
    /// As last committed.
    pub(super) manifest: Manifest,
    /// The files that the search in progress has inherited and not read through.
    pub(super) unread: Unread,
    pub(super) quick_check_bytes: u64,
    /// Whether the process does nothing else, so that all its memory counts as the search's.
    pub(super) owns_process: bool,
    pub(super) lock: Arc<Lock>,
}

pub(super) fn real_file_system() -> Arc<dyn FileSystem> {
    Arc::new(RealFileSystem::default())
}

impl Run {
    /// A run whose setup is yet to be read or written.
    pub(super) fn new(
        cluster: &Cluster,
        file_system: Arc<dyn FileSystem>,
        [dir, home]: [AnchoredPath; 2],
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
