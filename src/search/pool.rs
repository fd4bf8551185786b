//! The driver's threads. [`Pool::each`] runs one step of every worker, and waits for all of them.
//!
//! A step can be as short as ten microseconds, so the threads are kept between calls, and spin
//! briefly before they sleep. The calling thread is the *leader*, and the others are its *helpers*.
//! Whichever thread is free takes a step that none has begun, so a thread that is asleep or has no
//! core delays nothing.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle, Thread};

use crate::allocator::CacheLineIsolation;
use crate::error::{Error, Result};

const STACK_BYTES: usize = 16 << 20;
/// How often a waiting thread spins before it starts to yield.
const SPINS: u32 = 1000;
/// Replaces [`SPINS`] when threads outnumber cores, where a spinning thread keeps a working one
/// waiting.
const CROWDED_SPINS: u32 = 20;
/// How often a waiting thread yields before it sleeps. This takes a few milliseconds, as waking a
/// virtual core that has gone idle can.
const YIELDS: u32 = 5000;

/// A *job*: one call of [`Pool::run`], which has one step for each thread.
struct SharedStep<'a> {
    /// Takes the index of the step.
    step: &'a (dyn Fn(usize) + Sync),
    leader: Thread,
}

/// A value on cache lines of its own, so that writing to it slows no reader of its neighbours.
#[derive(Default)]
#[repr(align(128))]
struct CachePadded<T>(T);

/// What the leader and the helpers share.
#[derive(Default)]
struct Shared {
    /// The number of the current job, from 1. Raising it starts the helpers.
    epoch: CachePadded<AtomicU64>,
    /// The current job, which lies on the leader's stack.
    job: AtomicPtr<SharedStep<'static>>,
    /// For each step, the last epoch in which a thread has claimed it.
    claims: Vec<CachePadded<AtomicU64>>,
    /// How many steps of the current job have not ended.
    unfinished: CachePadded<AtomicUsize>,
    is_closing: AtomicBool,
    spins: u32,
}

impl Shared {
    /// Claims and runs steps of the job `epoch`, starting with the step `own` of this thread. Step
    /// 0 is left to the leader.
    fn work(&self, epoch: u64, own: usize) {
        for index in (own..self.claims.len()).chain(1..own) {
            let claim = &self.claims[index].0;
            if claim.load(Relaxed) != epoch - 1
                || claim.compare_exchange(epoch - 1, epoch, AcqRel, Relaxed).is_err()
            {
                continue;
            }
            // SAFETY: the claim shows that job `epoch` has an unfinished step, and `Pool::run`
            // keeps the job alive until there is none. It is not touched after this step is
            // counted.
            let job = unsafe { &*self.job.load(Acquire) };
            (job.step)(index);
            let leader = (own != 0).then(|| job.leader.clone());
            if self.unfinished.0.fetch_sub(1, AcqRel) == 1 {
                leader.inspect(Thread::unpark);
            }
        }
    }

    /// Spins, then yields and then sleeps, until `is_ready` returns true.
    fn wait_until(&self, is_ready: impl Fn() -> bool) {
        let mut tries = 0;
        while !is_ready() {
            if tries < self.spins {
                std::hint::spin_loop();
            } else if tries < self.spins + YIELDS {
                thread::yield_now();
            } else {
                thread::park();
            }
            tries = tries.saturating_add(1);
        }
    }

    /// The life of the helper with the index `own`: it works on each job until the pool closes.
    fn help(&self, own: usize) {
        let _isolation = CacheLineIsolation::begin();
        let mut seen = 0;
        while !self.is_closing.load(Acquire) {
            self.wait_until(|| self.epoch.0.load(Acquire) != seen || self.is_closing.load(Acquire));
            seen = self.epoch.0.load(Acquire);
            if seen > 0 {
                self.work(seen, own);
            }
        }
    }
}

/// The calling thread and its helpers, which start when they are first needed.
pub(super) struct Pool {
    shared: Arc<Shared>,
    helpers: Vec<JoinHandle<()>>,
}

impl Pool {
    pub fn new(workers: usize) -> Self {
        let is_crowded =
            workers > 1 && thread::available_parallelism().is_ok_and(|cores| cores.get() < workers);
        let claims = (0..workers).map(|_| CachePadded::default()).collect();
        let spins = if is_crowded { CROWDED_SPINS } else { SPINS };
        Self {
            shared: Arc::new(Shared { claims, spins, ..Shared::default() }),
            helpers: Vec::new(),
        }
    }

    /// The number of threads, the leader included.
    pub fn threads(&self) -> usize {
        self.shared.claims.len()
    }

