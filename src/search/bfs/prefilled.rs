//! Lets a worker that would wait for the end of a round fill the outboxes of later rounds.
//!
//! Workers lose time at different moments: to a block that has to be compressed, a page fault or
//! an interrupt. Working ahead evens that out. Each outbox still holds what it would have held otherwise
//! and leaves in its own round, so the order of the search does not depend on timing.

use std::collections::VecDeque;

use crate::exchange::Outbox;

/// What a worker has made and not sent. It must be empty before the search is committed.
#[derive(Default)]
pub(super) struct Prefilled {
    /// Oldest first.
    full: VecDeque<Outbox>,
    bytes: usize,
    pub open: Option<Outbox>,
}

impl Prefilled {
    /// The number of outboxes.
    #[inline]
    pub fn len(&self) -> usize {
        self.full.len() + usize::from(self.open.is_some())
    }

    /// The bytes in the full outboxes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn push(&mut self, outbox: Outbox) {
        self.bytes += outbox.bytes();
        self.full.push_back(outbox);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Outbox> {
        let outbox = self.full.pop_front()?;
        self.bytes -= outbox.bytes();
        Some(outbox)
    }
}
