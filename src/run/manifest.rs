//! The manifest: the one file in a rank's home that says what the home holds. Any file of the
//! search that it does not name is garbage. `commit` replaces it.
//!
//! It is JSON with a checksum, so the names of all fields in it are a file format. A field that is
//! added needs a default.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::outcome::{Outcome, Verdict};
use super::setup::{read_setup, setup_checksum};
use crate::error::{Error, Result};
use crate::search::{Checkpoint, Plan};
use crate::store::{
    AnchoredPath, FileId, FileSystem, Folder, Inventory, Lock, SETUP, Stamp, Unread, read_sealed,
    seal,
};

pub(super) const MANIFEST: &str = "manifest";
/// The name of the manifest of a commit that is under way.
pub(super) const NEXT_MANIFEST: &str = "manifest.next";

/// Which rank of which run a home belongs to.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Identity {
    /// A random number that is drawn when the run is created, and is the same on all ranks.
    pub run: u64,
    pub rank: usize,
    pub ranks: usize,
    /// Ties the setup file to this run.
    pub setup_checksum: u64,
}

impl Identity {
    /// Fails unless this identity, read from `home`, is that of `rank` in the run whose rank 0 has
    /// the identity `first`.
    pub fn require(self, rank: usize, first: Self, home: &AnchoredPath) -> Result<()> {
        if (self.run, self.rank, self.ranks) == (first.run, rank, first.ranks) {
            return Ok(());
        }
        Err(Error::damaged(
            home.shown(),
            format!("it is not the folder of rank {rank} of this run"),
        ))
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub identity: Identity,
    pub plan: Plan,
    /// The number of commits so far.
    pub generation: u64,
    /// A random number that is drawn for each commit, and is the same on all ranks. It tells apart
    /// copies of a folder that have gone their own ways.
    #[serde(default)]
    pub stamp: Stamp,
    /// The number that the next new file gets.
    pub next_file: u64,
    /// What all ranks together have found.
    pub outcome: Outcome,
    /// What this rank needs to go on. There is none once the search is over.
    pub checkpoint: Option<Checkpoint>,
    /// Set while the search is over and its verdict waits for files to be checked.
    #[serde(default)]
    pub held_back: Option<HeldBack>,
    /// Set once the run has been started over.
    #[serde(default)]
    pub restart: Option<Restart>,
    /// Why the run can never have a verdict.
    #[serde(default)]
    pub failure: Option<String>,
}

/// The verdict of a search that is over. It is not given until the inherited files in `unread` have
/// been checked against their checksums.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct HeldBack {
    pub verdict: Verdict,
    pub unread: Unread,
}

/// What replaces the first setup in a run that was started over.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Restart {
    /// The file with the new setup, and its length in bytes.
    pub setup: (FileId, u64),
    /// How many searches have been given up.
    pub attempts: u32,
}

/// What tells one commit from all others, in any copy of the folder.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct CommitId {
    generation: u64,
    stamp: Stamp,
    /// The states, transitions and queued states. They tell apart commits whose manifests have no
    /// stamp.
    counts: [u64; 3],
}

impl CommitId {
    /// The commit that all ranks have to be at, given the `ids` of the commits that they are at.
    /// Among equally late ones, the lowest rank's is taken.
    pub fn latest(ids: impl DoubleEndedIterator<Item = Self>) -> Self {
        ids.rev().max_by_key(|id| id.generation).expect("there is a rank")
    }
}

impl Manifest {
    /// The manifest of a run that has not begun.
    pub fn blank(identity: Identity, plan: Plan, stamp: Stamp) -> Self {
        Self {
            identity,
            plan,
            generation: 0,
            stamp,
            next_file: 0,
            outcome: Outcome::blank(),
            checkpoint: Some(Checkpoint::default()),
            held_back: None,
            restart: None,
            failure: None,
        }
    }

    /// A copy of this manifest with another `outcome` and `checkpoint`, no held-back verdict and no
    /// failure.
    pub fn with(&self, outcome: Outcome, checkpoint: Option<Checkpoint>) -> Self {
        Self { outcome, checkpoint, held_back: None, failure: None, ..*self }
    }

