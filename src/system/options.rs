//! What to check, what to reduce, and how to execute.

use crate::code::Checks;
use crate::execute::Engine;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Options {
    pub checks: Checks,
    pub reductions: Reductions,
    pub engine: Engine,
    /// Every distinct failure is wanted, so symmetry may not take one for another.
    pub keep_going: bool,
    #[serde(default)]
    pub audit: Audit,
    /// An earlier search has shown that a loop inside an `atomic` can block, so symmetry may not
    /// assume otherwise.
    #[serde(default)]
    pub scans_pause: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reductions {
    pub dead: bool,
    pub por: bool,
    pub symmetry: bool,
}

impl Reductions {
    pub const NONE: Self = Self { dead: false, por: false, symmetry: false };
}

/// On which states the interpreter tests the compiled code and the reductions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Audit {
    /// On as many as a small share of the time allows.
    #[default]
    Sample,
    All,
    None,
}

/// The options of a plain `check`.
impl Default for Options {
    fn default() -> Self {
        Self {
            checks: Checks { assert: true, deadlock: true, claim: true },
            reductions: Reductions { dead: true, por: true, symmetry: true },
            engine: Engine::Auto,
            keep_going: false,
            audit: Audit::Sample,
            scans_pause: false,
        }
    }
}
