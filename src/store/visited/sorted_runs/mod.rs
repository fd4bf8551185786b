//! One worker's sorted runs: which slices of pieces form them, looking fingerprints up, and merging.

mod lookup;
mod matching;
mod runs;
mod slice_log;
mod slices;
mod suspects;

#[cfg(test)]
pub(crate) use lookup::DiskLookup;
#[cfg(test)]
pub(crate) use matching::Matcher;
pub(crate) use runs::SortedRuns;
pub(crate) use slice_log::{SavedSlices, read_slices};
#[cfg(test)]
pub(crate) use slices::{Slice, Slices};
pub(crate) use slices::{SortedRun, tier_of};
pub(crate) use suspects::Suspects;
