//! The upkeep of the visited set between rounds: making room, merging, and rebuilding the filter.

mod balance;
mod eviction;
mod schedule;

pub(super) use balance::{Balance, Evidence, Split};
pub(super) use schedule::Access;
