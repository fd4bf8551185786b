//! Lets a worker that would wait for the end of a round fill the outboxes of later rounds.
//!
//! Workers lose time at different moments: to a block that has to be compressed, a page fault or
//! an interrupt. A lead evens that out. Each outbox still holds what it would have held without one
//! and leaves in its own round, so the order of the search does not depend on timing.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::exchange::Outbox;

/// Counts the workers that have yet to do their part in a round.
#[repr(align(128))]
#[derive(Default)]
pub(super) struct Stragglers(AtomicUsize);

impl Stragglers {
    pub fn reset(&self, workers: usize) {
        self.0.store(workers, Relaxed);
    }

    pub fn arrive(&self) {
        self.0.fetch_sub(1, Relaxed);
    }

    #[inline]
    pub fn are_left(&self) -> bool {
        self.0.load(Relaxed) > 0
    }
}

/// What a worker has made and not sent. It must be empty before the search is committed.
#[derive(Default)]
pub(super) struct Lead {
    /// Oldest first, each with its bytes.
    full: VecDeque<(Outbox, usize)>,
    bytes: usize,
    pub open: Option<Outbox>,
}

impl Lead {
    /// The number of outboxes.
    #[inline]
    pub fn len(&self) -> usize {
        self.full.len() + usize::from(self.open.is_some())
    }

    /// The bytes in the full outboxes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn push(&mut self, outbox: Outbox, bytes: usize) {
        self.bytes += bytes;
        self.full.push_back((outbox, bytes));
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Outbox> {
        let (outbox, bytes) = self.full.pop_front()?;
        self.bytes -= bytes;
        Some(outbox)
    }
}
