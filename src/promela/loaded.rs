//! What the reader gives back.

use serde::{Deserialize, Serialize};

use super::diagnostic::Diagnostic;
use super::source::Sources;
use crate::ir::Program;

/// A model that is ready to check.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub program: Program,
    /// Every file that was read.
    pub sources: Sources,
    /// The model after preprocessing, for people to read.
    pub preprocessed: String,
    pub unchecked: Vec<Unchecked>,
    pub warnings: Vec<Diagnostic>,
}

/// A property of the model that `program.claims` does not decide.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unchecked {
    pub name: String,
    pub reason: String,
}
