//! Resets variables when their values can no longer matter.
//!
//! A value matters if it can reach a guard, an assertion, a message, an index, a claim, or a
//! variable that matters. A global is reset by a process only if no other process can read it
//! without first writing it in the same step. `cells` says what may be reset at all, `live_values`
//! where it is needed, and `resets` what each edge does about that.

mod cells;
mod elements;
mod live_values;
mod resets;

pub(crate) use cells::Settings;
pub(crate) use resets::add_resets;
