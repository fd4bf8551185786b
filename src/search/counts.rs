//! The counts that workers report. Each is summed over a process and then over all ranks.
//!
//! The driver reads a [`Summary`] after every round, so that is kept small. `run` asks for a
//! [`Tally`] about a hundred times a second.

use std::ops::Add;

use serde::{Deserialize, Serialize};

/// What the driver needs to choose its next step.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Summary {
    /// Distinct states found, without the undecided ones.
    pub states: u64,
    /// States that can be expanded now.
    pub runnable: u64,
    /// States known to be in the next level.
    pub next: u64,
    /// Fingerprints that the table lacks, and that only a join can show to be new.
    pub undecided: u64,
    /// States sent in the last round.
    pub sent: u64,
    /// Violations seen. One that two workers have seen counts twice.
    pub violations: u64,
    /// A union of the constants below.
    pub flags: u8,
}

impl Summary {
    /// A worker's table of fingerprints is nearly full.
    pub const CROWDED: u8 = 1;
    /// A worker's visited set has maintenance to do, such as a join or a merge.
    pub const BUSY: u8 = 2;
    /// The caller wants control back.
    pub const DUE: u8 = 4;
    /// The model has met one of its limits.
    pub const LIMIT: u8 = 8;
    /// The model has failed.
    pub const BROKEN: u8 = 16;

    /// Whether any of `flags` is set.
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
    /// States found and not yet expanded.
    pub queued: u64,
    pub memory_bytes: u64,
    /// Bytes sent to other ranks.
    pub sent_bytes: u64,
    /// Whether a visited set has outgrown its memory.
    pub spilled: bool,
    /// An upper bound on what a commit would write now.
    pub commit_bytes: u64,
    /// An upper bound on what one step of merging sorted runs would write.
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
