//! Turns signals into a request to stop. A handler only sets a flag. The search sees it between
//! rounds, commits its work and returns.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

/// The handlers of one process.
pub struct Signals {
    /// Becomes true when a signal arrives.
    pub stop: Arc<AtomicBool>,
    /// While this is true, a signal has its default effect and ends the process.
    released: Arc<AtomicBool>,
}

impl Signals {
    /// Installs the handlers. SIGUSR1 also stops a search, because `mpirun` passes it on without
    /// killing the job.
    pub fn catch() -> std::io::Result<Self> {
        let signals = Self { stop: Arc::default(), released: Arc::default() };
        for signal in [SIGINT, SIGTERM, SIGHUP, SIGUSR1] {
            if signal != SIGHUP || !under_nohup() {
                flag::register_conditional_default(signal, signals.released.clone())?;
                flag::register(signal, signals.stop.clone())?;
            }
        }
        // With a handler, a write past `ulimit -f` fails and is reported, where it would kill us.
        flag::register(SIGXFSZ, Arc::default())?;
        Ok(signals)
    }

    /// Lets signals end the process again, once there is nothing left to commit.
    pub fn release(&self) {
        self.released.store(true, Ordering::SeqCst);
    }
}

/// Whether we were started with hang-ups ignored, so that the run should outlive its terminal.
fn under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) != 0)
}
