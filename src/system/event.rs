//! What a replay reports: steps, their statements, and the failure at the end.

use super::view::Binding;
use crate::ir::{ProctypeId, SiteId};

/// One step in the sense of the contract.
pub struct Step<'a> {
    pub events: &'a [Event],
    pub before: &'a [u8],
    /// For a step that fails, the state at that moment.
    pub after: &'a [u8],
}

/// One statement of a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub pid: usize,
    pub proctype: ProctypeId,
    pub site: SiteId,
    pub kind: EventKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EventKind {
    Statement,
    Print(String),
    Send(Transfer),
    Receive(Transfer),
    Run { pid: usize },
    Removal,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    pub channel: String,
    pub message: String,
    /// Where in the channel the message was put or taken, from 0 for the oldest.
    pub position: usize,
    pub rendezvous: bool,
    /// The receive left the message in the channel.
    pub keep: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    Assertion,
    Deadlock,
    Claim,
    Runtime,
}

/// What went wrong at the end of a trail.
#[derive(Clone, Debug)]
pub struct Failure {
    pub kind: FailureKind,
    pub message: String,
    pub site: SiteId,
    pub claim: Option<String>,
    /// What the failed statement or claim reads.
    pub values: Vec<Binding>,
}
