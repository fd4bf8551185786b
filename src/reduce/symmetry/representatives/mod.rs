//! Replaces a state by the representative of its orbit. This runs on every successor.
//!
//! `represent` is the entry, and `factor` decides which of two ways each factor of the group takes.
//! A small group or a ring is `listed`, and all its images are compared, with `shuffles` where the
//! processor has AVX-512. In a large group the members are sorted by keys that are made from
//! `facts`, one `exchange` at a time.
//!
//! Stored states depend on the choice, so a change here must leave every representative as it is.

mod exchange;
pub(super) mod factor;
mod facts;
mod listed;
pub(super) mod represent;
mod shuffles;
