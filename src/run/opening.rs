//! Opens a run folder on every rank.
//!
//! Each rank locks its home and reads its manifest, and all ranks then move to the last commit that
//! any of them has completed. If the run's creation was cut short, opening completes it instead.

use std::path::Path;
use std::sync::Arc;

use super::creation::{lock, make};
use super::handle::{Run, real_file_system};
use super::layout::{self, Stage};
use super::manifest::{MANIFEST, Manifest, NEXT_MANIFEST, read_json};
use super::setup::{Header, read_setup};
use crate::error::{Error, Result};
use crate::exchange::Cluster;
use crate::store::{AnchoredPath, FileSystem, Intent, SETUP, looks_sealed};

impl Run {
    /// Opens the run in `dir` at its last commit.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        Self::open_on(&Cluster::single(), dir.as_ref())
    }

    /// Whether `dir` holds a run, even a damaged one.
    pub(super) fn is_in(dir: &Path) -> bool {
        let dir = AnchoredPath::at(dir);
        dir.join(MANIFEST).exists()
            || looks_sealed(&dir.join(SETUP))
            || !layout::ranks_in(&dir).is_empty()
    }

    /// Does what [`open`](Self::open) does, on every rank. A single process can open a finished run
    /// of many ranks.
    pub(crate) fn open_on(cluster: &Cluster, dir: &Path) -> Result<Self> {
        open(cluster, real_file_system(), &AnchoredPath::at(dir))
    }
}

/// Opens the run in `dir`. Tests pass a `file_system` that can fail.
pub(super) fn open(
    cluster: &Cluster,
    file_system: Arc<dyn FileSystem>,
    dir: &AnchoredPath,
) -> Result<Run> {
    cluster.together(|| {
        // A wrong number of ranks explains a missing folder, so it is looked for first.
        let first_home = (cluster.rank() == 0).then(|| check_ranks(cluster, dir)).transpose()?;
        cluster.barrier()?;
        let own = || layout::home_of(dir, cluster.rank(), cluster.ranks());
        if was_cut_short(cluster, first_home.as_ref().unwrap_or(&own()))? {
            // Only rank 0 reads the plan and the setup. `make` sends them to the others.
            let (header, setup) = first_home.as_ref().map(beginning_of).transpose()?.unzip();
            let plan = header.map(|header| header.plan).unwrap_or_default();
            return make(cluster, file_system, dir, &setup.unwrap_or_default(), plan);
        }
        let dir = if dir.exists() { dir.pin()? } else { dir.clone() };
        let home = match cluster.rank() {
            0 => layout::first_home(&dir)?,
            rank => layout::existing_home(&dir, rank, cluster.ranks())?,
        };
        let lock = lock(&dir, &home, Intent::Write)?;
        let manifest = Manifest::read(&home)?;
        let first = cluster.gather(manifest.identity)?[0];
        manifest.identity.require(cluster.rank(), first, &home)?;
        let mut run = Run::new(cluster, file_system, dir, home, manifest, lock);
        run.recover()?;
        run.manifest.require_sound()?;
        run.setup = run.manifest.read_setup(run.folder.path())?;
        Ok(run)
    })
}

/// Whether the run's creation was cut short, so that some rank has no manifest yet. A missing home
/// beside a complete one was lost later, and does not count.
fn was_cut_short(cluster: &Cluster, home: &AnchoredPath) -> Result<bool> {
    if !cluster.gather(home.join(MANIFEST).exists())?.contains(&false) {
        return Ok(false);
    }
    let stages = cluster.gather(Stage::of(home))?;
    let has_blank = stages.iter().any(|stage| matches!(stage, Stage::Blank(_)));
    Ok(!(stages.contains(&Stage::InUse) || has_blank && stages.contains(&Stage::Absent)))
}

/// The plan, the number of ranks and the setup with which the run in `home` was being created.
fn beginning_of(home: &AnchoredPath) -> Result<(Header, Vec<u8>)> {
    let from_manifest = || {
        let manifests = [MANIFEST, NEXT_MANIFEST].map(|name| home.join(name));
        let manifest = manifests.iter().find_map(|file| read_json::<Manifest>(file).ok())?;
        Some(Header { plan: manifest.plan, ranks: manifest.identity.ranks })
    };
    match read_setup(&home.join(SETUP)) {
        Ok((header, setup)) => {
            if let Some(header) = header.or_else(from_manifest) {
                return Ok((header, setup));
            }
        }
        // The setup is whole, but a later release has written it.
        Err(newer @ Error::Usage(_)) => return Err(newer),
        Err(_) => {}
    }
    Err(Error::Usage(format!(
        "the run in {} was stopped before it had saved what to check; \
             start it again with the same command",
        home.shown().display()
    )))
}

/// Returns the home of rank 0, or fails if the run cannot be opened by the number of ranks in
/// `cluster`.
fn check_ranks(cluster: &Cluster, dir: &AnchoredPath) -> Result<AnchoredPath> {
    let home = layout::first_home(dir)?;
    let (ranks, is_final) = match Manifest::read(&home) {
        Ok(manifest) => (manifest.identity.ranks, manifest.is_final()),
        Err(_) if Stage::of(&home) == Stage::Unfinished => (beginning_of(&home)?.0.ranks, false),
        Err(error) => return Err(error),
    };
    if ranks == cluster.ranks() || cluster.ranks() == 1 && is_final {
        return Ok(home);
    }
    Err(wrong_ranks(dir, ranks, cluster.ranks()))
}

/// The error for a run of `ranks` ranks that was opened by `started` ranks.
pub(super) fn wrong_ranks(dir: &AnchoredPath, ranks: usize, started: usize) -> Error {
    let dir = dir.shown().display();
    Error::Usage(match ranks {
        1 => format!("{dir} is the run of 1 rank, not {started}; resume it without mpirun"),
        _ => format!(
            "{dir} is a run of {ranks} ranks, not {started}; resume it under `mpirun -n {ranks}`"
        ),
    })
}
