//! The manifest, which alone says what a run folder holds, and where to find it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Outcome, Plan};
use crate::search::Checkpoint;
use crate::store::{Error, FileSystem, Folder, Inventory, Result, read_sealed, seal};

pub(super) const MANIFEST: &str = "manifest";
/// The manifest of a commit that is under way.
pub(super) const NEXT_MANIFEST: &str = "manifest.next";
/// The caller's bytes. This file is never replaced, so it also carries the lock.
pub(super) const SETUP: &str = "setup";

const RANK_PREFIX: &str = "rank-";

/// What never changes about a rank's folder.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Identity {
    /// Random, and the same on all ranks.
    pub run: u64,
    pub rank: usize,
    pub ranks: usize,
    pub setup_checksum: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub identity: Identity,
    pub plan: Plan,
    /// Counts the commits.
    pub generation: u64,
    pub next_file: u64,
    /// Of all ranks together.
    pub outcome: Outcome,
    /// Of this rank. There is none once the search is over.
    pub checkpoint: Option<Checkpoint>,
    /// Why the run can never have a verdict.
    #[serde(default)]
    pub failure: Option<String>,
}

impl Manifest {
    pub fn read(home: &Path) -> Result<Self> {
        read_json(&home.join(MANIFEST))
    }

    pub fn require_sound(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), |message| Err(Error::Storage(message)))
    }

    pub fn read_setup(&self, home: &Path) -> Result<Vec<u8>> {
        let path = home.join(SETUP);
        let setup = read_sealed(&path)?;
        if setup_checksum(&setup) != self.identity.setup_checksum {
            return Err(Error::damaged(&path, "it belongs to another run"));
        }
        Ok(setup)
    }

    pub fn folder(&self, home: PathBuf, file_system: Arc<dyn FileSystem>) -> Arc<Folder> {
        let salt = self.identity.run.wrapping_add(self.identity.rank as u64);
        Arc::new(Folder::new(home, file_system, salt, self.next_file))
    }

    pub fn inventory(&self) -> Inventory {
        let mut inventory = self.checkpoint.as_ref().map(Checkpoint::inventory).unwrap_or_default();
        inventory.link_files.extend(self.outcome.findings.iter().map(|finding| finding.trail));
        inventory.link_files.sort_by_key(|links| (links.file, std::cmp::Reverse(links.bytes)));
        inventory.link_files.dedup_by_key(|links| links.file);
        inventory
    }
}

pub(super) fn setup_checksum(setup: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(setup)
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    serde_json::from_slice(&read_sealed(path)?).map_err(|cause| Error::damaged(path, cause))
}

pub(super) fn seal_json(value: &impl Serialize) -> Vec<u8> {
    seal(&serde_json::to_vec(value).expect("the value is plain data"))
}

/// The folder of `rank` in the run folder `dir`. A single process uses `dir` itself.
pub(super) fn home_of(dir: &Path, rank: usize, ranks: usize) -> PathBuf {
    if ranks == 1 { dir.to_owned() } else { dir.join(format!("{RANK_PREFIX}{rank}")) }
}

/// The folders of those ranks that `dir` holds on this host, lowest first.
pub(super) fn rank_homes(dir: &Path) -> Vec<PathBuf> {
    let names = std::fs::read_dir(dir)
        .into_iter()
        .flatten()
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let mut ranks: Vec<usize> =
        names.filter_map(|name| name.strip_prefix(RANK_PREFIX)?.parse().ok()).collect();
    ranks.sort_unstable();
    ranks.into_iter().map(|rank| home_of(dir, rank, usize::MAX)).collect()
}

/// The folder of the only process, or of rank 0.
pub(super) fn first_home(dir: &Path) -> Result<PathBuf> {
    if [MANIFEST, SETUP].iter().any(|name| dir.join(name).exists()) {
        Ok(dir.to_owned())
    } else if !rank_homes(dir).is_empty() {
        existing_home(dir, 0, usize::MAX)
    } else if dir.exists() {
        Err(Error::Usage(format!("{} is not a run folder: it has no {MANIFEST}", dir.display())))
    } else {
        Err(Error::Usage(format!("there is no run folder {}", dir.display())))
    }
}

pub(super) fn existing_home(dir: &Path, rank: usize, ranks: usize) -> Result<PathBuf> {
    let home = home_of(dir, rank, ranks);
    if home.is_dir() {
        return Ok(home);
    }
    Err(Error::Storage(format!(
        "{}, the folder of rank {rank}, is missing on this host",
        home.display()
    )))
}
