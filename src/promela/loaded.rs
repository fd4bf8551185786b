//! The reader's result: the program, and what a run must save or say about the model's text.

use serde::{Deserialize, Serialize};

use super::corner::Corners;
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
    /// The properties of the model that the program does not decide.
    pub unchecked: Vec<Unchecked>,
    pub warnings: Vec<Diagnostic>,
    pub corners: Corners,
}

/// A property of the model that is not checked, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unchecked {
    pub name: String,
    /// Why not, for people to read.
    pub reason: String,
    /// The search that would decide it, if one would.
    pub needs: Option<FurtherSearch>,
}

/// A search that a plain `check` does not make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FurtherSearch {
    Liveness,
    NonProgress,
}

impl FurtherSearch {
    /// The flag that asks for it.
    pub fn flag(self) -> &'static str {
        match self {
            Self::Liveness => "--liveness",
            Self::NonProgress => "--non-progress",
        }
    }
}
