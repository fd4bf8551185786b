//! Runs the code: single statements in `interpret` or `jit`, and whole steps in `step`.

pub(crate) mod buffer;
pub mod evaluate;
pub mod executor;
pub(crate) mod hook;
pub mod interpret;
pub mod jit;
pub mod machine;
mod perform;
pub mod repeats;
pub mod step;

use serde::{Deserialize, Serialize};

/// How statements are executed. All three give the same successors in the same order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Engine {
    /// Interprets each process until it has run long enough to be worth compiling.
    Auto,
    Jit,
    Interpreter,
}
