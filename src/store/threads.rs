//! Shares work that mostly waits for the disk among a few threads.

use std::thread::{self, ScopedJoinHandle};

use super::descriptors::most_workers;
use super::error::Result;

/// Runs `work` on up to so many threads, this one among them, and gives the first error. Each call
/// must take tasks until none is left, because threads that cannot be started are done without.
pub(super) fn on_threads(count: usize, work: impl Fn() -> Result<()> + Sync) -> Result<()> {
    thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, &work).ok();
        let helpers: Vec<_> = (1..count.min(most_workers())).filter_map(spawn).collect();
        let join = |helper: ScopedJoinHandle<_>| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        helpers.into_iter().map(join).fold(work(), Result::and)
    })
}
