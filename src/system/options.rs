//! What to check, what to reduce, and how to execute.

use crate::code::Checks;
use crate::execute::Engine;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Options {
    pub checks: Checks,
    pub reductions: Reductions,
    pub engine: Engine,
    /// Every distinct failure is wanted, so symmetry may not take one assertion for another.
    pub keep_going: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reductions {
    pub dead: bool,
    pub por: bool,
    pub symmetry: bool,
}
