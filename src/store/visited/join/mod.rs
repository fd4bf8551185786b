//! The join, which decides many undecided entries at once against the sorted runs.

mod decisions;
mod overflow;
mod steps;

pub(crate) use decisions::Decisions;
pub(crate) use overflow::Overflow;
