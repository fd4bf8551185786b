//! The upkeep of the visited set between rounds: making room, merging, and rebuilding the filter.

mod balance;
mod eviction;
mod schedule;

pub(crate) use balance::{Balance, Evidence, Split};
pub(crate) use schedule::Access;
