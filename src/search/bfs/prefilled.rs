//! The outboxes that a worker fills for later rounds, while it would otherwise wait for the others
//! to finish this one. `Bfs::work_ahead` fills them.
//!
//! Workers lose time at different moments: to a block that has to be compressed, a page fault or an
//! interrupt. Working ahead evens that out. Each outbox still holds what it would have held
//! otherwise and leaves in its own round, so the order of the search does not depend on timing.

use std::collections::VecDeque;

use crate::exchange::Outbox;

/// Successors that a worker has generated and not sent. A commit would lose them, so the driver
/// runs further rounds until none is left.
#[derive(Default)]
pub(super) struct Prefilled {
    /// The outboxes that are ready to be sent, oldest first.
    full: VecDeque<Outbox>,
    /// The size of the outboxes in `full`.
    bytes: usize,
    /// The partly filled outbox that comes after the full ones.
    pub open: Option<Outbox>,
}

impl Prefilled {
    /// The number of outboxes, the open one included.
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

    /// Takes the oldest full outbox.
    #[inline]
    pub fn pop(&mut self) -> Option<Outbox> {
        let outbox = self.full.pop_front()?;
        self.bytes -= outbox.bytes();
        Some(outbox)
    }
}
