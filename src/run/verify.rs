//! The `verify` command: checks the files of a run folder against their checksums, without running
//! or changing it.

use std::path::Path;
use std::time::Duration;

use super::creation::lock;
use super::handle::real_file_system;
use super::layout;
use super::manifest::{CommitId, Manifest};
use super::parent::Parent;
use super::status::read_manifest;
use crate::error::{Error, Result};
use crate::store::{AnchoredPath, Intent, Lock, Unread};

/// How much [`verify`] has read.
#[derive(Default)]
pub(crate) struct Checked {
    pub files: u64,
    pub bytes: u64,
}

/// One rank's home, locked so that no search can change it.
struct Home {
    path: AnchoredPath,
    manifest: Manifest,
    _lock: Lock,
}

/// Checks every file that the last commit names against its checksums, on all ranks and in all
/// sub-runs. Given the folder of one rank, it checks that alone. A live run is refused.
pub(crate) fn verify(dir: &Path) -> Result<Checked> {
    let mut checked = Checked::default();
    verify_run(&AnchoredPath::at(dir), &mut checked)?;
    Ok(checked)
}

/// Checks the run in `dir` and its sub-runs, and adds what it reads to `checked`. Returns the run's
/// setup, by which a parent recognises its sub-run.
fn verify_run(dir: &AnchoredPath, checked: &mut Checked) -> Result<Vec<u8>> {
    let dir = layout::pin(dir)?;
    let homes = open_homes(&dir)?;
    let setups = homes.iter().map(|home| verify_home(home, checked));
    let setup = setups.collect::<Result<Vec<_>>>()?.swap_remove(0);
    let parent = Parent::new(&dir, &homes[0].manifest);
    for name in parent.jobs().names()? {
        if let Some(sub_run) = parent.existing(&name) {
            parent.require_own(&name, &verify_run(&sub_run, checked)?)?;
        }
    }
    Ok(setup)
}

/// Locks the homes of all ranks, and reads for each the manifest that a resume would use.
fn open_homes(dir: &AnchoredPath) -> Result<Vec<Home>> {
    let open = |path: AnchoredPath| {
        let _lock = lock(dir, &path, Intent::Read)?;
        Ok(Home { manifest: read_manifest(&path)?, path, _lock })
    };
    if layout::is_home(dir) || layout::ranks_in(dir).is_empty() {
        return Ok(vec![open(layout::first_home(dir)?)?]);
    }
    let open_rank = |rank: usize| {
        open(layout::existing_home(dir, rank, usize::MAX).map_err(|missing| {
            let advice = "if each host has a disk of its own, verify the folder of each rank there";
            Error::Storage(format!("{missing}; {advice}"))
        })?)
    };
    let mut homes = vec![open_rank(0)?];
    let first = homes[0].manifest.identity;
    for rank in 1..first.ranks {
        homes.push(open_rank(rank)?);
    }
    let latest = CommitId::latest(homes.iter().map(|home| home.manifest.commit_id()));
    for (rank, home) in homes.iter_mut().enumerate() {
        home.manifest.identity.require(rank, first, &home.path)?;
        if let Some(next) = home.manifest.successor(&home.path, latest)? {
            home.manifest = next;
        }
    }
    Ok(homes)
}

/// Checks the files of one home, and returns its setup.
fn verify_home(Home { path, manifest, .. }: &Home, checked: &mut Checked) -> Result<Vec<u8>> {
    let setup = manifest.read_setup(path)?;
    let folder = manifest.folder(path.clone(), real_file_system(), None);
    let inventory = manifest.inventory();
    inventory.require_present(&folder)?;
    let held_back = manifest.held_back.clone().map(|held| held.unread).unwrap_or_default();
    // The two files that no inventory lists are the manifest and the setup.
    checked.files += 2 + inventory.file_count(&folder)? + held_back.file_count();
    checked.bytes += setup.len() as u64 + inventory.bytes() + held_back.bytes();
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    for unread in [Unread::all_of(&inventory, &folder)?, held_back] {
        let mut reader = unread.open(&folder)?;
        while !reader.unread.is_empty() {
            reader.advance(Duration::from_secs(10), threads)?;
        }
    }
    Ok(setup)
}
