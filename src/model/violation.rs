//! What can go wrong in a state: a property fails, or the model cannot be searched further.
//!
//! A model reports both through [`Successors`](super::Successors). A [`Violation`] is a verdict on
//! the system that is modelled, and gets a trail. A [`Failure`] is no verdict, and ends in an
//! error.

use serde::{Deserialize, Serialize};

/// A property that fails in, or one step after, the state being expanded.
///
/// The order ranks the violations of one state: fewer steps first, then the lower property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Violation {
    /// Whether the trail ends in the expanded state or needs one more step.
    pub moment: Moment,
    /// The model's own number for what failed. Equal numbers mean the same failure.
    pub property: u32,
}

impl Violation {
    /// The steps of its trail, if `depth` steps lead to the state that reported it.
    pub(crate) fn trail_len(self, depth: u64) -> u64 {
        depth + u64::from(self.moment == Moment::InStep)
    }
}

/// When a violation shows, relative to the state being expanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Moment {
    /// The state itself is bad, as in a deadlock.
    InState,
    /// A step out of the state fails, as an assertion does. It need not have a successor.
    InStep,
}

/// Why a state cannot be expanded, through no fault of the system that is modelled.
///
/// The search ends with the message as its error. It commits nothing after the failure, so a resume
/// meets the same state again.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Failure {
    /// The model has caught a mistake of its own. The search ends at once, with `Error::Storage`.
    Internal(String),
    /// The state shows that an assumption behind the model's reductions is false, so the states so
    /// far cannot be trusted. This gives `Error::Refuted`, and is otherwise treated as a `Limit`.
    Refuted(String),
    /// The state is beyond what the model can represent, which gives `Error::Usage`.
    ///
    /// Breadth-first search finishes the level first. A violation in that level is reported in
    /// place of the error, unless the plan asks for an exhaustive search.
    Limit(String),
}
