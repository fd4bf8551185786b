//! What can be wrong with a model: before the search, and in one of its steps.
//!
//! A [`BuildError`] refuses the model. A [`StepError`] is a violation with a trail, unless it is a
//! [`Limit`] of the checker, which is never reported as the model's fault.

use super::limits::{
    MAX_BRANCH_BYTES, MAX_BRANCHES, MAX_CHANNELS, MAX_ENABLED_DEPTH, MAX_PROCESSES,
    MAX_STATE_BYTES, MAX_STEP_LOOPS,
};
use crate::ir::{Program, Site, SiteId};

/// A model that cannot be checked.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}:{}: {message}", site.file, site.line)]
pub struct BuildError {
    pub site: Site,
    pub message: String,
}

impl BuildError {
    pub(crate) fn at(program: &Program, site: SiteId, message: impl Into<String>) -> Self {
        Self { site: program.sites.get(site).cloned().unwrap_or_default(), message: message.into() }
    }
}

/// Why a statement failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum StepError {
    #[error("assertion violated")]
    Assertion,
    #[error("array index {index} is outside 0..{}", .len - 1)]
    Index { index: i32, len: u32 },
    #[error("division by zero")]
    DivisionByZero,
    #[error("use of a channel variable that names no channel")]
    UnsetChannel,
    #[error("use of channel {0}, which does not exist or whose process has been removed")]
    NoSuchChannel(i32),
    #[error("{given} message fields for a channel that has {declared}")]
    FieldCount { given: u32, declared: u32 },
    #[error("a rendezvous channel cannot be polled")]
    RendezvousPoll,
    #[error("a rendezvous cannot happen inside a d_step")]
    RendezvousInDStep,
    #[error("a d_step blocks after its first statement")]
    BlockedDStep,
    #[error("priority {0} is outside 1..255")]
    Priority(i32),
    #[error(transparent)]
    Limit(#[from] Limit),
}

impl StepError {
    /// Whether the checker cannot follow the step, which says nothing against the model.
    pub fn is_limit(self) -> bool {
        matches!(self, Self::Limit(_))
    }
}

/// A bound that a step has met.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Limit {
    #[error(
        "an atomic or d_step sequence has not ended within the limit of {MAX_STEP_LOOPS} jumps back"
    )]
    Loops,
    #[error("an atomic sequence does not end, or branches past the limit of {MAX_BRANCHES} choices or {} MiB of states", MAX_BRANCH_BYTES >> 20)]
    Branches,
    #[error("too many processes: the limit is {MAX_PROCESSES} at one time")]
    Processes,
    #[error("too many channels: the limit is {MAX_CHANNELS} at one time")]
    Channels,
    #[error("the state is too large: the limit is {MAX_STATE_BYTES} bytes")]
    StateBytes,
    /// Only a layout without dynamic processes can run out of slots.
    #[error("too many processes for the layout that this run began with")]
    Slots,
    #[error("enabled() depends on itself, or on others past the limit of {MAX_ENABLED_DEPTH} deep")]
    EnabledDepth,
}
