//! Compiles the processes to machine code with Cranelift.
//!
//! Four functions mirror the interpreter's `executable`, `answers`, `claim_moves` and `execute`.
//! The first three are the *queries*, which list moves. `native` states their calling convention.
//!
//! Each function covers all processes (a large model has several `execute`s), and picks among them
//! with conditional branches alone. Where indirect branches are poorly predicted, as under many
//! hypervisors, a call for each process or a jump table costs more than the statements do.
//!
//! # Trouble, and giving up
//!
//! Compiled code never reports an error. Whatever would fail, such as an index out of range, and
//! whatever is not compiled, such as a `run`, sets a flag called *trouble*. The code goes on with a
//! harmless value, and tests the flag at the end of the statement. If the flag is set the function
//! *gives up*: it returns `GIVE_UP`, and the caller has the interpreter start over from the
//! original state. So `a[i] = 1`, for an array of 4, becomes:
//!
//! ```text
//! trouble = i >= 4
//! a[if trouble { 0 } else { i }] = 1
//! if trouble { return GIVE_UP }
//! ```
//!
//! # Files
//!
//! | file | job |
//! |---|---|
//! | `library` | decides what to compile, and compiles it on other threads |
//! | `list`, `execute` | emit the queries; emit `execute` |
//! | `expr`, `channel` | emit expressions; emit operations on channels |
//! | `emit` | the `Emitter`, to which those four add their methods |
//! | `directory` | tables by which compiled code finds dynamic processes and their channels |
//! | `native` | owns the machine code, and calls it |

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
