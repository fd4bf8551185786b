//! Queues and stacks of states: raw blocks in memory while they fit, then compressed ones, then files.

mod drops;
mod segment;
mod spool;
mod stages;
#[cfg(test)]
mod tests;
mod window;

pub(super) use drops::Drops;
pub(crate) use segment::Segment;
pub(crate) use spool::{QueueLimits, Spool};
pub(crate) use stages::Queue;
