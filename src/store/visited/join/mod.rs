//! The join, which decides many undecided entries at once against the sorted runs.
//!
//! An entry's *ticket* is its number in the order of arrival, counted from an entry that is no later than
//! the first undecided one. A *suspect* is an undecided entry that the filter cannot clear, so that it has
//! to be looked up on disk.

mod overflow;
mod state;
mod steps;

pub(super) use overflow::Overflow;
pub(crate) use state::Decisions;
pub(super) use state::Join;
