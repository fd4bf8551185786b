//! Tells long work when to stop: on a signal, or at the time limit.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A flag and a time limit, either of which asks for a stop.
#[derive(Clone, Default)]
pub(crate) struct Interruption {
    flag: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

impl Interruption {
    /// Asks for a stop once `flag` is set, or `limit` has passed from now.
    pub fn new(flag: Arc<AtomicBool>, limit: Option<Duration>) -> Self {
        Self { flag, deadline: limit.and_then(|limit| Instant::now().checked_add(limit)) }
    }

    pub fn is_flagged(&self) -> bool {
        self.flag.load(Relaxed)
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// Whether the flag is set or the time is up.
    pub fn is_due(&self) -> bool {
        self.is_flagged() || self.time_left() == Some(Duration::ZERO)
    }

    /// Whether to give up work that began at `started` and would have to be done again. Short work
    /// is let finish, so that a run makes headway under any time limit.
    pub fn cuts_off(&self, started: Instant) -> bool {
        const GRACE: Duration = Duration::from_millis(600);
        self.is_due() && started.elapsed() >= GRACE
    }
}
