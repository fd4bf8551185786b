//! One worker's share of the visited set: a table in memory, in front of sorted runs on disk.
//!
//! Until the table first evicts, it decides alone what is new. From then on, a fingerprint that it
//! does not hold is entered as *undecided*, and a later join against the runs decides many at once.
//!
//! The runs form a tiered LSM tree. A run is a series of *pieces*, each one SST file of packed pages.

mod aside;
mod balance;
mod database;
mod decisions;
mod eviction;
mod filter;
mod join;
mod limits;
mod maintenance;
mod matching;
mod open_piece;
mod page;
mod piece;
mod pieces;
mod probe;
mod reader;
mod runs;
mod set;
mod sort;
mod sst_writer;
mod suspects;
mod table;
#[cfg(test)]
mod tests;
mod view_log;
mod views;

pub(crate) use database::DATABASE;
pub(crate) use decisions::Decisions;
pub(crate) use limits::VisitedLimits;
pub(super) use piece::Piece;
pub(crate) use pieces::Pieces;
pub(super) use reader::check_piece_from;
pub(crate) use set::{Admission, Standing, Visited};
pub(super) use sst_writer::is_start_of_piece;
pub(crate) use table::Slot;
pub(crate) use view_log::SavedViews;
pub(super) use view_log::read_views;
