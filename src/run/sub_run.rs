//! Further searches that belong to a run, each a run of its own in a subfolder.

use std::fs;

use super::creation::{create, is_vacant};
use super::handle::{Run, real_file_system};
use super::layout;
use super::manifest::{MANIFEST, Manifest, NEXT_MANIFEST};
use super::opening::open;
use super::parent::{Parent, jobs_of};
use super::status::LiveStatus;
use crate::error::{Context, Result};
use crate::search::Plan;
use crate::store::{AnchoredPath, Inventory, SETUP};

impl Run {
    /// Whether the sub-run `name` has been made, as far as this rank can see.
    pub(super) fn has_sub_run(&self, name: &str) -> bool {
        Parent::new(&self.dir, &self.manifest).existing(name).is_some()
    }

    /// Opens the sub-run `name` on every rank, or creates it with `plan` and the `payload` of rank 0.
    pub(super) fn sub_run(&self, name: &str, plan: Plan, payload: &[u8]) -> Result<Self> {
        let cluster = &self.cluster;
        let parent = Parent::new(&self.dir, &self.manifest);
        let dir = parent.jobs().join(name);
        let marker = parent.marker(name);
        let is_new = cluster.together(|| {
            let is_made = cluster.gather(parent.existing(name).is_some())?[0];
            if is_made {
                return Ok(false);
            }
            self.lock.require_writable()?;
            fs::create_dir_all(marker.real()).cannot("create", marker.shown())?;
            real_file_system().sync(parent.jobs().real()).cannot("sync", parent.jobs().shown())?;
            Ok(cluster.gather(is_vacant(&dir)?)?[0])
        })?;
        let mut run = if is_new {
            create(cluster, real_file_system(), &dir, &parent.setup_for(name, payload), plan)?
        } else {
            open(cluster, real_file_system(), &dir)?
        };
        // Each rank may have a disk of its own. A marker that stays only has the sub-run ignored
        // until the next resume.
        let _ = fs::remove_dir(marker.real());
        cluster.together(|| parent.require_own(name, run.setup()))?;
        run.owns_process = self.owns_process;
        Ok(run)
    }

    /// Deletes this rank's part of the sub-runs from before the run was started over.
    pub(super) fn remove_abandoned_sub_runs(&self) -> Result<()> {
        for attempts in 0..self.manifest.restart.map_or(0, |restart| restart.attempts) {
            self.settle_last_commit()?;
            let jobs = jobs_of(&self.dir, attempts);
            for dir in jobs.names()?.iter().map(|name| jobs.join(name)) {
                remove_run(&layout::rank_home(&dir, self.cluster.rank()))?;
                if self.cluster.rank() == 0 {
                    remove_run(&dir)?;
                }
                let _ = fs::remove_dir(dir.real());
            }
            let _ = fs::remove_dir(jobs.real());
        }
        Ok(())
    }
}

/// Deletes the files of the run in `home`, and the folder if nothing else is in it.
fn remove_run(home: &AnchoredPath) -> Result<()> {
    let Ok(manifest) = Manifest::read(home) else { return Ok(()) };
    let folder = manifest.folder(home.clone(), real_file_system(), None);
    Inventory::default().keep_alone(&folder)?;
    drop(LiveStatus::new(folder.clone(), false));
    // The manifest tells the run's files from others, so it goes last.
    [SETUP, NEXT_MANIFEST, MANIFEST].iter().try_for_each(|name| folder.remove(&home.join(name)))?;
    let _ = fs::remove_dir(home.real());
    Ok(())
}
