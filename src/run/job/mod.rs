//! Checks a Promela model: joins the reader, the system and the generic run.
//!
//! With several ranks, every rank calls the same functions here, and only rank 0 gets [`Results`].

mod error;
mod folder;
mod properties;
mod rank_zero;
mod results;
mod searched;
mod searches;
mod shortest;
mod subject;

use std::path::{Path, PathBuf};

pub use error::Error;
pub use properties::{Decision, PropertyResult};
use rank_zero::on_rank_zero;
pub use results::{Found, Results};
pub use searches::{Effort, Phase};
pub use subject::{Resources, Setup, Subject};

use super::{Checked, Cluster, Plan, Run, Status, Verdict};
pub use crate::system::{Checks, Engine, Reductions};

/// The run of a Promela model, with its folder locked.
pub struct Job {
    cluster: Cluster,
    dir: PathBuf,
    run: Run,
    subject: Subject,
}

impl Job {
    /// Reads the model on rank 0 and starts a run of it, in `dir` or else in a new folder.
    pub fn create(
        cluster: &Cluster,
        dir: Option<&Path>,
        setup: Setup,
        plan: Plan,
    ) -> Result<Self, Error> {
        let (mut read, mut saved) = (None, Vec::new());
        let chosen = on_rank_zero(cluster, || {
            // The model comes first, so that a mistake in it leaves no folder behind.
            let subject = read.insert(Subject::read(setup)?);
            saved = subject.setup.to_bytes()?;
            Ok(match dir {
                Some(_) => None,
                None => Some(folder::make_new(&subject.setup.request.model)?),
            })
        })?;
        let dir = chosen.or(dir.map(Path::to_owned)).unwrap_or_default();
        let run = Run::create_on(cluster, &dir, &saved, plan)?;
        let subject = read.map_or_else(|| Subject::restore(&dir, run.setup(), None), Ok)?;
        Ok(Self { cluster: cluster.clone(), dir, run, subject })
    }

    /// Opens the run in `dir`, and rebuilds its model from the folder alone.
    pub fn open(cluster: &Cluster, dir: &Path, engine: Option<Engine>) -> Result<Self, Error> {
        let run = Run::open_on(cluster, dir)?;
        let subject = Subject::restore(dir, run.setup(), engine)?;
        Ok(Self { cluster: cluster.clone(), dir: dir.to_owned(), run, subject })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn subject(&self) -> &Subject {
        &self.subject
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

/// Checks the files of a run, and those of its searches for a shorter trail.
pub fn verify(dir: &Path) -> Result<Checked, Error> {
    let mut total = super::verify(dir)?;
    // Only the host of rank 0 has the status, and another still checks the files that it holds.
    for folder in shortest::existing(dir, Status::read(dir).map_or(1, |status| status.ranks)) {
        let checked = super::verify(&folder)?;
        total.files += checked.files;
        total.bytes += checked.bytes;
    }
    Ok(total)
}
