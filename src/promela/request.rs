//! What the reader is asked for.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::source::Sources;
use crate::ir::Passes;

/// What to read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Request {
    pub model: PathBuf,
    /// `NAME`, `NAME=VALUE` or `NAME(a,b)=VALUE`, as given to `-D`.
    pub defines: Vec<String>,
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
    /// Cycles through `accept` labels are looked for, and every claim is decided.
    #[serde(default)]
    pub liveness: bool,
    /// Cycles that pass no `progress` label are looked for.
    #[serde(default)]
    pub non_progress: bool,
    /// A send to a full channel loses its message instead of waiting.
    #[serde(default)]
    pub lossy_send: bool,
    /// The files of an earlier load of the same request, to read instead of the disk.
    pub sources: Option<Sources>,
    /// The optional passes that may run, here and in the analyses of the program.
    #[serde(skip)]
    pub passes: Passes,
}
