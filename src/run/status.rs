//! Looks at a run folder from outside, as `status` and `trace` do, even while another process
//! searches it.
//!
//! A [`Status`] comes from the manifest. Between commits, a live search also writes a small
//! progress file ([`LiveStatus`]), from which a status takes newer counts.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::handle::{Run, real_file_system};
use super::layout::{self, Stage};
use super::manifest::{Manifest, read_json, seal_json};
use super::outcome::{Finding, Outcome};
use super::parent::Parent;
use super::trail::Trail;
use crate::error::{Error, Result};
use crate::search::{History, Plan, Progress};
use crate::store::{AnchoredPath, Folder, Lock, looks_sealed};

/// The name of the progress file.
const LIVE: &str = "progress";
/// The name under which the progress file is written, before it is renamed into place.
const NEXT_LIVE: &str = "progress.next";
const PUBLISH_EVERY: Duration = Duration::from_secs(1);

/// A look at a run folder, live or stopped, that takes no lock and writes nothing.
pub(crate) struct Status {
    /// Whether a process has the run open.
    pub live: bool,
    /// The number of ranks that the run was created with.
    pub ranks: usize,
    pub setup: Vec<u8>,
    pub plan: Plan,
    /// The outcome of the last commit. For a live run, its `progress` and `history` are instead
    /// about a second old.
    pub outcome: Outcome,
    pub(super) folder: Arc<Folder>,
    /// What finds and checks the run's sub-runs. There is none once the run's results are
    /// withdrawn.
    pub(super) as_parent: Option<Parent>,
}

impl Status {
    /// Reads the status of the run in `dir`.
    pub fn read(dir: &Path) -> Result<Self> {
        Self::read_at(&AnchoredPath::at(dir))
    }

    fn read_at(dir: &AnchoredPath) -> Result<Self> {
        let dir = layout::pin(dir)?;
        let home = layout::first_home(&dir)?;
        let live = Lock::is_held(&home);
        let manifest = read_manifest(&home)?;
        manifest.require_sound()?;
        let mut status = Self::of(&dir, &home, &manifest, manifest.read_setup(&home)?);
        status.live = live;
        if live
            && let Ok((progress, history)) = read_json::<(Progress, History)>(&home.join(LIVE))
            && progress.elapsed > status.outcome.progress.elapsed
        {
            status.outcome.progress = progress;
            status.outcome.history = history;
        }
        Ok(status)
    }

    /// The status that `manifest`, read from `home`, gives for a run in `dir` that is not live.
    fn of(dir: &AnchoredPath, home: &AnchoredPath, manifest: &Manifest, setup: Vec<u8>) -> Self {
        Self {
            live: false,
            ranks: manifest.identity.ranks,
            setup,
            plan: manifest.plan,
            outcome: manifest.outcome.clone(),
            folder: manifest.folder(home.clone(), real_file_system(), None),
            as_parent: Some(Parent::new(dir, manifest)),
        }
    }

    /// The choices that lead from the initial state to `finding`.
    pub fn trail(&self, finding: &Finding) -> Result<Trail> {
        Trail::open(&self.folder, finding)
    }

    /// The sub-run `name`, if it has been begun.
    pub fn sub_run(&self, name: &str) -> Result<Option<Self>> {
        let Some(parent) = &self.as_parent else { return Ok(None) };
        let read = |dir: AnchoredPath| {
            let status = Self::read_at(&dir)?;
            parent.require_own(name, &status.setup).map(|()| status)
        };
        parent.existing(name).map(read).transpose()
    }

    /// Makes this look like a run in which nothing has been searched.
    pub(super) fn withdraw_results(&mut self) {
        self.outcome = Outcome::blank();
        self.as_parent = None;
    }
}

impl Run {
    /// The status as of the last commit, as it will be once the run is closed.
    pub(super) fn status(&self) -> Status {
        Status::of(&self.dir, self.folder.path(), &self.manifest, self.setup.clone())
    }
}

/// Reads the manifest for a command that only looks at a run. If the run's creation was cut short,
/// the error says which commands complete it.
pub(super) fn read_manifest(home: &AnchoredPath) -> Result<Manifest> {
    Manifest::read(home).map_err(|error| match Stage::of(home) {
        Stage::Unfinished => {
            Error::Storage(format!("{error}; `resume` or `check` begins the run again"))
        }
        _ => error,
    })
}

/// The writer of a live search's progress file, which it removes when dropped. Nothing depends on
/// that file, so it is not synced, and a failure to write it does not stop the search.
pub(super) struct LiveStatus {
    folder: Arc<Folder>,
    /// Whether this rank writes the file.
    is_wanted: bool,
    published: Option<Instant>,
}

impl LiveStatus {
    /// Removes any progress file that a killed search has left. A new one is written only if it
    /// `is_wanted`.
    pub fn new(folder: Arc<Folder>, is_wanted: bool) -> Self {
        let mut status = Self { folder, is_wanted, published: None };
        status.withdraw();
        // A file that still has one of the two names is the user's, and must not be overwritten.
        status.is_wanted &= !status.files().iter().any(AnchoredPath::exists);
        status
    }

    /// Writes the progress file, unless that was done within the last second.
    pub fn publish(&mut self, outcome: &Outcome) {
        if self.is_wanted && self.published.is_none_or(|then| then.elapsed() >= PUBLISH_EVERY) {
            self.published = Some(Instant::now());
            let written = self
                .folder
                .write_named(NEXT_LIVE, &seal_json(&(&outcome.progress, &outcome.history)));
            let _ = written.and_then(|()| self.folder.rename(NEXT_LIVE, LIVE));
        }
    }

    fn files(&self) -> [AnchoredPath; 2] {
        [LIVE, NEXT_LIVE].map(|name| self.folder.path().join(name))
    }

    /// Removes the progress files, if this program has written them.
    fn withdraw(&self) {
        for file in self.files().iter().filter(|file| looks_sealed(file)) {
            let _ = self.folder.remove(file);
        }
    }
}

impl Drop for LiveStatus {
    fn drop(&mut self) {
        self.withdraw();
    }
}
