//! The public types in which the caller sets a search up: a [`Plan`] for the life of a run, and
//! [`Options`] for one start or resume.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The choices that stay fixed for the life of a run. The run folder remembers them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The order in which states are expanded.
    pub search: Search,
    /// How breadth-first search judges a provisional ample set. Depth-first search has one rule.
    pub proviso: Proviso,
    /// Whether to go on after a violation, and keep one trail for each property that fails.
    pub keep_going: bool,
    /// If not 0, the search goes on until it has this many violations, each in another state or of
    /// another property, and keeps a trail for each.
    #[serde(default)]
    pub trails: u32,
}

impl Plan {
    /// Whether the search can end early after seeing this number of `violations`.
    #[inline]
    pub(crate) fn is_content_with(self, violations: u64) -> bool {
        !self.keep_going && violations >= self.trails.max(1).into()
    }

    /// The default plan, for use in constants.
    #[cfg(test)]
    pub(crate) const BFS: Self =
        Self { search: Search::Bfs, proviso: Proviso::Owner, keep_going: false, trails: 0 };
}

/// The order in which states are expanded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Search {
    /// Level by level, which finds a trail with the fewest steps.
    #[default]
    Bfs,
    /// Newest state first, which reaches deep states early.
    Dfs,
}

/// The rule that keeps partial order reduction from putting a step off for ever.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Proviso {
    /// The owner of one successor confirms that it lies in the next level. Counts do not depend
    /// on the number of workers.
    #[default]
    Owner,
    /// No successor may be expanded already, or belong to a lower-numbered worker.
    Partition,
}

/// The choices that may differ each time a run is started or resumed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Threads in this process. The calling thread is one of them.
    pub workers: usize,
    /// The memory that the search may use in this process.
    pub memory_bytes: u64,
    /// The time between commits.
    pub commit_every: Duration,
    /// Stops once this call has run for this long.
    pub max_time: Option<Duration>,
    /// Stops once the run holds at least this many states.
    pub max_states: Option<u64>,
    /// Stops once every violation with a trail of up to this many steps has been looked for.
    /// Breadth-first search only.
    pub max_depth: Option<u64>,
    /// Stops before this process's files outgrow this size.
    pub max_disk_bytes: Option<u64>,
    /// Whether breadth-first search gives up to a twentieth of its time to depth-first probes. A
    /// violation that they find is committed at once, as the best finding so far. The outcome of a
    /// search that finishes is the same without them. All ranks must agree on this.
    pub probes: bool,
    /// Set this, from any thread or a signal handler, to commit and stop.
    pub stop: Arc<AtomicBool>,
    /// For tests: makes even a tiny model spill its visited set and queues to disk.
    #[doc(hidden)]
    pub force_spill: bool,
}

impl Default for Options {
    /// All usable cores, 1 GiB, a commit every minute, no probes and no limits.
    fn default() -> Self {
        Self {
            workers: std::thread::available_parallelism().map_or(1, usize::from),
            memory_bytes: 1 << 30,
            commit_every: Duration::from_secs(60),
            max_time: None,
            max_states: None,
            max_depth: None,
            max_disk_bytes: None,
            probes: false,
            stop: Arc::default(),
            force_spill: false,
        }
    }
}