    pub fn read(home: &AnchoredPath) -> Result<Self> {
        read_json(&home.join(MANIFEST))
    }

    /// Whether no commit will follow.
    pub fn is_final(&self) -> bool {
        self.checkpoint.is_none() && self.held_back.is_none()
    }

    /// Fails with the saved message if the run has met an internal failure.
    pub fn require_sound(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), |message| Err(Error::Storage(message)))
    }

    pub fn commit_id(&self) -> CommitId {
        let progress = &self.outcome.progress;
        let counts = [progress.states, progress.transitions, progress.queued];
        CommitId { generation: self.generation, stamp: self.stamp, counts }
    }

    /// Returns the manifest that waits in `home` to bring this rank to the commit `latest`, or none
    /// if this manifest is of that commit. Fails if the home cannot get there.
    pub fn successor(&self, home: &AnchoredPath, latest: CommitId) -> Result<Option<Self>> {
        if self.commit_id() == latest {
            return Ok(None);
        }
        let waiting = home.join(NEXT_MANIFEST);
        if self.generation < latest.generation && waiting.exists() {
            let next: Self = read_json(&waiting)?;
            if next.commit_id() == latest {
                next.identity.require(self.identity.rank, self.identity, home)?;
                return Ok(Some(next));
            }
        }
        let own = self.generation;
        let other = latest.generation;
        let cause = if own == other {
            format!(
                "its commit {own} is not that of another rank, but from another copy of the run"
            )
        } else {
            format!("it is at commit {own}, and another rank at {other}")
        };
        Err(Error::damaged(home.join(MANIFEST).shown(), cause))
    }

    /// Reads the setup that is in force, and checks that it belongs to this manifest. The first
    /// setup is read even after a restart, so that damage to it is noticed.
    pub fn read_setup(&self, home: &AnchoredPath) -> Result<Vec<u8>> {
        let mut file = home.join(SETUP);
        let mut setup = read_setup(&file)?.1;
        if let Some(restart) = self.restart {
            file = home.join(restart.setup.0.name());
            setup = read_setup(&file)?.1;
        }
        if setup_checksum(&setup) != self.identity.setup_checksum {
            return Err(Error::damaged(file.shown(), "it belongs to another run"));
        }
        Ok(setup)
    }

    /// The handle through which the files in `home` are read and written. Their checksums are
    /// salted with the run and the rank, so a file from elsewhere does not pass.
    pub fn folder(
        &self,
        home: AnchoredPath,
        file_system: Arc<dyn FileSystem>,
        lock: Option<&Arc<Lock>>,
    ) -> Arc<Folder> {
        let salt = self.identity.run.wrapping_add(self.identity.rank as u64);
        Arc::new(Folder::new(home, file_system, salt, self.next_file, lock))
    }

    /// All files of the search that the manifest names, except the ones that only hold back its
    /// verdict.
    pub fn inventory(&self) -> Inventory {
        let mut inventory = self.checkpoint.as_ref().map(Checkpoint::inventory).unwrap_or_default();
        inventory.link_files.extend(self.outcome.findings.iter().map(|finding| finding.trail));
        // Several trails can share a file. It is listed once, with its greatest length.
        inventory.link_files.sort_by_key(|links| (links.file, std::cmp::Reverse(links.bytes)));
        inventory.link_files.dedup_by_key(|links| links.file);
        inventory.sealed_files.extend(self.restart.map(|restart| restart.setup));
        inventory
    }
}

/// Reads a file that [`seal_json`] has made, and checks its checksum.
pub(super) fn read_json<T: DeserializeOwned>(file: &AnchoredPath) -> Result<T> {
    serde_json::from_slice(&read_sealed(file)?.1).map_err(|why| Error::damaged(file.shown(), why))
}

/// The bytes of a file that holds `value` as JSON, with a checksum.
pub(super) fn seal_json(value: &impl Serialize) -> Vec<u8> {
    seal(&serde_json::to_vec(value).expect("the value is plain data"))
}
