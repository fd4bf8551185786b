//! Turns a panic in the checker into a disagreement, which can be counted and shrunk like any other.

use crate::oracles::{Answer, Checker, NoAnswer, Query};
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static IS_CATCHING: AtomicBool = AtomicBool::new(false);
static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// The hook that keeps the message of a panic which is being caught, and prints any other.
pub fn note(info: &PanicHookInfo) {
    if !IS_CATCHING.load(Relaxed) {
        eprintln!("{info}");
    } else if let Ok(mut last) = LAST_PANIC.lock() {
        *last = info.to_string().replace('\n', " ");
    }
}

/// The result of `work`, or the message of its panic.
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    IS_CATCHING.store(true, Relaxed);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.store(false, Relaxed);
    result.map_err(|_| LAST_PANIC.lock().expect("its holder does not panic").clone())
}

/// A checker whose panics are failures.
pub struct Caught<C>(pub C);

impl<C: Checker> Checker for Caught<C> {
    fn check(&self, model: &str, query: &Query) -> Result<Answer, NoAnswer> {
        catch(|| self.0.check(model, query)).unwrap_or_else(|why| Err(NoAnswer::Failed(why)))
    }

    fn has_search_flags(&self) -> bool {
        self.0.has_search_flags()
    }
}
