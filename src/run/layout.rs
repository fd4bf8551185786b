//! Where in a run folder the folder of each rank is, and how far each has come.

use super::manifest::{MANIFEST, Manifest, NEXT_MANIFEST};
use crate::error::{Error, Result};
use crate::store::{AnchoredPath, DATABASE, FileId, HOLDER, SETUP, looks_sealed};

const RANK_PREFIX: &str = "rank-";

/// The folder of `rank` in the run folder `dir`. A single process uses `dir` itself.
pub(super) fn home_of(dir: &AnchoredPath, rank: usize, ranks: usize) -> AnchoredPath {
    if ranks == 1 { dir.clone() } else { rank_home(dir, rank) }
}

pub(super) fn rank_home(dir: &AnchoredPath, rank: usize) -> AnchoredPath {
    dir.join(format!("{RANK_PREFIX}{rank}"))
}

pub(super) fn rank_of(name: &str) -> Option<usize> {
    let rank = name.strip_prefix(RANK_PREFIX)?.parse().ok()?;
    (name == format!("{RANK_PREFIX}{rank}")).then_some(rank)
}

/// The ranks whose folders `dir` holds on this host, lowest first.
pub(super) fn ranks_in(dir: &AnchoredPath) -> Vec<usize> {
    let names = dir.names().unwrap_or_default();
    let mut ranks: Vec<usize> = names.iter().filter_map(|name| rank_of(name)).collect();
    ranks.sort_unstable();
    ranks
}

/// Whether `dir` is itself the folder of a process.
pub(super) fn is_home(dir: &AnchoredPath) -> bool {
    [MANIFEST, SETUP].iter().any(|name| dir.join(name).exists())
}

/// Holds on to the run folder `dir`.
pub(super) fn pin(dir: &AnchoredPath) -> Result<AnchoredPath> {
    if dir.real().is_dir() { dir.pin() } else { Err(not_a_run(dir)) }
}

fn not_a_run(dir: &AnchoredPath) -> Error {
    let shown = dir.shown().display();
    Error::Usage(if dir.exists() {
        format!("{shown} is not a run folder: it has no {MANIFEST}")
    } else {
        format!("there is no run folder {shown}")
    })
}

/// The folder of the only process, or of rank 0.
pub(super) fn first_home(dir: &AnchoredPath) -> Result<AnchoredPath> {
    if is_home(dir) {
        Ok(dir.clone())
    } else if ranks_in(dir).is_empty() {
        Err(not_a_run(dir))
    } else {
        existing_home(dir, 0, usize::MAX)
    }
}

pub(super) fn existing_home(dir: &AnchoredPath, rank: usize, ranks: usize) -> Result<AnchoredPath> {
    let home = home_of(dir, rank, ranks);
    if home.real().is_dir() {
        return home.pin();
    }
    Err(Error::Storage(format!(
        "{}, the folder of rank {rank}, is missing on this host",
        home.shown().display()
    )))
}

/// How far the folder of one process has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) enum Stage {
    Absent,
    /// Its making was cut short: it has no manifest, and no sign that it ever had one.
    Unfinished,
    /// It is made, for a run of so many ranks, and has had no commit.
    Blank(usize),
    /// It has had a commit, or is damaged, or holds something else.
    InUse,
}

impl Stage {
    pub fn of(home: &AnchoredPath) -> Self {
        if !home.exists() {
            return Self::Absent;
        }
        if home.join(MANIFEST).exists() {
            let blank = Manifest::read(home).ok().filter(|manifest| manifest.generation == 0);
            return blank.map_or(Self::InUse, |manifest| Self::Blank(manifest.identity.ranks));
        }
        let (Ok(names), setup) = (home.names(), home.join(SETUP)) else { return Self::InUse };
        let is_first = |name: &String| [SETUP, NEXT_MANIFEST, HOLDER].contains(&&**name);
        let is_later = |name: &String| FileId::parse(name).is_some() || name == DATABASE;
        // Beside a setup that is surely ours, a user's own files do not matter.
        let is_unfinished = if setup.metadata().is_ok_and(|found| found.len() > 0) {
            looks_sealed(&setup) && !names.iter().any(is_later)
        } else {
            names.iter().all(is_first)
        };
        if is_unfinished && home.real().is_dir() { Self::Unfinished } else { Self::InUse }
    }
}
