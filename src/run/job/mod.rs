//! Checks a Promela model: joins the reader, the system and the generic run.
//!
//! With several ranks, every rank calls the same functions here, and only rank 0 gets [`Results`].

mod changes;
mod comparison;
mod error;
mod folder;
mod goal;
mod loaded_model;
mod pin;
mod properties;
mod rank_zero;
mod results;
mod saved;
mod searched;
mod searches;
mod setup;
mod start;
#[cfg(test)]
mod tests;
mod watch;
mod withdrawal;

use std::path::{Path, PathBuf};

pub use changes::changed_files;
pub use error::{Activity, Error};
pub use loaded_model::LoadedModel;
pub use pin::pin;
pub use properties::{Decision, PropertyResult};
pub use results::{Found, Results};
pub use searches::{Effort, Phase};
pub use setup::{Resources, Setup};
pub use watch::Watch;

use super::{Checked, Cluster, Run, Verdict};
pub use crate::system::{Checks, Engine, Reductions};

/// The run of a Promela model, with its folder locked.
pub struct Job {
    cluster: Cluster,
    dir: PathBuf,
    run: Run,
    model: LoadedModel,
    watch: Watch,
    warnings: Vec<String>,
}

impl Job {
    /// What the user should be told before the search.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What is left of the time limit.
    pub fn time_left(&self) -> Option<std::time::Duration> {
        self.watch.time_left()
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn model(&self) -> &LoadedModel {
        &self.model
    }

    /// Whether the search for violations is over. That for the shortest trail may not be.
    pub fn has_searched(&self) -> bool {
        !matches!(self.run.outcome().verdict, Verdict::Incomplete(_))
    }

    pub fn ranks_on_host(&self) -> usize {
        self.cluster.ranks_on_host()
    }

    pub fn is_ram_backed(&self) -> bool {
        self.run.is_ram_backed()
    }
}

/// Checks the files of a run and of its sub-runs.
pub fn verify(dir: &Path) -> Result<Checked, Error> {
    Ok(super::verify(dir)?)
}
