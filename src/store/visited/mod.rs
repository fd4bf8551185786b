//! One worker's share of the visited set: a table in memory, in front of sorted runs on disk.
//!
//! Until the table first evicts, it decides alone what is new. From then on, a fingerprint that it
//! does not hold is entered as *undecided*, and a later join against the runs decides many at once.
//!
//! The runs form a tiered LSM tree. A run is a series of *pieces*, each one SST file of packed pages.

mod join;
mod limits;
mod maintenance;
mod piece;
mod set;
mod sorted_runs;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use join::Decisions;
pub(crate) use limits::VisitedLimits;
pub(crate) use piece::{DATABASE, Piece, Pieces, check_piece_from, is_start_of_piece};
pub(crate) use set::{Admission, EntryStatus, Visited};
pub(crate) use sorted_runs::{SavedSlices, read_slices};
pub(crate) use table::LogPosition;
