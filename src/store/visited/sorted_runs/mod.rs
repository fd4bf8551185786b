//! One worker's sorted runs: which slices of pieces form them, looking fingerprints up, and merging.

mod lookup;
mod matching;
mod runs;
mod saved;
mod slices;
mod suspects;

#[cfg(test)]
pub(super) use lookup::DiskLookup;
pub(crate) use matching::{Matcher, PageSuspects};
pub(super) use runs::SortedRuns;
pub(crate) use saved::{SavedSlices, read_slices};
pub(crate) use slices::Slice;
#[cfg(test)]
pub(super) use slices::Slices;
pub(super) use slices::{SortedRun, tier_of};
pub(super) use suspects::Suspects;
