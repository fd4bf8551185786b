//! What every phase of a cycle check works with.

use std::sync::Arc;

use super::condition::Condition;
use super::limits::CheckLimits;
use crate::exchange::Cluster;
use crate::store::Folder;

/// The surroundings of a cycle check on one rank. They stay the same until the cycle check ends or
/// is stopped.
#[derive(Clone, Copy)]
pub(super) struct CheckContext<'a> {
    pub cluster: &'a Cluster,
    /// This rank's folder.
    pub folder: &'a Arc<Folder>,
    pub condition: &'a Condition,
    /// Every rank has the same limits, so that all cut the graph alike.
    pub limits: CheckLimits,
}
