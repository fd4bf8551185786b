//! Creating a run folder, and opening one, on every rank.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::manifest::{self, Identity, MANIFEST, Manifest, NEXT_MANIFEST, SETUP, seal_json};
use super::{Cluster, Outcome, Plan, Run};
use crate::search::Checkpoint;
use crate::store::{Context, Error, FileSystem, Lock, Result, seal};

pub(super) fn create(
    cluster: &Cluster,
    file_system: Arc<dyn FileSystem>,
    dir: &Path,
    setup: &[u8],
    plan: Plan,
) -> Result<Run> {
    cluster.together(|| {
        require_empty(dir)?;
        // Waiting for rank 0 here also keeps ranks that share `dir` from seeing each other's folders.
        let setup = cluster.bytes_of(0, setup.to_vec())?;
        let (run, plan) =
            cluster.gather((RandomState::new().hash_one(std::process::id()), plan))?[0];
        let (rank, ranks) = (cluster.rank(), cluster.ranks());
        let manifest = Manifest {
            identity: Identity {
                run,
                rank,
                ranks,
                setup_checksum: manifest::setup_checksum(&setup),
            },
            plan,
            generation: 0,
            next_file: 0,
            outcome: Outcome::blank(),
            checkpoint: Some(Checkpoint::default()),
            failure: None,
        };
        let home = manifest::home_of(dir, rank, ranks);
        let changed_dirs = make_dirs(&home)?;
        match File::create_new(home.join(SETUP)) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => return Err(not_empty(dir)),
            created => created.cannot("write", &home.join(SETUP))?,
        };
        let (_lock, folder) = (lock(dir, &home)?, manifest.folder(home.clone(), file_system));
        folder.write_named(SETUP, &seal(&setup))?;
        folder.write_named(NEXT_MANIFEST, &seal_json(&manifest))?;
        [SETUP, NEXT_MANIFEST].iter().try_for_each(|name| folder.sync(&home.join(name)))?;
        folder.rename(NEXT_MANIFEST, MANIFEST)?;
        changed_dirs.iter().try_for_each(|changed| folder.sync(changed))?;
        Ok(Run { cluster: cluster.clone(), folder, setup, manifest, _lock })
    })
}

pub(super) fn open(cluster: &Cluster, file_system: Arc<dyn FileSystem>, dir: &Path) -> Result<Run> {
    cluster.together(|| {
        // A wrong number of ranks explains a missing folder, so it is looked for first.
        let first_home = (cluster.rank() == 0).then(|| check_ranks(cluster, dir)).transpose()?;
        cluster.barrier()?;
        let home = first_home
            .map_or_else(|| manifest::existing_home(dir, cluster.rank(), cluster.ranks()), Ok)?;
        let _lock = lock(dir, &home)?;
        let manifest = Manifest::read(&home)?;
        let first = cluster.gather(manifest.identity)?[0];
        if manifest.identity != (Identity { rank: cluster.rank(), ..first }) {
            return Err(Error::damaged(
                &home,
                format!("it is not the folder of rank {} of this run", cluster.rank()),
            ));
        }
        let (setup, folder) = (manifest.read_setup(&home)?, manifest.folder(home, file_system));
        let mut run = Run { cluster: cluster.clone(), folder, setup, manifest, _lock };
        run.recover()?;
        run.manifest.require_sound()?;
        Ok(run)
    })
}

pub(super) fn lock(dir: &Path, home: &Path) -> Result<Lock> {
    let in_use = || Error::Usage(format!("{} is in use by another process", dir.display()));
    Lock::acquire(&home.join(SETUP))?.ok_or_else(in_use)
}

/// Gives the folder of rank 0, if the run can be opened by so many ranks.
fn check_ranks(cluster: &Cluster, dir: &Path) -> Result<PathBuf> {
    let home = manifest::first_home(dir)?;
    let Manifest { identity: Identity { ranks, .. }, checkpoint, .. } = Manifest::read(&home)?;
    if ranks == cluster.ranks() || cluster.ranks() == 1 && checkpoint.is_none() {
        return Ok(home);
    }
    let (dir, started) = (dir.display(), cluster.ranks());
    Err(Error::Usage(match ranks {
        1 => format!("{dir} is the run of 1 rank, not {started}; resume it without mpirun"),
        _ => format!(
            "{dir} is a run of {ranks} ranks, not {started}; resume it under `mpirun -n {ranks}`"
        ),
    }))
}

fn require_empty(dir: &Path) -> Result<()> {
    match fs::read_dir(dir).map(|mut entries| entries.next()) {
        Ok(Some(_)) => Err(not_empty(dir)),
        Err(_) if dir.is_file() => {
            Err(Error::Usage(format!("{} is a file, not a folder", dir.display())))
        }
        Err(cause) if cause.kind() != ErrorKind::NotFound => {
            Err(cause).cannot("create the run folder", dir)
        }
        _ => Ok(()),
    }
}

fn not_empty(dir: &Path) -> Error {
    let advice = if manifest::first_home(dir).is_ok() {
        "resume that run, or pick another folder"
    } else {
        "pick a new folder"
    };
    Error::Usage(format!("{} is not empty; {advice}", dir.display()))
}

/// Creates `home`, and gives it and each directory above it that gains an entry.
fn make_dirs(home: &Path) -> Result<Vec<PathBuf>> {
    let absolute = std::path::absolute(home).cannot("create the run folder", home)?;
    let missing = absolute.ancestors().take_while(|dir| !dir.exists()).count();
    fs::create_dir_all(home).cannot("create the run folder", home)?;
    Ok(absolute.ancestors().take(missing + 1).map(Path::to_owned).collect())
}
