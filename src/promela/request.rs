//! The reader's input: a model's file, and the options that decide which program is made of it. A
//! run folder saves the request, so a new field needs a default.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::source::Sources;
use crate::ir::Passes;

/// The claim of an invariant is named by this, an underscore and the invariant's index.
pub(super) const INVARIANT_STEM: &str = "invariant";

/// Which model to read, and how.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Request {
    pub model: PathBuf,
    /// `NAME`, `NAME=VALUE` or `NAME(a,b)=VALUE`, as given to `-D`.
    pub defines: Vec<String>,
    /// The folders of `-I`.
    pub include_dirs: Vec<PathBuf>,
    /// A file of claims, read as if it followed the model.
    pub never: Option<PathBuf>,
    /// The one claim of the model to check. It is an error if that claim cannot be decided.
    pub ltl: Option<String>,
    /// Expressions that must hold in every state.
    pub invariants: Vec<String>,
    /// LTL formulas to add as claims.
    #[serde(default)]
    pub formulas: Vec<String>,
    /// Whether to build the automata for the liveness claims and for cycles through `accept`
    /// labels.
    #[serde(default)]
    pub liveness: bool,
    /// Whether to build the automaton for cycles that pass no `progress` label.
    #[serde(default)]
    pub non_progress: bool,
    /// Whether a send to a full channel loses its message instead of waiting.
    #[serde(default)]
    pub lossy_send: bool,
    /// The files of an earlier load of the same request, to read instead of the disk.
    pub sources: Option<Sources>,
    /// The optional passes that may run, here and in the analyses of the program.
    #[serde(skip)]
    pub passes: Passes,
}

impl Request {
    /// The name of the claim that the reader makes of each of the `invariants`.
    pub fn invariant_names(&self) -> Vec<String> {
        (0..self.invariants.len()).map(|index| format!("{INVARIANT_STEM}_{index}")).collect()
    }
}
