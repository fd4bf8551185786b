//! What workers report, summed over a process and then over all ranks.

use std::ops::Add;

use serde::{Deserialize, Serialize};

/// What the driver needs to choose its next step.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Summary {
    pub states: u64,
    /// States that can be expanded now.
    pub runnable: u64,
    /// States known to be in the next level.
    pub next: u64,
    pub undecided: u64,
    /// States sent in the last round.
    pub sent: u64,
    /// Violations seen. One that two workers have seen counts twice.
    pub violations: u64,
    pub flags: u8,
}

impl Summary {
    /// A table is nearly full.
    pub const CROWDED: u8 = 1;
    /// A worker has maintenance to do.
    pub const BUSY: u8 = 2;
    /// The caller wants control back.
    pub const DUE: u8 = 4;
    /// A worker holds successors for a later round.
    pub const AHEAD: u8 = 8;
    /// The model has met one of its limits.
    pub const LIMIT: u8 = 16;
    /// The model has failed.
    pub const BROKEN: u8 = 32;

    #[inline]
    pub fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }
}

impl Add for Summary {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            states: self.states + other.states,
            runnable: self.runnable + other.runnable,
            next: self.next + other.next,
            undecided: self.undecided + other.undecided,
            sent: self.sent + other.sent,
            violations: self.violations + other.violations,
            flags: self.flags | other.flags,
        }
    }
}

/// What the caller needs to show progress and to watch the disk.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub states: u64,
    pub transitions: u64,
    pub depth: u64,
    pub queued: u64,
    pub memory_bytes: u64,
    pub sent_bytes: u64,
    pub spilled: bool,
    /// At most what a commit would write.
    pub commit_bytes: u64,
    /// At most what one step of a merge would write.
    pub merge_bytes: u64,
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            states: self.states + other.states,
            transitions: self.transitions + other.transitions,
            depth: self.depth.max(other.depth),
            queued: self.queued + other.queued,
            memory_bytes: self.memory_bytes + other.memory_bytes,
            sent_bytes: self.sent_bytes + other.sent_bytes,
            spilled: self.spilled | other.spilled,
            commit_bytes: self.commit_bytes + other.commit_bytes,
            merge_bytes: self.merge_bytes + other.merge_bytes,
        }
    }
}
