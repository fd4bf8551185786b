//! Creates a run folder on every rank, also over the remains of a creation that was cut short.
//!
//! Each rank locks its home, and writes the setup and then a blank manifest. No rank's manifest
//! appears before all ranks have written their files. A folder in which something has been searched
//! is never overwritten.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;

use super::handle::{Run, real_file_system};
use super::layout::{self, Stage};
use super::manifest::{Identity, MANIFEST, Manifest, NEXT_MANIFEST, seal_json};
use super::setup::{Header, seal_setup, setup_checksum};
use crate::error::{Context, Error, Result};
use crate::exchange::Cluster;
use crate::search::Plan;
use crate::store::{AnchoredPath, FileSystem, Intent, Lock, SETUP, Stamp};

impl Run {
    /// Starts a run in `dir`, which must be empty or absent. `setup` is kept for the caller, to
    /// rebuild the same model from when the run is resumed.
    pub fn create(dir: impl AsRef<Path>, setup: &[u8], plan: Plan) -> Result<Self> {
        Self::create_on(&Cluster::single(), dir.as_ref(), setup, plan)
    }

    /// Does what [`create`](Self::create) does, on every rank. Each gets the `setup` of rank 0.
    pub(crate) fn create_on(
        cluster: &Cluster,
        dir: &Path,
        setup: &[u8],
        plan: Plan,
    ) -> Result<Self> {
        create(cluster, real_file_system(), &AnchoredPath::at(dir), setup, plan)
    }
}

/// Creates a run in `dir`, which must be vacant. Tests pass a `file_system` that can fail.
pub(super) fn create(
    cluster: &Cluster,
    file_system: Arc<dyn FileSystem>,
    dir: &AnchoredPath,
    setup: &[u8],
    plan: Plan,
) -> Result<Run> {
    cluster.together(|| {
        require_vacant(dir)?;
        make(cluster, file_system, dir, setup, plan)
    })
}

/// Makes the home of each rank, in a `dir` where nothing has been searched. `setup` and `plan`
/// count only on rank 0.
pub(super) fn make(
    cluster: &Cluster,
    file_system: Arc<dyn FileSystem>,
    dir: &AnchoredPath,
    setup: &[u8],
    plan: Plan,
) -> Result<Run> {
    let rank = cluster.rank();
    let ranks = cluster.ranks();
    let had_manifest = layout::home_of(dir, rank, ranks).join(MANIFEST).exists();
    // Waiting for rank 0 here also keeps ranks that share `dir` from seeing each other's folders.
    let setup = cluster.bytes_of(0, setup.to_vec())?;
    let random = RandomState::new().hash_one(std::process::id());
    let (run, stamp, plan) = cluster.gather((random, Stamp::random(0), plan))?[0];
    if rank == 0 {
        remove_other_layouts(dir, ranks)?;
    }
    let changed_dirs = make_dirs(&layout::home_of(dir, rank, ranks))?;
    let dir = dir.pin()?;
    let home = layout::existing_home(&dir, rank, ranks)?;
    let lock = lock_new_home(&dir, &home)?;
    // Another process may have created a run here before this one got the lock.
    if home.join(MANIFEST).exists() && !had_manifest {
        return Err(not_empty(&dir));
    }
    let identity = Identity { run, rank, ranks, setup_checksum: setup_checksum(&setup) };
    let manifest = Manifest::blank(identity, plan, stamp);
    let mut run = Run::new(cluster, file_system, dir, home, manifest, lock);
    run.setup = setup;
    write_first_files(&run)?;
    changed_dirs.iter().try_for_each(|changed| run.folder.sync(changed))?;
    Ok(run)
}

/// Writes the setup and the blank manifest into the home of this rank.
fn write_first_files(run: &Run) -> Result<()> {
    let folder = &run.folder;
    let home = folder.path();
    folder.remove(&home.join(MANIFEST))?;
    let header = Header { plan: run.plan(), ranks: run.cluster.ranks() };
    let sealed = seal_setup(header, &run.setup);
    // A setup that is there already may be the only record of the run, so it is not rewritten
    // without need.
    if home.join(SETUP).read()? != sealed {
        folder.write_named(SETUP, &sealed)?;
    }
    folder.write_named(NEXT_MANIFEST, &seal_json(&run.manifest))?;
    [SETUP, NEXT_MANIFEST].iter().try_for_each(|name| folder.sync(&home.join(name)))?;
    // No manifest appears before every rank has a home. So if one rank has a manifest and another
    // has no home, that home was lost.
    run.cluster.barrier()?;
    folder.rename(NEXT_MANIFEST, MANIFEST)
}

