//! [`Run::search`] and its three phases, each of which gives way to a stop.
//!
//! 1. Make sure that the files *inherited* from the last commit are there. If they are small, read
//!    them through to check their checksums.
//! 2. Search (`session`).
//! 3. If the search is over and some inherited files are still unchecked, read those through before
//!    giving the verdict.

use std::time::{Duration, Instant};

use super::handle::Run;
use super::manifest::HeldBack;
use super::outcome::Outcome;
use super::session::{self, AtMaxDepth};
use super::status::LiveStatus;
use crate::error::Result;
use crate::model::Model;
use crate::search::{Options, Progress, Stop};
use crate::store::{Interruption, ReadThrough, Unread, resident_bytes};

/// How long files are read between two looks at the stop flag and the clock.
const READING_SLICE: Duration = Duration::from_millis(100);
/// The memory that the program takes with a small model. It does not count against `--memory`.
const PROGRAM_BYTES: u64 = 32 << 20;

type OnProgress<'a> = &'a mut dyn FnMut(&Progress);

/// The reason for stopping, once an `interruption` is due.
pub(super) fn stop_for(interruption: &Interruption) -> Stop {
    if interruption.is_flagged() { Stop::Interrupted } else { Stop::MaxTime }
}

impl Run {
    /// Searches from the last commit until there is a verdict or a reason to stop, and commits.
    /// On a finished run it repeats the outcome. `on_progress` is called about ten times a second.
    ///
    /// `model` must behave exactly as in every earlier call on this folder.
    pub fn search(
        &mut self,
        model: &dyn Model,
        options: &Options,
        mut on_progress: impl FnMut(&Progress),
    ) -> Result<Outcome> {
        self.search_until(model, options, AtMaxDepth::Pause, &mut on_progress)
    }

    /// Does what [`search`](Self::search) does, with a choice of what happens at the depth limit.
    pub(super) fn search_until(
        &mut self,
        model: &dyn Model,
        options: &Options,
        at_max_depth: AtMaxDepth,
        on_progress: OnProgress,
    ) -> Result<Outcome> {
        self.manifest.require_sound()?;
        let interruption = Interruption::new(options.stop.clone(), options.max_time);
        self.folder.give_way_to(interruption.clone());
        self.cluster.clone().together(|| {
            self.recover()?;
            if !self.manifest.is_final() {
                self.lock.require_writable()?;
            }
            self.check_inheritance(options, on_progress)?;
            if self.manifest.is_final() {
                return self.tidy_up();
            }
            if self.manifest.checkpoint.is_some() {
                self.remove_abandoned_sub_runs()?;
                let max_time = interruption.time_left();
                let memory_bytes = self.memory_left(options);
                let options = Options { max_time, memory_bytes, ..options.clone() };
                session::search(self, model, &options, at_max_depth, on_progress)?;
            }
            self.release_verdict(options, on_progress)
        })?;
        Ok(self.outcome().clone())
    }

    /// The memory for the search. What a large model already takes comes off `--memory`, up to half
    /// of it.
    fn memory_left(&self, options: &Options) -> u64 {
        let taken = self.owns_process.then(resident_bytes).flatten().unwrap_or(0);
        options.memory_bytes - taken.saturating_sub(PROGRAM_BYTES).min(options.memory_bytes / 2)
    }

    /// Makes sure that the files of the last commit are there, and checks them at once if they are
    /// small. What stays unchecked is noted in `self.unread`.
    fn check_inheritance(&mut self, options: &Options, on_progress: OnProgress) -> Result<()> {
        let inventory = self.manifest.inventory();
        inventory.require_present(&self.folder)?;
        let mut reader = Unread::all_of(&inventory, &self.folder)?.open(&self.folder)?;
        let most_bytes = self.cluster.gather(reader.unread.bytes())?.into_iter().fold(0, u64::max);
        if most_bytes > 0 && most_bytes <= self.quick_check_bytes {
            let started = Instant::now();
            let mut progress = self.outcome().progress;
            while self.read_slice(&mut reader, options, started, &mut progress)?.is_none()
                && progress.unread_bytes > 0
            {
                on_progress(&progress);
            }
        }
        self.unread = reader.unread;
        Ok(())
    }

    /// If a verdict is held back, checks the files that it waits for and then commits it. Commits
    /// on the way save how far the reading has come, so that a run gets there under any time limit.
    fn release_verdict(&mut self, options: &Options, on_progress: OnProgress) -> Result<()> {
        let Some(HeldBack { verdict, unread }) = self.manifest.held_back.clone() else {
            return Ok(());
        };
        let mut reader = unread.open(&self.folder)?;
        let mut live = LiveStatus::new(self.folder.clone(), self.cluster.rank() == 0);
        let mut outcome = Outcome { verdict, ..self.outcome().clone() };
        let started = Instant::now();
        let earlier = outcome.progress.elapsed;
        let mut committed = started;
        loop {
            let stop = self.read_slice(&mut reader, options, started, &mut outcome.progress)?;
            outcome.progress.elapsed = earlier + started.elapsed();
            if outcome.progress.unread_bytes == 0 {
                // RocksDB must be closed before its directory goes.
                drop(reader);
                self.unread = Unread::default();
                return self.commit_last(outcome);
            }
            let is_due = self.cluster.gather(committed.elapsed() >= options.commit_every)?[0];
            if stop.is_some() || is_due {
                let reason = stop.unwrap_or(Stop::Interrupted);
                self.hold_back(outcome.clone(), reader.unread.clone(), reason)?;
                committed = Instant::now();
            }
            if stop.is_some() {
                return Ok(());
            }
            on_progress(&outcome.progress);
            live.publish(&outcome);
        }
    }

    /// Reads files for one slice on every rank, and sets `progress.unread_bytes` to what all ranks
    /// have left. Returns the reason if any rank must stop. `started` is when the reading began.
    fn read_slice(
        &self,
        reader: &mut ReadThrough,
        options: &Options,
        started: Instant,
        progress: &mut Progress,
    ) -> Result<Option<Stop>> {
        reader.advance(READING_SLICE.min(options.commit_every), options.workers)?;
        let interruption = self.folder.interruption();
        // The reading before the search is not committed, so a stop would lose it. It gets a moment
        // to finish.
        let is_due = match self.manifest.held_back {
            Some(_) => interruption.is_due(),
            None => interruption.cuts_off(started),
        };
        let stop = is_due.then(|| stop_for(&interruption));
        let reports = self.cluster.gather((reader.unread.bytes(), stop))?;
        progress.unread_bytes = reports.iter().map(|(unread_bytes, _)| unread_bytes).sum();
        Ok(reports.into_iter().find_map(|(_, stop)| stop))
    }

    /// In a finished run, deletes the files that a crash just after the last commit has left.
    fn tidy_up(&self) -> Result<()> {
        // A folder can be read-only while its files are not.
        if !self.lock.is_for_writing() || !self.folder.path().is_writable() {
            return Ok(());
        }
        self.settle_last_commit()?;
        // Making a `LiveStatus` removes a stale progress file.
        drop(LiveStatus::new(self.folder.clone(), false));
        self.manifest.inventory().keep_alone(&self.folder)
    }
}
