//! Turns the counts of a running search into progress.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Progress;
use crate::search::Tally;

/// The rate is taken over a tenth of the time so far, within these bounds. A large run counts its
/// states only at each join, and a short window would often see none.
const MIN_RATE_WINDOW: Duration = Duration::from_secs(5);
const MAX_RATE_WINDOW: Duration = Duration::from_secs(300);

pub(super) struct Meter {
    started: Instant,
    earlier: Duration,
    /// The number of states at recent moments, oldest first.
    recent: VecDeque<(Instant, u64)>,
}

impl Meter {
    pub fn new(from: &Progress) -> Self {
        let started = Instant::now();
        Self { started, earlier: from.elapsed, recent: [(started, from.states)].into() }
    }

    /// The time since this search was started or resumed.
    pub fn running_for(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn update(&mut self, progress: &mut Progress, tally: Tally, disk_bytes: u64) {
        let now = Instant::now();
        let elapsed = self.earlier + (now - self.started);
        let window = (elapsed / 10).clamp(MIN_RATE_WINDOW, MAX_RATE_WINDOW);
        while self.recent.get(1).is_some_and(|(then, _)| now - *then > window) {
            self.recent.pop_front();
        }
        let (then, states) = self.recent[0];
        self.recent.push_back((now, tally.states));
        *progress = Progress {
            elapsed,
            depth: tally.depth,
            states: tally.states,
            transitions: tally.transitions,
            queued: tally.queued,
            states_per_second: (tally.states.saturating_sub(states) as f64
                / (now - then).as_secs_f64().max(1e-6))
            .round(),
            memory_bytes: tally.memory_bytes,
            disk_bytes,
            peak_disk_bytes: progress.peak_disk_bytes.max(disk_bytes),
            spilled: progress.spilled || tally.spilled,
            sent_bytes: tally.sent_bytes,
            ..*progress
        };
    }
}
