//! What the steps of solving share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use crate::error::{Error, Result};
use crate::search::cycles::condition::Condition;
use crate::store::{Arena, Folder};

pub(super) struct Task {
    pub folder: Arc<Folder>,
    pub arena: Arc<Arena>,
    pub condition: Condition,
    pub threads: usize,
    pub is_cancelled: AtomicBool,
}

impl Task {
    /// Fails once nobody waits for the result. Every long loop asks.
    #[inline(always)]
    pub fn go_on(&self) -> Result<()> {
        if self.is_cancelled.load(Relaxed) { Err(Error::Usage("cancelled".into())) } else { Ok(()) }
    }

    /// Does `work` for each of `items`, on all threads.
    pub fn share_out<I: Iterator + Send>(
        &self,
        items: I,
        work: impl Fn(I::Item) -> Result<()> + Sync,
    ) -> Result<()> {
        let items = Mutex::new(items);
        let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
        let take_part = || std::iter::from_fn(next).try_for_each(&work);
        thread::scope(|scope| {
            // A thread that cannot be started leaves its share to the others.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, take_part).ok();
            let helpers: Vec<_> = (1..self.threads).filter_map(spawn).collect();
            let own = take_part();
            let join = |helper: thread::ScopedJoinHandle<Result<()>>| {
                helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            helpers.into_iter().try_for_each(join).and(own)
        })
    }
}
