//! Looking at a run from outside, and what a live run leaves for that between commits.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::manifest::{Manifest, SETUP, first_home, read_json, seal_json};
use super::{Finding, History, Outcome, Plan, Progress, Trail, real_file_system};
use crate::store::{Folder, Lock, Result};

const LIVE: &str = "progress";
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
    /// As of the last commit, but for a live run `progress` and `history` are about a second old.
    pub outcome: Outcome,
    pub(super) folder: Arc<Folder>,
}

impl Status {
    pub fn read(dir: &Path) -> Result<Self> {
        let home = first_home(dir)?;
        let live = Lock::is_held(&home.join(SETUP));
        let manifest = Manifest::read(&home)?;
        manifest.require_sound()?;
        let (setup, folder) =
            (manifest.read_setup(&home)?, manifest.folder(home.clone(), real_file_system()));
        let mut outcome = manifest.outcome;
        if live
            && let Ok((progress, history)) = read_json::<(Progress, History)>(&home.join(LIVE))
            && progress.elapsed > outcome.progress.elapsed
        {
            (outcome.progress, outcome.history) = (progress, history);
        }
        Ok(Self {
            live,
            ranks: manifest.identity.ranks,
            setup,
            plan: manifest.plan,
            outcome,
            folder,
        })
    }

    /// The same as [`Run::trail`](super::Run::trail).
    pub fn trail(&self, finding: &Finding) -> Result<Trail> {
        Trail::open(&self.folder, finding)
    }
}

/// The progress file of a live search. Nothing depends on it, so it is not synced and a failure to
/// write it does not stop the search.
pub(super) struct LiveStatus {
    folder: Arc<Folder>,
    is_wanted: bool,
    published: Option<Instant>,
}

impl LiveStatus {
    pub fn new(folder: Arc<Folder>, is_wanted: bool) -> Self {
        let status = Self { folder, is_wanted, published: None };
        status.withdraw();
        status
    }

    pub fn publish(&mut self, outcome: &Outcome) {
        if self.is_wanted && self.published.is_none_or(|then| then.elapsed() >= PUBLISH_EVERY) {
            self.published = Some(Instant::now());
            let written = self
                .folder
                .write_named(NEXT_LIVE, &seal_json(&(&outcome.progress, &outcome.history)));
            let _ = written.and_then(|()| self.folder.rename(NEXT_LIVE, LIVE));
        }
    }

    fn withdraw(&self) {
        for name in [LIVE, NEXT_LIVE] {
            let _ = self.folder.remove(&self.folder.path().join(name));
        }
    }
}

impl Drop for LiveStatus {
    fn drop(&mut self) {
        self.withdraw();
    }
}
