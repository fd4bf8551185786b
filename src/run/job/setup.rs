//! What `check` was told, which a run folder saves.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::error::Error;
use crate::model::Fairness;
use crate::promela::{self, Loaded, Request};
use crate::system;

/// Tells a Promela job's setup from the bytes of a program that uses the library.
const KIND: &str = "promela";
/// The version of the folder's format in which a new setup is written.
const VERSION: u32 = 3;

/// The model and the options of a job. It is saved as one line of JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    kind: String,
    #[serde(skip_deserializing, default = "current_version")]
    version: u32,
    /// Once the model has been read, this holds the text of its files.
    pub request: Request,
    pub preprocessed: String,
    pub system: system::Options,
    /// The states to spend on a shorter trail, if the user chose.
    pub shortest_states: Option<u64>,
    pub resources: Resources,
    /// Which executions count for liveness.
    #[serde(default)]
    pub fairness: Fairness,
    /// Whether `--strict` was given.
    #[serde(default)]
    pub strict: bool,
    /// The working directory of `check`, from which the paths of the request start.
    #[serde(default)]
    pub started_in: Option<PathBuf>,
}

/// What the user chose for `check`, which `resume` falls back on.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Resources {
    pub workers: Option<usize>,
    pub memory_bytes: Option<u64>,
    pub commit_every: Option<Duration>,
    pub force_spill: bool,
}

fn current_version() -> u32 {
    VERSION
}

impl Setup {
    pub fn new(
        request: Request,
        system: system::Options,
        shortest_states: Option<u64>,
        resources: Resources,
    ) -> Self {
        Self {
            kind: KIND.into(),
            version: VERSION,
            request,
            preprocessed: String::new(),
            system,
            shortest_states,
            resources,
            fairness: Fairness::None,
            strict: false,
            started_in: None,
        }
    }

    /// `None` unless the line is the setup of a Promela job.
    pub(super) fn from_json(line: &[u8]) -> Option<Self> {
        serde_json::from_slice::<Self>(line).ok().filter(|setup| setup.kind == KIND)
    }

    pub(super) fn to_json(&self) -> Result<Vec<u8>, Error> {
        serde_json::to_vec(self).map_err(Error::internal)
    }

    /// Reads the model, and keeps the text of its files.
    pub(super) fn load_model(&mut self) -> Result<Loaded, Error> {
        let mut loaded =
            promela::load(&self.request).map_err(|error| Error::Model(error.into()))?;
        self.request.sources = Some(std::mem::take(&mut loaded.sources));
        self.preprocessed = std::mem::take(&mut loaded.preprocessed);
        // JSON holds only Unicode, and from here on the paths are only names within the sources.
        for path in self.paths_mut() {
            *path = PathBuf::from(path.to_string_lossy().into_owned());
        }
        Ok(loaded)
    }

    /// The paths in the request: of the model, of `--never` and of the include directories.
    pub(super) fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Request { model, include_dirs, never, .. } = &mut self.request;
        include_dirs.iter_mut().chain(never).chain([model])
    }

    /// The text of each file of the model, by the name that trails use.
    pub fn files(&self) -> impl Iterator<Item = (&String, &String)> {
        self.request.sources.iter().flat_map(|sources| &sources.files)
    }
}
