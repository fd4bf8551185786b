//! Lets work that cannot be paused give way to a stop, and shows that it is going on.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;

use super::error::{Activity, Error, SentError};
use crate::run::Cluster;
use crate::run::searching::stop_for;
use crate::store::Interruption;

const SHOW_EVERY: Duration = Duration::from_millis(100);
/// The analyses recurse over a model's expressions.
const STACK_BYTES: usize = 16 << 20;

/// The signals and the time limit of one command, and its display.
#[derive(Clone)]
pub struct Watch {
    interruption: Interruption,
    show: Arc<dyn Fn(Activity, Duration) + Send + Sync>,
    dir: PathBuf,
}

impl Watch {
    /// `max_time` counts from now. `show` is told ten times a second what has taken how long.
    pub fn new(
        stop: Arc<AtomicBool>,
        max_time: Option<Duration>,
        show: impl Fn(Activity, Duration) + Send + Sync + 'static,
    ) -> Self {
        let interruption = Interruption::new(stop, max_time);
        Self { interruption, show: Arc::new(show), dir: PathBuf::new() }
    }

    /// Makes a stop name the run in `dir`.
    pub(super) fn over(self, dir: &Path) -> Self {
        Self { dir: dir.to_owned(), ..self }
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.interruption.time_left()
    }

    /// Shows something that takes no time.
    pub(super) fn announce(&self, activity: Activity) {
        (self.show)(activity, Duration::ZERO);
    }

    /// Does `work` on a thread of its own, which a stop abandons. It must write no file.
    pub fn run<T: Send + 'static>(
        &self,
        activity: Activity,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.run_changing(|| activity, work)
    }

    /// Does `work` as [`run`](Self::run) does. `activity` is asked what to show each time.
    pub(super) fn run_changing<T: Send + 'static>(
        &self,
        activity: impl Fn() -> Activity,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let started = Instant::now();
        let (done, finished) = crossbeam_channel::bounded::<()>(0);
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let _dropped_at_the_end = done;
            work()
        });
        let thread = thread.map_err(|cause| crate::run::Error::no_thread(&cause))?;
        while finished.recv_timeout(SHOW_EVERY) == Err(RecvTimeoutError::Timeout) {
            if self.interruption.cuts_off(started) {
                let dir = self.dir.clone();
                let stop = stop_for(&self.interruption);
                return Err(Error::Stopped { dir, stop, activity: activity() });
            }
            (self.show)(activity(), started.elapsed());
        }
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// [`run`](Self::run) on every rank. If one stops or fails, all do.
    pub fn run_on_all<T: Send + 'static>(
        &self,
        cluster: &Cluster,
        activity: Activity,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        agree(cluster, self.run(activity, work))
    }
}

/// Gives every rank an error if one has it.
pub(super) fn agree<T>(cluster: &Cluster, own: Result<T, Error>) -> Result<T, Error> {
    let errors = cluster.together(|| cluster.gather(own.as_ref().err().map(SentError::from)))?;
    match errors.into_iter().enumerate().find_map(|(rank, error)| Some((rank, error?))) {
        Some((rank, error)) if rank != cluster.rank() => Err(error.into()),
        _ => own,
    }
}
