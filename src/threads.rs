//! Shares one piece of work among a few short-lived threads.

use std::thread;

/// Runs `work` on up to `threads` threads, of which the calling thread is one, and returns the first
/// error.
///
/// A thread that cannot be started is done without, so each call of `work` must go on taking tasks
/// until none is left. A panic on any thread continues in the caller.
pub(crate) fn on_threads<E: Send>(
    threads: usize,
    work: impl Fn() -> Result<(), E> + Sync,
) -> Result<(), E> {
    thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, &work).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut result = work();
        for helper in helpers {
            let of_helper = helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            result = result.and(of_helper);
        }
        result
    })
}