/// Locks `home` for writing. The lock is taken on the setup file, so this creates an empty one if
/// there is none.
fn lock_new_home(dir: &AnchoredPath, home: &AnchoredPath) -> Result<Lock> {
    let setup = home.join(SETUP);
    if !setup.exists() {
        File::options()
            .append(true)
            .create(true)
            .open(setup.real())
            .cannot("write", setup.shown())?;
    }
    lock(dir, home, Intent::Write)
}

/// Locks `home`, or fails with a message that names the run folder `dir`.
pub(super) fn lock(dir: &AnchoredPath, home: &AnchoredPath, intent: Intent) -> Result<Lock> {
    let in_use = || format!("{} is in use by another process", dir.shown().display());
    Lock::acquire(home, intent)?.ok_or_else(|| Error::Usage(in_use()))
}

/// Whether `dir` holds nothing, or only the remains of a creation that was cut short.
pub(super) fn is_vacant(dir: &AnchoredPath) -> Result<bool> {
    let names = dir.names()?;
    if !names.iter().all(|name| layout::rank_of(name).is_some()) {
        return Ok(Stage::of(dir) == Stage::Unfinished);
    }
    let stages: Vec<Stage> = names.iter().map(|name| Stage::of(&dir.join(name))).collect();
    let is_whole = stages.iter().all(|&stage| stage == Stage::Blank(stages.len()));
    Ok(names.is_empty() || !is_whole && !stages.contains(&Stage::InUse))
}

fn require_vacant(dir: &AnchoredPath) -> Result<()> {
    if dir.real().is_file() {
        return Err(Error::Usage(format!("{} is a file, not a folder", dir.shown().display())));
    }
    if is_vacant(dir)? { Ok(()) } else { Err(not_empty(dir)) }
}

/// The error for a `dir` that already holds something.
fn not_empty(dir: &AnchoredPath) -> Error {
    let advice = match layout::first_home(dir) {
        Ok(home) if home.join(MANIFEST).exists() => "resume that run, or pick another folder",
        _ => "pick a new folder",
    };
    Error::Usage(format!("{} is not empty; {advice}", dir.shown().display()))
}

/// Removes the homes that an unfinished creation with another number of ranks has left in `dir`.
fn remove_other_layouts(dir: &AnchoredPath, ranks: usize) -> Result<()> {
    let unused = layout::ranks_in(dir).into_iter().filter(|&rank| ranks == 1 || rank >= ranks);
    let single = (ranks > 1 && layout::is_home(dir)).then(|| dir.clone());
    for home in unused.map(|rank| layout::rank_home(dir, rank)).chain(single) {
        let lock = lock_new_home(dir, &home)?;
        if Stage::of(&home) == Stage::InUse {
            return Err(not_empty(dir));
        }
        for file in [MANIFEST, NEXT_MANIFEST, SETUP].map(|name| home.join(name)) {
            if file.is_plain_file() {
                fs::remove_file(file.real()).cannot("remove", file.shown())?;
            }
        }
        drop(lock);
        if home.real() != dir.real() {
            let _ = fs::remove_dir(home.real());
        }
    }
    Ok(())
}

/// Creates the directory `home`. Returns the directories that have to be synced: `home`, and each
/// one above it that has gained an entry.
fn make_dirs(home: &AnchoredPath) -> Result<Vec<AnchoredPath>> {
    const VERB: &str = "create the run folder";
    let absolute = std::path::absolute(home.real()).cannot(VERB, home.shown())?;
    let missing = absolute.ancestors().take_while(|dir| !dir.exists()).count();
    fs::create_dir_all(home.real()).cannot(VERB, home.shown())?;
    let above = absolute.ancestors().skip(1).take(missing).map(AnchoredPath::at);
    Ok(std::iter::once(home.clone()).chain(above).collect())
}
