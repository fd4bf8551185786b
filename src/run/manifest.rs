//! The manifest, which alone says what a run folder holds.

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
/// The manifest of a commit that is under way.
pub(super) const NEXT_MANIFEST: &str = "manifest.next";

/// Whose folder this is.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Identity {
    /// Random, and the same on all ranks.
    pub run: u64,
    pub rank: usize,
    pub ranks: usize,
    pub setup_checksum: u64,
}

impl Identity {
    /// Fails unless this is the folder of `rank` in the run of `first`.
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
    /// Counts the commits.
    pub generation: u64,
    /// Drawn for each commit, and the same on all ranks.
    #[serde(default)]
    pub stamp: Stamp,
    pub next_file: u64,
    /// Of all ranks together.
    pub outcome: Outcome,
    /// Of this rank. There is none once the search is over.
    pub checkpoint: Option<Checkpoint>,
    #[serde(default)]
    pub held_back: Option<HeldBack>,
    #[serde(default)]
    pub restart: Option<Restart>,
    /// Why the run can never have a verdict.
    #[serde(default)]
    pub failure: Option<String>,
}

/// The verdict of a search that is over, which waits until these files have been read through.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct HeldBack {
    pub verdict: Verdict,
    pub unread: Unread,
}

/// The run was started over with another setup, which is in this file of so many bytes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Restart {
    pub setup: (FileId, u64),
    /// The searches that were given up.
    pub attempts: u32,
}

/// What tells one commit from all others, in any copy of the folder.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct CommitId {
    generation: u64,
    stamp: Stamp,
    /// For format 1, which has no stamp.
    counts: [u64; 3],
}

impl CommitId {
    /// The commit that all ranks have to be at, given the one that each is at.
    pub fn latest(ids: impl DoubleEndedIterator<Item = Self>) -> Self {
        ids.rev().max_by_key(|id| id.generation).expect("there is a rank")
    }
}

impl Manifest {
    /// That of a run that has not begun.
    pub fn blank(identity: Identity, plan: Plan, stamp: Stamp) -> Self {
        let (generation, next_file, held_back, restart, failure) = Default::default();
        let (outcome, checkpoint) = (Outcome::blank(), Some(Checkpoint::default()));
        Self {
            identity,
            plan,
            generation,
            stamp,
            next_file,
            outcome,
            checkpoint,
            held_back,
            restart,
            failure,
        }
    }

    /// The same run with these contents.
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

    pub fn require_sound(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), |message| Err(Error::Storage(message)))
    }

    pub fn commit_id(&self) -> CommitId {
        let progress = &self.outcome.progress;
        let counts = [progress.states, progress.transitions, progress.queued];
        CommitId { generation: self.generation, stamp: self.stamp, counts }
    }

    /// The manifest that waits in `home` to replace this one, unless this is already the `latest`.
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
        let (own, other) = (self.generation, latest.generation);
        let cause = if own == other {
            format!(
                "its commit {own} is not that of another rank, but from another copy of the run"
            )
        } else {
            format!("it is at commit {own}, and another rank at {other}")
        };
        Err(Error::damaged(home.join(MANIFEST).shown(), cause))
    }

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

    pub fn folder(
        &self,
        home: AnchoredPath,
        file_system: Arc<dyn FileSystem>,
        lock: Option<&Arc<Lock>>,
    ) -> Arc<Folder> {
        let salt = self.identity.run.wrapping_add(self.identity.rank as u64);
        Arc::new(Folder::new(home, file_system, salt, self.next_file, lock))
    }

    /// All the files that it names, but for those that only hold back its verdict.
    pub fn inventory(&self) -> Inventory {
        let mut inventory = self.checkpoint.as_ref().map(Checkpoint::inventory).unwrap_or_default();
        inventory.link_files.extend(self.outcome.findings.iter().map(|finding| finding.trail));
        inventory.link_files.sort_by_key(|links| (links.file, std::cmp::Reverse(links.bytes)));
        inventory.link_files.dedup_by_key(|links| links.file);
        inventory.sealed_files.extend(self.restart.map(|restart| restart.setup));
        inventory
    }
}

pub(super) fn read_json<T: DeserializeOwned>(file: &AnchoredPath) -> Result<T> {
    serde_json::from_slice(&read_sealed(file)?.1).map_err(|why| Error::damaged(file.shown(), why))
}

pub(super) fn seal_json(value: &impl Serialize) -> Vec<u8> {
    seal(&serde_json::to_vec(value).expect("the value is plain data"))
}
