//! Finds the *homes* in a run folder, and tells how far the creation of each has come.
//!
//! A home is the folder with one rank's files. A single process uses the run folder itself. With
//! several ranks, each has the subfolder `rank-N`, which may lie on a disk that only its host sees.

use super::manifest::{MANIFEST, Manifest, NEXT_MANIFEST};
use crate::error::{Error, Result};
use crate::store::{AnchoredPath, DATABASE, FileId, HOLDER, SETUP, looks_sealed};

const RANK_PREFIX: &str = "rank-";

/// The home of `rank` in the run folder `dir`, for a run of this number of `ranks`.
pub(super) fn home_of(dir: &AnchoredPath, rank: usize, ranks: usize) -> AnchoredPath {
    if ranks == 1 { dir.clone() } else { rank_home(dir, rank) }
}

/// The home of `rank` in the run folder `dir`, for a run of several ranks.
pub(super) fn rank_home(dir: &AnchoredPath, rank: usize) -> AnchoredPath {
    dir.join(format!("{RANK_PREFIX}{rank}"))
}

/// The rank whose home has this `name`, if it is the name of one.
pub(super) fn rank_of(name: &str) -> Option<usize> {
    let rank = name.strip_prefix(RANK_PREFIX)?.parse().ok()?;
    (name == format!("{RANK_PREFIX}{rank}")).then_some(rank)
}

/// The ranks whose homes `dir` holds on this host, lowest first.
pub(super) fn ranks_in(dir: &AnchoredPath) -> Vec<usize> {
    let names = dir.names().unwrap_or_default();
    let mut ranks: Vec<usize> = names.iter().filter_map(|name| rank_of(name)).collect();
    ranks.sort_unstable();
    ranks
}

/// Whether `dir` is itself a home.
pub(super) fn is_home(dir: &AnchoredPath) -> bool {
    [MANIFEST, SETUP].iter().any(|name| dir.join(name).exists())
}

/// Opens the run folder `dir`, so that it stays the same directory even if it is renamed or
/// replaced.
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

/// The home of the only process, or of rank 0.
pub(super) fn first_home(dir: &AnchoredPath) -> Result<AnchoredPath> {
    if is_home(dir) {
        Ok(dir.clone())
    } else if ranks_in(dir).is_empty() {
        Err(not_a_run(dir))
    } else {
        existing_home(dir, 0, usize::MAX)
    }
}

/// Opens the home of `rank`, or fails if it is missing. A caller that knows only that there are
/// several ranks passes `usize::MAX` as `ranks`.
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

/// How far the creation of one home has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(super) enum Stage {
    /// The directory does not exist.
    Absent,
    /// The creation was cut short: the home has no manifest, and no sign that it ever had one.
    Unfinished,
    /// The home is complete, for a run of this number of ranks, and has had no commit.
    Blank(usize),
    /// The home has had a commit, or is damaged, or holds something else. It must not be
    /// overwritten.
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
        let Ok(names) = home.names() else { return Self::InUse };
        let setup = home.join(SETUP);
        let is_from_creation = |name: &String| [SETUP, NEXT_MANIFEST, HOLDER].contains(&&**name);
        let is_from_search = |name: &String| FileId::parse(name).is_some() || name == DATABASE;
        // Beside a setup that is surely ours, a user's own files do not matter.
        let is_unfinished = if setup.metadata().is_ok_and(|found| found.len() > 0) {
            looks_sealed(&setup) && !names.iter().any(is_from_search)
        } else {
            names.iter().all(is_from_creation)
        };
        if is_unfinished && home.real().is_dir() { Self::Unfinished } else { Self::InUse }
    }
}
