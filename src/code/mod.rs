//! A model laid out in bytes, with one copy of its code for each process that can exist.
//!
//! A state is the process count, `_last` if it is used, the claim monitors, the globals, the global
//! channels, and then each live process: control, priority if used, locals, channels. It ends after
//! the last live process.
//!
//! Where it is known which proctype gets which pid, each pid has a fixed slot, and its own copy of
//! the code with its pid and its constant arguments folded in. The processes after those are
//! dynamic: they lie end to end, and those of one proctype share their code (`frame`).
//!
//! The code reuses the IR's expressions, where a variable now names a [`Cell`](storage::Cell).
//! `ProcessCount`, `Last` and `NonProgress` no longer occur. `At` with no locations asks only
//! whether that process exists and has that type. `Pid` and `Remote` remain only for dynamic
//! processes, and only for those can the pid of an `At` be other than a constant.
//!
//! [`specialise::specialise`] builds a [`Code`] from a program. The files here fall into four
//! groups:
//!
//! | group | files |
//! |---|---|
//! | the result | `tables`, `instance`, `storage`, `value`, `frame`, `tail`, `channel_sets` |
//! | laying out states | `layout`, with `known`, `spawn`, `slots` and `allocate` |
//! | making the code | `specialise`, with `fold` and `monitor` |
//! | facts for the reductions | `annotate`, `points_to`, `effects`, `step`, `observers` and their helpers |

mod allocate;
pub mod annotate;
mod anonymous;
pub(crate) mod channel_sets;
mod checks;
mod effects;
pub mod error;
mod final_waits;
mod fold;
mod frame;
mod ids;
mod instance;
mod known;
mod layout;
pub mod limits;
pub mod monitor;
pub mod observers;
pub mod points_to;
mod sightings;
mod slots;
mod spawn;
pub mod specialise;
pub mod step;
pub mod storage;
mod tables;
pub mod tail;
pub mod value;

pub use checks::Checks;
pub(crate) use frame::{Frame, Queue};
pub(crate) use ids::{COUNT, CellId, EdgeId, InstanceId};
pub(crate) use instance::{Edge, Instance, Location, Move, Next, Reset};
pub(crate) use monitor::Reaction;
pub(crate) use tables::{ANY_PID, Code, Dynamic, Slot};