    /// Calls `step` on each of `workers`, on this thread alone unless the steps are
    /// `worth_threads`. If there are more workers than threads, some threads take several.
    ///
    /// If steps fail, a panic is passed on before an error, and the first worker's before a later
    /// one's.
    #[inline]
    pub fn each<W: Send>(
        &mut self,
        workers: &mut [W],
        worth_threads: bool,
        step: impl Fn(&mut W) -> Result<()> + Sync,
    ) -> Result<()> {
        if !worth_threads || workers.len() == 1 {
            return workers.iter_mut().try_for_each(step);
        }
        let len = workers.len();
        let threads = self.threads();
        let first = AtomicPtr::new(workers.as_mut_ptr());
        let failures = Mutex::new(Vec::new());
        self.run(&|own| {
            for index in (own..len).step_by(threads) {
                // SAFETY: `run` gives each `own` below `threads`, and so each index, to exactly one
                // thread. It returns only when all have finished; until then `workers` stays
                // borrowed.
                let worker = unsafe { &mut *first.load(Relaxed).add(index) };
                let result = catch_unwind(AssertUnwindSafe(|| step(worker)));
                if !matches!(result, Ok(Ok(()))) {
                    // Every failure is kept, since dropping a panic's payload can panic, and that
                    // must not happen while other threads still use the workers.
                    failures.lock().unwrap_or_else(PoisonError::into_inner).push((index, result));
                }
            }
        })?;
        let failures = failures.into_inner().unwrap_or_else(PoisonError::into_inner);
        let worst = failures.into_iter().min_by_key(|(index, result)| (result.is_ok(), *index));
        worst.map_or(Ok(()), |(_, result)| result.unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// Calls `step` once with each index below [`Self::threads`], and returns when all calls have
    /// ended. `step` must not unwind.
    fn run(&mut self, step: &(dyn Fn(usize) + Sync)) -> Result<()> {
        for own in self.helpers.len() + 1..self.shared.claims.len() {
            let shared = self.shared.clone();
            let builder = thread::Builder::new().stack_size(STACK_BYTES);
            let helper = builder.name(format!("worker-{own}")).spawn(move || shared.help(own));
            self.helpers.push(helper.map_err(|cause| Error::no_thread(&cause))?);
        }
        let shared = &*self.shared;
        let job = SharedStep { step, leader: thread::current() };
        shared.job.store((&raw const job).cast_mut().cast(), Release);
        shared.unfinished.0.store(shared.claims.len(), Release);
        let epoch = shared.epoch.0.fetch_add(1, AcqRel) + 1;
        self.helpers.iter().for_each(|helper| helper.thread().unpark());
        shared.work(epoch, 0);
        shared.wait_until(|| shared.unfinished.0.load(Acquire) == 0);
        Ok(())
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.is_closing.store(true, Release);
        for helper in self.helpers.drain(..) {
            helper.thread().unpark();
            // Steps hand their panics to the leader, so a helper has none to report.
            let _ = helper.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_step_runs_once_and_failures_come_back() {
        let mut pool = Pool::new(5);
        let mut counts = [0; 5];
        for round in 1..=3000 {
            let count = |count: &mut u32| {
                *count += 1;
                Ok(())
            };
            pool.each(&mut counts, round % 7 != 0, count).unwrap();
            assert_eq!(counts, [round; 5]);
        }
        counts[3] = 0;
        let error = Error::Storage("three".into());
        assert_eq!(
            pool.each(&mut counts, true, |count| if *count == 0 {
                Err(error.clone())
            } else {
                Ok(())
            }),
            Err(error)
        );
        let panics = || {
            pool.each(&mut counts, true, |count| if *count == 0 { panic!("three") } else { Ok(()) })
        };
        assert!(catch_unwind(AssertUnwindSafe(panics)).is_err());
    }

    #[test]
    fn a_payload_that_panics_when_dropped_leaves_the_pool_whole() {
        struct Touchy;
        impl Drop for Touchy {
            fn drop(&mut self) {
                assert!(thread::panicking(), "dropped");
            }
        }
        let mut pool = Pool::new(2);
        let mut workers = [0; 3];
        let panics = || pool.each(&mut workers[..2], true, |_| std::panic::panic_any(Touchy));
        std::mem::forget(catch_unwind(AssertUnwindSafe(panics)).unwrap_err());
        let count = |count: &mut u32| {
            *count += 1;
            Ok(())
        };
        pool.each(&mut workers, true, count).unwrap();
        assert_eq!(workers, [1; 3]);
    }
}
