//! Compiles the processes to machine code with Cranelift.
//!
//! Four functions mirror the interpreter's `executable`, `answers`, `claim_moves` and `execute`.
//! Any of them may give up, and the caller then asks the interpreter.
//!
//! Each function covers all processes, and picks among them with conditional branches alone. Where
//! indirect branches are poorly predicted, as under many hypervisors, a call for each process or a
//! jump table costs more than the statements do.

mod channel;
mod directory;
mod emit;
mod execute;
mod expr;
mod library;
mod list;
mod native;

pub(crate) use directory::Directory;
pub(crate) use library::Library;
pub(crate) use native::{Entries, Query};
