//! Where a process takes its next step at once, as part of the same successor (statement merging).
//!
//! The steps that are merged into a step are its *tail*. The reductions decide which those are. The
//! result is stated here so that compiled code can run a tail in place, without a call or a copy
//! for each step.

use super::ids::InstanceId;
use crate::ir::LocationId;
use std::collections::HashMap;
use std::sync::Arc;

/// The most steps in a tail. A local loop that never ends is cut into pieces of this length.
pub(crate) const MAX_TAIL_STEPS: i32 = 256;

/// At each of these locations, a process that has exactly one executable edge takes it, unless one
/// of the obstacles holds. No such edge leads to a choice, a rendezvous or a `run`.
pub(crate) type Tails = HashMap<(InstanceId, LocationId), Vec<Obstacle>>;

/// A condition under which another process may conflict with the next step, so that the tail stops.
/// It holds if the process in `slot` is live and both other fields apply.
pub(crate) struct Obstacle {
    /// A channel, by index, and a length. If given, the obstacle holds only while that channel has
    /// that length, or no longer exists.
    pub while_length: Option<(usize, usize)>,
    /// The other process's fixed slot.
    pub slot: usize,
    /// For each value of that slot's control, 1 if the process conflicts from there. `None` if it
    /// does from everywhere.
    pub controls: Option<Arc<[i32]>>,
}
