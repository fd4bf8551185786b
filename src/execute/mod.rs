//! Runs the [`Code`](crate::code::Code) of a model: from one state, it makes the states after each
//! step.
//!
//! `system` calls this module to expand a state, and `trail` to replay a step. From the top down:
//!
//! | file | job |
//! |---|---|
//! | `step` | builds whole steps from moves: atomic sequences, rendezvous and removals |
//! | `repeats`, `hook` | prune equal branches of a step; let the reductions change a successor |
//! | `executor` | lists and takes moves, by compiled code if it can and else by the interpreter |
//! | `jit` | compiles the common cases to machine code |
//! | `interpret` | the reference for which edges are executable, and how they chain |
//! | `evaluate`, `perform` | the reference for expressions, and for the effect of one statement |
//! | `machine`, `buffer` | the working memory that all of these share |
//!
//! A *move* is one executable edge of one process. Taking it also runs the *chain* after it: the
//! statements of the same atomic sequence that follow without a choice.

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
    /// Compiles at once, and waits for the compiler. What is not compiled is still interpreted.
    Jit,
    /// Never compiles.
    Interpreter,
}
