//! Partial order reduction: ample sets, and the merging of invisible steps.
//!
//! `needs` says whether the reduction applies to a model at all. `footprint` turns the effects of
//! statements into sets of what they read and write. `candidate` compares each location's next step
//! with the `futures` of the other processes, and leaves out what a claim or `fairness` can see.
//! `cycles` finds the candidates that need the proviso. `planning` puts that together as the `plan`,
//! which `select` and `merge` use in each state.

mod candidate;
mod cycles;
mod fairness;
mod footprint;
mod futures;
mod merge;
mod needs;
pub(crate) mod plan;
mod planning;
mod select;
mod tails;

pub(crate) use merge::Merger;
pub(crate) use needs::obstacle;
pub(crate) use plan::Plan;
pub(crate) use select::Selector;
