//! The part of the visited set that is in memory: the hash table, the Bloom filter, and sorting.

mod filter;
mod hash_table;
mod sort;

pub(crate) use filter::Filter;
pub(crate) use hash_table::{LogPosition, Table};
pub(crate) use sort::{Binning, Bins, Keyed, Sorter};
