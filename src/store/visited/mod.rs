//! One worker's share of the visited set: a table in memory, in front of sorted runs on disk.
//!
//! Until the table first evicts, it alone decides what is new. From then on, a fingerprint that it does
//! not hold is entered as *undecided*, and a later *join* against the sorted runs decides many at once.
//! This is delayed duplicate detection.
//!
//! The sorted runs form a tiered LSM tree. Each is a series of *pieces*, and a piece is one SST file.
//!
//! | module | job |
//! |---|---|
//! | `set` | the interface for a search: inserting, the status of an entry, loading and saving |
//! | `limits` | how the memory is divided |
//! | `table` | the hash table, the Bloom filter, and sorting their entries |
//! | `join` | deciding the undecided entries |
//! | `sorted_runs` | looking fingerprints up on disk, and adding and merging sorted runs |
//! | `piece` | the files, and RocksDB |
//! | `maintenance` | evicting from the table, and when to merge or to rebuild the filter |

mod join;
mod limits;
mod maintenance;
pub(super) mod piece;
mod set;
pub(super) mod sorted_runs;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use join::Decisions;
pub(crate) use limits::VisitedLimits;
pub(crate) use piece::{DATABASE, Pieces};
pub(super) use piece::{Piece, check_piece_from};
pub(crate) use set::{Admission, EntryStatus, Visited};
pub(crate) use sorted_runs::SavedSlices;
pub(super) use sorted_runs::read_slices;
pub(crate) use table::LogPosition;
