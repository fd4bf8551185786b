//! The public types in which a search tells about itself: while it runs, and why it stopped.
//!
//! `run` fills them in from the driver's counts. They are saved in the manifest, so the names of
//! their fields are a file format.

use std::fmt;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// The state of a search at one moment, summed over all ranks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// Search time, over all the resumes that led here.
    pub elapsed: Duration,
    /// The deepest level expanded or, depth first, the longest path followed.
    pub depth: u64,
    /// Distinct states found.
    pub states: u64,
    /// Successors generated.
    pub transitions: u64,
    /// States found and not yet expanded.
    pub queued: u64,
    /// New states per second, over the last tenth of the search time or so.
    pub states_per_second: f64,
    /// Memory held by tables, filters and queues. The `dreach-disk` program gives all the resident
    /// memory of its processes instead.
    pub memory_bytes: u64,
    /// The size of the search's files.
    pub disk_bytes: u64,
    /// The greatest `disk_bytes` so far.
    pub peak_disk_bytes: u64,
    /// Whether the visited set has outgrown memory.
    pub spilled: bool,
    /// Bytes sent from one rank to another.
    pub sent_bytes: u64,
    /// When the run was last committed.
    pub last_commit: Option<SystemTime>,
    /// Bytes of inherited files that are still to be read through before the search or its verdict.
    #[serde(default)]
    pub unread_bytes: u64,
    /// Whether recent levels are wider than those before. It is unknown depth first.
    #[serde(default)]
    pub is_widening: Option<bool>,
    /// A rough estimate of the time to the last level, once the levels narrow.
    #[serde(default)]
    pub time_left: Option<Duration>,
    /// How long the room on disk lasts at the recent rate.
    #[serde(default)]
    pub disk_lasts: Option<Duration>,
    /// Set while the states found so far are being searched for an accepting cycle.
    #[serde(default)]
    pub cycles: Option<CycleProgress>,
    /// The length of the trail that a depth-first probe has found. It is set once the trail is
    /// committed, and until the search has a verdict.
    #[serde(default)]
    pub probed_trail_len: Option<u64>,
}

/// How far a search for cycles has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CycleProgress {
    /// The phase that the search for cycles is in.
    pub phase: CyclePhase,
    /// The round of pruning, from 1. It is 0 in the other phases.
    pub round: u32,
    /// The states that may still lie on an accepting cycle.
    pub states: u64,
}

/// The phases of a search for cycles, in order. The first two are left out if the graph fits in
/// memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CyclePhase {
    /// The fingerprints at the ends of the edges are replaced by numbers.
    Numbering,
    /// States that lie on no accepting cycle are removed.
    Pruning,
    /// The rest is split into strongly connected components, and a loop is sought in one of them.
    Components,
}

impl fmt::Display for CyclePhase {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Numbering => "numbering",
            Self::Pruning => "pruning",
            Self::Components => "components",
        })
    }
}

/// Why a search stopped before it had a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// The stop flag was set, or the process died.
    Interrupted,
    /// The time limit was reached.
    MaxTime,
    /// The limit on states was reached.
    MaxStates,
    /// The depth limit was reached.
    MaxDepth,
    /// The limit on disk use was reached.
    MaxDisk,
    /// The disk has little more room than a commit takes.
    DiskFull {
        /// The free space with which the run can make headway again.
        needed_bytes: u64,
    },
}

/// At this many samples, a history drops every second one.
const MAX_SAMPLES: usize = 512;
/// At this many bins, a history merges them in pairs.
const MAX_LEVEL_BINS: usize = 1024;
/// The time between samples, until the first are dropped.
const FIRST_SAMPLE_GAP: Duration = Duration::from_millis(100);

/// A record of a whole run for charts. It gets coarser as the run goes on, so its size is bounded.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct History {
    /// Snapshots, oldest first and about evenly spaced in time.
    pub samples: Vec<Progress>,
    /// The states in each bin of [`levels_per_bin`](Self::levels_per_bin) levels, from level 0 on.
    /// Empty for depth-first search.
    pub level_states: Vec<u64>,
    /// How often the bins have been merged in pairs.
    level_shift: u32,
    /// How often the time between samples has been doubled.
    sample_shift: u32,
}

impl History {
    /// How many consecutive levels each entry of `level_states` sums.
    pub fn levels_per_bin(&self) -> u64 {
        1 << self.level_shift
    }

    /// Records the width of a level. Levels come in order.
    pub(crate) fn add_level(&mut self, level: u64, states: u64) {
        if (level >> self.level_shift) as usize >= MAX_LEVEL_BINS {
            self.level_states = self.level_states.chunks(2).map(|two| two.iter().sum()).collect();
            self.level_shift += 1;
        }
        let bin = (level >> self.level_shift) as usize;
        self.level_states.resize(bin + 1, 0);
        self.level_states[bin] += states;
    }

    /// Adds `progress` as a sample if the last sample is old enough.
    pub(crate) fn offer(&mut self, progress: &Progress) {
        let gap = FIRST_SAMPLE_GAP * (1 << self.sample_shift);
        if self.samples.last().is_none_or(|last| progress.elapsed >= last.elapsed + gap) {
            self.add_sample(progress);
        }
    }

    /// Adds `progress` as a sample, however recent the last one is.
    pub(crate) fn add_sample(&mut self, progress: &Progress) {
        if self.samples.len() >= MAX_SAMPLES {
            self.samples = self.samples.iter().step_by(2).copied().collect();
            self.sample_shift = (self.sample_shift + 1).min(24);
        }
        self.samples.push(*progress);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_history_stays_small_and_loses_no_state() {
        let mut history = History::default();
        for level in 0..100_000 {
            history.add_level(level, 3);
            history.offer(&Progress { elapsed: Duration::from_secs(level), ..Progress::default() });
        }
        assert_eq!(history.levels_per_bin(), 128);
        assert_eq!(history.level_states[0], 3 * 128);
        assert_eq!(history.level_states.iter().sum::<u64>(), 300_000);
        assert!((MAX_SAMPLES / 2..=MAX_SAMPLES).contains(&history.samples.len()));
        assert!(history.samples.last().unwrap().elapsed.as_secs() > 99_000);
    }
}
