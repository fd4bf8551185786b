//! What a replay reports: steps, their statements, and the failure at the end.

use crate::ir::{ProctypeId, SiteId};

/// A variable or channel, and what it holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    pub name: String,
    pub value: String,
}

impl Binding {
    /// A channel variable that holds the channel it was declared with, which tells a reader nothing.
    pub(crate) fn names_itself(&self) -> bool {
        self.name == self.value
    }
}

/// One statement, one rendezvous, or one atomic stretch.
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
    /// A send to a full channel, under `--lossy-send`.
    Loss,
    Receive(Transfer),
    Run {
        pid: usize,
    },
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
