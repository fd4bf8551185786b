//! The part of the visited set that is in memory: the hash table, the Bloom filter, and sorting.

mod filter;
mod hash_table;
mod sort;

pub(super) use filter::{Filter, FilterSize};
pub(crate) use hash_table::LogPosition;
pub(super) use hash_table::Table;
pub(super) use sort::{Binning, Bins, Sorter, Ticketed};
