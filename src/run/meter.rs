//! Turns the driver's counts into a [`Progress`], with rates and estimates of the time left.
//! `session` updates it after each slice of the search.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::disk_watch::STATE_BYTES;
use super::forecast::trend;
use crate::search::{History, Progress, Tally};
use crate::store::resident_bytes;

/// Rates are taken over the last tenth of the time so far, but over at least this long. A large run
/// counts its states only at each join, and a short window would often see none.
const MIN_RATE_WINDOW: Duration = Duration::from_secs(5);
const MAX_RATE_WINDOW: Duration = Duration::from_secs(300);

/// The clock and the recent counts of one start or resume.
pub(super) struct Meter {
    started: Instant,
    /// The search time before this start or resume.
    earlier: Duration,
    /// The samples in the window of the rates, oldest first.
    recent: VecDeque<Sample>,
    expanded_per_second: f64,
}

/// The counts at one moment.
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
    /// A meter that starts now, `from` the progress of the last commit.
    pub fn new(from: &Progress) -> Self {
        let first = Sample::now(from.states, from.queued);
        Self {
            started: first.time,
            earlier: from.elapsed,
            recent: [first].into(),
            expanded_per_second: 0.0,
        }
    }

    /// The time since this search was started or resumed.
    pub fn running_for(&self) -> Duration {
        self.started.elapsed()
    }

    /// Brings `progress` up to date with the `tally` and the `disk_bytes` of all ranks.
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

    /// Adds the estimates to a `progress` that has just been updated: the trend of the levels, the
    /// time left, and how long `room_bytes` of disk will last.
    pub fn forecast(&self, progress: &mut Progress, history: &History, room_bytes: u64) {
        let time = |amount: f64, per_second: f64| {
            Duration::try_from_secs_f64((amount / per_second).round()).ok()
        };
        let trend = if progress.queued > 0 { trend(history, progress.depth) } else { None };
        progress.is_widening = trend.as_ref().map(|trend| trend.is_widening);
        progress.time_left = trend.and_then(|trend| trend.total_states).and_then(|total| {
            let unfound = (total - progress.states as f64).max(0.0);
            time(progress.queued as f64 + unfound, self.expanded_per_second)
        });
        // The files grow in bursts, and only after the states, so their own rate says little.
        let state_bytes = (progress.disk_bytes / progress.states.max(1)).max(STATE_BYTES);
        progress.disk_lasts = if room_bytes < UNKNOWN_ROOM_BYTES {
            time(room_bytes as f64, progress.states_per_second * state_bytes as f64)
        } else {
            None
        };
    }
}

/// More room than any disk has. It means that the file system does not tell its free space.
const UNKNOWN_ROOM_BYTES: u64 = 1 << 60;

/// Replaces the counted memory in `tally` by the process's resident memory, if the search
/// `owns_process`.
pub(super) fn with_true_memory(tally: Tally, owns_process: bool) -> Tally {
    let resident = owns_process.then(resident_bytes).flatten();
    Tally { memory_bytes: resident.unwrap_or(tally.memory_bytes), ..tally }
}
