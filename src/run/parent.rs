//! What ties a sub-run to the run in whose folder it lies.

use serde::{Deserialize, Serialize};

use super::layout;
use super::manifest::Manifest;
use super::setup::split_line;
use crate::error::{Error, Result};
use crate::store::{AnchoredPath, Stamp};

/// The first line of the setup of a sub-run. The rest is the caller's *payload*.
#[derive(Serialize, Deserialize)]
struct Tie {
    run: u64,
    name: String,
    /// The parent's last commit, if it had finished. A sub-run may then build on what that found,
    /// which in a copy of the folder can be something else.
    commit: Option<Stamp>,
}

/// A run as its sub-runs see it.
#[derive(Clone)]
pub(super) struct Parent {
    /// The folder that holds them.
    jobs: AnchoredPath,
    run: u64,
    commit: Stamp,
    is_final: bool,
}

/// A run that has been started over has a new folder for sub-runs, so the old ones stop counting
/// with the same commit.
pub(super) fn jobs_of(dir: &AnchoredPath, attempts: u32) -> AnchoredPath {
    dir.join(if attempts == 0 { "job".into() } else { format!("job-{}", attempts + 1) })
}

/// What the caller gave a sub-run that has this `setup`.
pub(super) fn payload_of(setup: &[u8]) -> &[u8] {
    split_line(setup).1
}

impl Parent {
    pub fn new(dir: &AnchoredPath, manifest: &Manifest) -> Self {
        Self {
            jobs: jobs_of(dir, manifest.restart.map_or(0, |restart| restart.attempts)),
            run: manifest.identity.run,
            commit: manifest.stamp,
            is_final: manifest.is_final(),
        }
    }

    pub fn jobs(&self) -> &AnchoredPath {
        &self.jobs
    }

    /// An empty folder that exists while the sub-run is being made. It tells what a crash at that
    /// moment leaves from a folder that has lost files since, which is reported.
    pub fn marker(&self, name: &str) -> AnchoredPath {
        self.jobs.join(format!("{name}.making"))
    }

    /// The folder of the sub-run `name`, if that has been made.
    pub fn existing(&self, name: &str) -> Option<AnchoredPath> {
        let dir = self.jobs.join(name);
        // In this order, the answer is right even while another process makes it.
        let has_run = layout::is_home(&dir) || !layout::ranks_in(&dir).is_empty();
        (has_run && !self.marker(name).exists()).then_some(dir)
    }

    /// The setup of a new sub-run.
    pub fn setup_for(&self, name: &str, payload: &[u8]) -> Vec<u8> {
        let tie =
            Tie { run: self.run, name: name.into(), commit: self.is_final.then_some(self.commit) };
        let line = serde_json::to_vec(&tie).expect("a tie is plain data");
        [&line, payload].join(&b'\n')
    }

    /// Fails unless a sub-run with this `setup` is the one called `name` of this very run.
    pub fn require_own(&self, name: &str, setup: &[u8]) -> Result<()> {
        let is_own = match serde_json::from_slice::<Tie>(split_line(setup).0) {
            Ok(tie) => {
                tie.run == self.run
                    && tie.name == name
                    && tie.commit.is_none_or(|it| it == self.commit)
            }
            // In format 1, the setup was empty.
            Err(_) => setup.is_empty() && self.commit == Stamp::NONE,
        };
        let cause = "it belongs to another run or copy; remove it to have that search made again";
        if is_own { Ok(()) } else { Err(Error::damaged(self.jobs.join(name).shown(), cause)) }
    }
}
