//! The model under check, and the record from which a run folder rebuilds it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Error;
use crate::model::Fairness;
use crate::promela::{self, Diagnostic, Request, Unchecked};
use crate::system::{self, Checks, Engine, Reductions, System};

/// Tells a Promela job's setup from the bytes of a program that uses the library.
const KIND: &str = "promela";

/// Everything that `check` was told, saved in the run folder as JSON. The folder's format version
/// covers it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    kind: String,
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

impl Setup {
    pub fn new(
        request: Request,
        system: system::Options,
        shortest_states: Option<u64>,
        resources: Resources,
    ) -> Self {
        Self {
            kind: KIND.into(),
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

    /// Reads what the run in `dir` has `saved`.
    pub(super) fn from_bytes(dir: &Path, saved: &[u8]) -> Result<Self, Error> {
        let dir = dir.display();
        let setup = serde_json::from_slice::<Self>(saved).ok().filter(|setup| setup.kind == KIND);
        setup.ok_or_else(|| {
            Error::usage(format!("{dir} holds no Promela model: another program made this run"))
        })
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        serde_json::to_vec(self).map_err(Error::internal)
    }

    /// The text of each file of the model, by the name that trails use.
    pub fn files(&self) -> impl Iterator<Item = (&String, &String)> {
        self.request.sources.iter().flat_map(|sources| &sources.files)
    }
}

/// A model that is ready to search.
#[derive(Clone)]
pub struct Subject {
    pub setup: Setup,
    pub system: Arc<System>,
    /// The named properties of the model that this run does not look at.
    pub unchecked: Vec<Unchecked>,
    /// The names of the claims that it does look at.
    pub claims: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

impl Subject {
    pub fn read(setup: Setup) -> Result<Self, Error> {
        Self::read_noting(setup, |_| {})
    }

    /// `on_read` sees the setup with the model's text in it, before any analysis.
    pub(super) fn read_noting(
        mut setup: Setup,
        on_read: impl FnOnce(&Setup),
    ) -> Result<Self, Error> {
        let loaded = promela::load(&setup.request).map_err(|error| Error::Model(error.into()))?;
        setup.request.sources = Some(loaded.sources);
        setup.preprocessed = loaded.preprocessed;
        // JSON holds only Unicode, and from here on the paths are only names within the sources.
        let Request { model, include_dirs, never, .. } = &mut setup.request;
        for path in include_dirs.iter_mut().chain(never).chain([model]) {
            *path = PathBuf::from(path.to_string_lossy().into_owned());
        }
        on_read(&setup);

        let mut unchecked = loaded.unchecked;
        let mut claims: Vec<_> =
            loaded.program.claims.iter().map(|claim| claim.name.clone()).collect();
        if !setup.system.checks.claim {
            unchecked.extend(
                claims
                    .drain(..)
                    .map(|name| Unchecked { name, reason: "left out by --check".into() }),
            );
        }
        let system = Arc::new(System::new(loaded.program, setup.system).map_err(Error::Build)?);
        Ok(Self { setup, system, unchecked, claims, warnings: loaded.warnings })
    }

    /// Rebuilds the model of the run in `dir` from its `saved` setup.
    pub(super) fn restore(dir: &Path, saved: &[u8], engine: Option<Engine>) -> Result<Self, Error> {
        let mut setup = Setup::from_bytes(dir, saved)?;
        let dir = dir.display();
        setup.system.engine = engine.unwrap_or(setup.system.engine);
        Self::read(setup).map_err(|cause| {
            Error::internal(format!("the model saved in {dir} no longer loads: {cause}"))
        })
    }

    /// The checks that are on, as `--check` names them.
    pub fn check_names(&self) -> Vec<&'static str> {
        let Checks { assert, deadlock, claim } = self.setup.system.checks;
        chosen([("assert", assert), ("deadlock", deadlock), ("claim", claim)])
    }

    /// The reductions that are on, as `--reduce` names them.
    pub fn reduction_names(&self) -> Vec<&'static str> {
        let Reductions { dead, por, symmetry } = self.setup.system.reductions;
        chosen([("dead", dead), ("por", por), ("symmetry", symmetry)])
    }

    /// The same model without partial order reduction, whose levels are numbers of steps.
    pub(super) fn step_by_step(&self) -> Result<Arc<System>, Error> {
        let mut options = self.setup.system;
        if !options.reductions.por {
            return Ok(self.system.clone());
        }
        options.reductions.por = false;
        Ok(Arc::new(System::new(self.system.program().clone(), options).map_err(Error::Build)?))
    }
}

fn chosen(switches: [(&'static str, bool); 3]) -> Vec<&'static str> {
    switches.into_iter().filter_map(|(name, on)| on.then_some(name)).collect()
}
