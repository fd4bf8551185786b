//! Turns the counts of a running search into progress.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::disk_watch::STATE_BYTES;
use super::forecast::trend;
use crate::search::{History, Progress, Tally};
use crate::store::resident_bytes;

/// The rate is taken over a tenth of the time so far, within these bounds. A large run counts its
/// states only at each join, and a short window would often see none.
const MIN_RATE_WINDOW: Duration = Duration::from_secs(5);
const MAX_RATE_WINDOW: Duration = Duration::from_secs(300);

pub(super) struct Meter {
    started: Instant,
    earlier: Duration,
    /// Oldest first.
    recent: VecDeque<Sample>,
    expanded_per_second: f64,
}

#[derive(Clone, Copy)]
struct Sample {
    time: Instant,
    states: u64,
    expanded: u64,
}

impl Sample {
    fn now(states: u64, queued: u64) -> Self {
        Self { time: Instant::now(), states, expanded: states.saturating_sub(queued) }
    }
}

impl Meter {
    pub fn new(from: &Progress) -> Self {
        let first = Sample::now(from.states, from.queued);
        let (started, earlier) = (first.time, from.elapsed);
        Self { started, earlier, recent: [first].into(), expanded_per_second: 0.0 }
    }

    /// The time since this search was started or resumed.
    pub fn running_for(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn update(&mut self, progress: &mut Progress, tally: Tally, disk_bytes: u64) {
        let now = Sample::now(tally.states, tally.queued);
        let elapsed = self.earlier + (now.time - self.started);
        let window = (elapsed / 10).clamp(MIN_RATE_WINDOW, MAX_RATE_WINDOW);
        while self.recent.get(1).is_some_and(|then| now.time - then.time > window) {
            self.recent.pop_front();
        }
        let then = self.recent[0];
        self.recent.push_back(now);
        let seconds = (now.time - then.time).as_secs_f64().max(1e-6);
        self.expanded_per_second = now.expanded.saturating_sub(then.expanded) as f64 / seconds;
        *progress = Progress {
            elapsed,
            depth: tally.depth,
            states: tally.states,
            transitions: tally.transitions,
            queued: tally.queued,
            states_per_second: (now.states.saturating_sub(then.states) as f64 / seconds).round(),
            memory_bytes: tally.memory_bytes,
            disk_bytes,
            peak_disk_bytes: progress.peak_disk_bytes.max(disk_bytes),
            spilled: progress.spilled || tally.spilled,
            sent_bytes: tally.sent_bytes,
            ..*progress
        };
    }

    /// Adds the outlook to an updated `progress`, given the room that is left for files.
    pub fn forecast(&self, progress: &mut Progress, history: &History, room_bytes: u64) {
        let time = |amount: f64, per_second: f64| {
            Duration::try_from_secs_f64((amount / per_second).round()).ok()
        };
        let trend = trend(history, progress.depth).filter(|_| progress.queued > 0);
        progress.is_widening = trend.as_ref().map(|trend| trend.is_widening);
        progress.time_left = trend.and_then(|trend| trend.total_states).and_then(|total| {
            let unfound = (total - progress.states as f64).max(0.0);
            time(progress.queued as f64 + unfound, self.expanded_per_second)
        });
        // The files grow in bursts, and only after the states, so their own rate says little.
        let state_bytes = (progress.disk_bytes / progress.states.max(1)).max(STATE_BYTES);
        progress.disk_lasts =
            time(room_bytes as f64, progress.states_per_second * state_bytes as f64)
                .filter(|_| room_bytes < UNKNOWN_ROOM_BYTES);
    }
}

/// More than any disk has: the file system does not tell.
const UNKNOWN_ROOM_BYTES: u64 = 1 << 60;

/// `tally` with all the memory that the process takes, if that is all the search's.
pub(super) fn with_true_memory(tally: Tally, owns_process: bool) -> Tally {
    let resident = owns_process.then(resident_bytes).flatten();
    Tally { memory_bytes: resident.unwrap_or(tally.memory_bytes), ..tally }
}
