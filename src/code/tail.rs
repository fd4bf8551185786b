//! Where a process takes its next step at once, as part of the same successor.
//!
//! The reductions decide that. It is stated here so that compiled code can run such a tail of steps
//! in place, without a call or a copy for each.

use super::ids::InstanceId;
use crate::ir::LocationId;
use std::collections::HashMap;
use std::sync::Arc;

/// The most steps in a tail. A local loop that never ends is cut into pieces of this length.
pub(crate) const MAX_TAIL_STEPS: i32 = 256;

/// At each of these locations, a process that has exactly one executable edge takes it, unless one
/// of the obstacles holds. No such edge leads to a choice, a rendezvous or a `run`.
pub(crate) type Tails = HashMap<(InstanceId, LocationId), Vec<Obstacle>>;

pub(crate) struct Obstacle {
    /// A channel, by index, and a length. It counts only while that channel has it, or is gone.
    pub while_length: Option<(usize, usize)>,
    /// Another process's fixed slot.
    pub slot: usize,
    /// For each value of that slot's control, 1 if it is in the way. `None` if all are.
    pub controls: Option<Arc<[i32]>>,
}
