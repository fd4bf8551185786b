//! What a job keeps as the setup of its run, and the way back from there to a model.
//!
//! | part | holds |
//! |---|---|
//! | a line of JSON | the [`Setup`]: the model's text and the options |
//! | a line of JSON | the names of the properties that are checked, and of those that are not |
//! | the rest | the analysed system of the first search |
//!
//! The last two are missing if a stop came before the model had been analysed, and in the folders
//! of older formats. The setup of a further search holds only its system.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::error::Error;
use super::loaded_model::LoadedModel;
use super::setup::Setup;
use crate::compat::Edition;
use crate::promela::Unchecked;
use crate::run::setup::split_line;
use crate::system::saved::LoadError;
use crate::system::{self, System};

#[derive(Serialize, Deserialize)]
struct Properties {
    claims: Vec<String>,
    unchecked: Vec<Unchecked>,
}

/// The setup of a run, taken apart.
#[derive(Clone)]
pub(super) struct SavedJob {
    pub setup: Setup,
    /// Set if the run was begun by a release that saved no system.
    edition: Option<Edition>,
    /// The last two parts, or nothing.
    analysed: Vec<u8>,
}

impl SavedJob {
    /// Takes apart the `bytes` that the run in `dir` has saved.
    pub fn parse(dir: &Path, bytes: &[u8]) -> Result<Self, Error> {
        let (json, analysed) = split_line(bytes);
        let setup = Setup::from_json(json).ok_or_else(|| {
            let dir = dir.display();
            Error::usage(format!("{dir} holds no Promela model: another program made this run"))
        })?;
        Ok(Self { setup, edition: Edition::of_setup(json), analysed: analysed.to_vec() })
    }

    /// Whether a stop came before the model had been analysed, so that nothing has been searched.
    pub fn awaits_analysis(&self) -> bool {
        self.setup.request.sources.is_none() || self.analysed.is_empty() && self.edition.is_none()
    }

    /// The model that gives the stored states of the run in `dir` their meaning.
    pub fn into_model(self, dir: &Path) -> Result<LoadedModel, Error> {
        if self.analysed.is_empty() {
            return LoadedModel::read_as(self.setup, self.edition, |_| {});
        }
        let (properties, system) = split_line(&self.analysed);
        let Properties { claims, unchecked } =
            serde_json::from_slice(properties).map_err(|_| unusable(dir, LoadError::Malformed))?;
        let system = load_system(dir, system, self.setup.system)?;
        Ok(LoadedModel::new(self.setup, system, claims, unchecked))
    }
}

/// The bytes to save for a job whose model has been analysed.
pub(super) fn to_bytes(model: &LoadedModel) -> Result<Vec<u8>, Error> {
    let properties =
        Properties { claims: model.claims.clone(), unchecked: model.unchecked.clone() };
    let properties = serde_json::to_vec(&properties).map_err(Error::internal)?;
    Ok([model.setup.to_json()?, properties, model.system.to_bytes()].join(&b'\n'))
}

/// Loads a system that the run in `dir` has saved, with the engine and the audit of `options`.
pub(super) fn load_system(
    dir: &Path,
    bytes: &[u8],
    options: system::Options,
) -> Result<Arc<System>, Error> {
    let system = System::from_bytes(bytes, options.engine, options.audit);
    system.map(Arc::new).map_err(|cause| unusable(dir, cause))
}

fn unusable(dir: &Path, cause: LoadError) -> Error {
    let problem = format!("cannot use the run in {}: {cause}", dir.display());
    match cause {
        LoadError::Newer(_) => Error::usage(format!("{problem}; use a newer dreach-disk")),
        LoadError::Malformed => Error::storage(problem),
        LoadError::OtherSuccessors => Error::storage(format!(
            "{problem}, so its stored states would change their meaning; \
             go on with that release, or start a new run"
        )),
    }
}
