//! Dead variable reduction: resets variables when their values can no longer matter.
//!
//! In `c?x; assert(x > 0); ...`, where nothing reads `x` again before the next receive, the
//! assertion's edge also sets `x` to 0. States that differed only in the old `x` are then one
//! state.
//!
//! A value matters, or is *live*, if it can reach a guard, an assertion, a message, an index, a
//! claim, or a variable that matters. A process resets a global only if no other process can read
//! it without first writing it in the same step. Each element of an array is treated by itself.
//!
//! `cells` says what may be reset at all, `live_values` where it is needed, and `resets` what each
//! edge does about that. `elements` numbers the bits of their sets. The result is a list of
//! `Reset`s on each edge of the code, which `execute` applies.

mod cells;
mod elements;
mod live_values;
mod resets;

pub(crate) use cells::Settings;
pub(crate) use resets::add_resets;
