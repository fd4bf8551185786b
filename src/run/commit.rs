//! The commit protocol, and the recovery from a commit that was cut short.

use super::manifest::{MANIFEST, Manifest, NEXT_MANIFEST, read_json, seal_json};
use super::{Outcome, Run};
use crate::search::Checkpoint;
use crate::store::{Error, Inventory, Pages, Result};

impl Run {
    /// Makes `outcome` and `checkpoint` what a resume finds, and deletes the files that only the
    /// commit before needed.
    pub(super) fn commit(
        &mut self,
        outcome: Outcome,
        checkpoint: Option<Checkpoint>,
        pages: &Pages,
    ) -> Result<()> {
        let (folder, last) = (&self.folder, &self.manifest);
        let next = Manifest {
            generation: last.generation + 1,
            next_file: folder.next_number(),
            outcome,
            checkpoint,
            failure: None,
            ..*last
        };
        let inventory = next.inventory();
        let has_new_files = inventory.sync(folder, &last.inventory())?;
        folder.write_named(NEXT_MANIFEST, &seal_json(&next))?;
        folder.sync(&folder.path().join(NEXT_MANIFEST))?;
        if has_new_files || self.cluster.ranks() > 1 {
            folder.sync(folder.path())?;
        }
        // Past this point every rank has the commit, so any of them may begin to rely on it.
        self.cluster.barrier()?;
        folder.rename(NEXT_MANIFEST, MANIFEST)?;
        self.manifest = next;
        folder.sync(folder.path())?;
        inventory.sweep(folder, pages)
    }

    /// Commits a search that will not go on, which deletes all but its trails.
    pub(super) fn commit_last(&mut self, mut outcome: Outcome) -> Result<()> {
        let link_files = outcome.findings.iter().map(|finding| finding.trail).collect();
        outcome.progress.disk_bytes = Inventory { link_files, ..Inventory::default() }.bytes();
        self.commit(outcome, None, &Pages::read_only(self.folder.clone()))
    }

    /// Makes `message` the error that opening the run gives from now on. Every rank must call it.
    pub(super) fn remember_failure(&mut self, message: &str) -> Result<()> {
        self.manifest.failure = Some(message.to_owned());
        self.folder.write_named(NEXT_MANIFEST, &seal_json(&self.manifest))?;
        self.folder.sync(&self.folder.path().join(NEXT_MANIFEST))?;
        self.folder.rename(NEXT_MANIFEST, MANIFEST)?;
        self.folder.sync(self.folder.path())
    }

    /// Brings this rank to the last commit that any rank has completed.
    pub(super) fn recover(&mut self) -> Result<()> {
        let generations = self.cluster.gather(self.manifest.generation)?;
        let latest = generations.into_iter().fold(0, u64::max);
        if self.manifest.generation == latest {
            return Ok(());
        }
        let path = self.folder.path().join(NEXT_MANIFEST);
        let next = path.exists().then(|| read_json::<Manifest>(&path)).transpose()?;
        let Some(next) = next
            .filter(|next| next.generation == latest && next.identity == self.manifest.identity)
        else {
            let cause = format!(
                "it is at commit {}, and another rank at {latest}",
                self.manifest.generation
            );
            return Err(Error::damaged(&self.folder.path().join(MANIFEST), cause));
        };
        self.folder.rename(NEXT_MANIFEST, MANIFEST)?;
        self.folder.skip_to_number(next.next_file);
        self.manifest = next;
        Ok(())
    }

    /// Deletes what an interrupted search wrote after its last commit.
    pub(super) fn discard_uncommitted(&self, pages: &Pages) -> Result<()> {
        // A process that was killed just after its rename has not made that durable.
        if self.manifest.generation > 0 {
            self.folder.sync(self.folder.path())?;
        }
        self.folder.remove(&self.folder.path().join(NEXT_MANIFEST))?;
        self.manifest.inventory().sweep(&self.folder, pages)
    }
}
