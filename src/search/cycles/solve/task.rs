//! What all parts of the solver share: its memory, its threads, and the flag that cancels it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, Result};
use crate::search::cycles::condition::Condition;
use crate::store::{Arena, Folder};
use crate::threads::on_threads;

/// One start of the solver.
pub(super) struct Task {
    pub folder: Arc<Folder>,
    /// Allocates the solver's arrays, in memory or in files.
    pub arena: Arc<Arena>,
    pub condition: Condition,
    /// How many threads [`Self::for_each_parallel`] may use.
    pub threads: usize,
    pub is_cancelled: AtomicBool,
}

impl Task {
    /// Fails once the solver has been cancelled, which unwinds it. Nobody reads that error. Every
    /// long loop calls this.
    #[inline(always)]
    pub fn check_cancelled(&self) -> Result<()> {
        if self.is_cancelled.load(Relaxed) { Err(Error::Usage("cancelled".into())) } else { Ok(()) }
    }

    /// Calls `work` on each of `items`. Each of the task's threads takes the next item when it is
    /// free.
    pub fn for_each_parallel<I: Iterator + Send>(
        &self,
        items: I,
        work: impl Fn(I::Item) -> Result<()> + Sync,
    ) -> Result<()> {
        let items = Mutex::new(items);
        let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
        on_threads(self.threads, || std::iter::from_fn(next).try_for_each(&work))
    }
}
