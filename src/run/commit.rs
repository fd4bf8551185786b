//! The commit protocol, and the recovery from a commit that was cut short.
//!
//! A commit syncs the search's new files, writes the next manifest beside the current one, and
//! renames it into place. Only then are files deleted that the old manifest alone named. With
//! several ranks, none renames before all have written. So after a crash, a rank that is one commit
//! behind finds the next manifest waiting. `docs/run-folder.md` has the whole argument.

use super::handle::Run;
use super::manifest::{CommitId, HeldBack, MANIFEST, Manifest, NEXT_MANIFEST, Restart, seal_json};
use super::opening::wrong_ranks;
use super::outcome::{Outcome, Verdict};
use super::setup::{Header, seal_setup, setup_checksum};
use crate::error::Result;
use crate::search::{Checkpoint, Progress, Stop};
use crate::store::{FileKind, Inventory, Pieces, Stamp, Unread, looks_sealed};

impl Run {
    /// Makes `outcome` and `checkpoint` what a resume finds, and deletes the files that only the
    /// previous commit needed.
    pub(super) fn commit(
        &mut self,
        outcome: Outcome,
        checkpoint: Option<Checkpoint>,
        pieces: &Pieces,
    ) -> Result<()> {
        self.replace_manifest(self.manifest.with(outcome, checkpoint))?;
        self.manifest.inventory().sweep(&self.folder, pieces)
    }

    /// Commits a search that will not go on, and deletes all its files but the trails.
    ///
    /// No verdict is given on top of a damaged file, even one that the search never came to read.
    /// So while any rank has inherited files that it has not checked, the verdict is held back
    /// instead.
    pub(super) fn commit_last(&mut self, mut outcome: Outcome) -> Result<()> {
        outcome.progress =
            Progress { is_widening: None, time_left: None, disk_lasts: None, ..outcome.progress };
        let mut unread = std::mem::take(&mut self.unread);
        unread.keep_those_in(&self.manifest.inventory(), &self.folder)?;
        if self.cluster.gather(unread.is_empty())?.contains(&false) {
            return self.hold_back(outcome, unread, Stop::Interrupted);
        }
        let link_files = outcome.findings.iter().map(|finding| finding.trail).collect();
        outcome.progress.disk_bytes = Inventory { link_files, ..Inventory::default() }.bytes();
        outcome.progress.unread_bytes = 0;
        self.replace_manifest(self.manifest.with(outcome, None))?;
        self.manifest.inventory().keep_alone(&self.folder)
    }

    /// Commits `outcome` as incomplete, with `stop` as the reason, and saves its verdict for when
    /// the files in `unread` have been checked. It deletes nothing.
    pub(super) fn hold_back(
        &mut self,
        mut outcome: Outcome,
        unread: Unread,
        stop: Stop,
    ) -> Result<()> {
        outcome.progress.unread_bytes = self.cluster.gather(unread.bytes())?.into_iter().sum();
        let verdict = std::mem::replace(&mut outcome.verdict, Verdict::Incomplete(stop));
        let held_back = Some(HeldBack { verdict, unread });
        self.replace_manifest(Manifest { held_back, ..self.manifest.with(outcome, None) })
    }

    /// Gives up all that has been searched, and starts the run over with the `setup` of rank 0.
    /// It is one commit, so a crash leaves the old run or the new.
    pub(super) fn start_over(&mut self, setup: &[u8]) -> Result<()> {
        let cluster = self.cluster.clone();
        let ranks = self.manifest.identity.ranks;
        cluster.together(|| {
            if ranks != cluster.ranks() {
                return Err(wrong_ranks(&self.dir, ranks, cluster.ranks()));
            }
            let setup = cluster.bytes_of(0, setup.to_vec())?;
            let sealed = seal_setup(Header { plan: self.plan(), ranks }, &setup);
            let file = self.folder.new_file(FileKind::Setup);
            self.folder.write_named(&file.name(), &sealed)?;
            let has_searched = self.outcome().progress.last_commit.is_some();
            let attempts =
                self.manifest.restart.map_or(0, |it| it.attempts) + u32::from(has_searched);
            let mut next = self.manifest.with(Outcome::blank(), Some(Checkpoint::default()));
            next.restart = Some(Restart { setup: (file, sealed.len() as u64), attempts });
            next.identity.setup_checksum = setup_checksum(&setup);
            self.replace_manifest(next)?;
            self.setup = setup;
            Ok(())
        })
    }

    /// Saves `message` as the error that opening the run gives from now on. Every rank must call
    /// it.
    pub(super) fn remember_failure(&mut self, message: &str) -> Result<()> {
        self.manifest.failure = Some(message.to_owned());
        self.write_next_manifest(&self.manifest)?;
        self.folder.rename(NEXT_MANIFEST, MANIFEST)?;
        self.folder.sync(self.folder.path())
    }

    /// Makes `next` the manifest, on all ranks together. This is the commit protocol.
    fn replace_manifest(&mut self, mut next: Manifest) -> Result<()> {
        next.stamp = self.cluster.gather(Stamp::random(0))?[0];
        next.generation += 1;
        next.next_file = self.folder.next_number();
        let has_new_files = next.inventory().sync(&self.folder, &self.manifest.inventory())?;
        self.write_next_manifest(&next)?;
        if has_new_files || self.cluster.ranks() > 1 {
            self.folder.sync(self.folder.path())?;
        }
        // Past this point every rank has the commit, so any of them may begin to rely on it.
        self.cluster.barrier()?;
        self.folder.rename(NEXT_MANIFEST, MANIFEST)?;
        self.manifest = next;
        self.folder.sync(self.folder.path())
    }

    /// Writes and syncs `next` under the name from which it is renamed into place.
    fn write_next_manifest(&self, next: &Manifest) -> Result<()> {
        self.folder.write_named(NEXT_MANIFEST, &seal_json(next))?;
        self.folder.sync(&self.folder.path().join(NEXT_MANIFEST))
    }

    /// Brings this rank to the last commit that any rank has completed.
    pub(super) fn recover(&mut self) -> Result<()> {
        let latest = CommitId::latest(self.cluster.gather(self.manifest.commit_id())?.into_iter());
        let next = self.manifest.successor(self.folder.path(), latest)?;
        // No rank may change anything while another is about to refuse.
        self.cluster.barrier()?;
        let Some(next) = next else { return Ok(()) };
        if self.lock.is_for_writing() {
            self.folder.rename(NEXT_MANIFEST, MANIFEST)?;
        }
        self.folder.skip_to_number(next.next_file);
        self.manifest = next;
        Ok(())
    }

    /// Deletes what an interrupted search wrote after its last commit. `pieces` must already hold
    /// the visited set's files of that commit.
    pub(super) fn discard_uncommitted(&self, pieces: &Pieces) -> Result<()> {
        self.settle_last_commit()?;
        self.manifest.inventory().restore(&self.folder, pieces)
    }

    /// Syncs the last rename of the manifest, which a process that was killed just after it has not
    /// done. Also removes the manifest of a commit that never took place. This must come before any
    /// file is deleted.
    pub(super) fn settle_last_commit(&self) -> Result<()> {
        if self.manifest.generation > 0 {
            self.folder.sync(self.folder.path())?;
        }
        let next = self.folder.path().join(NEXT_MANIFEST);
        if looks_sealed(&next) { self.folder.remove(&next) } else { Ok(()) }
    }
}
