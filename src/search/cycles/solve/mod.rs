//! Decides whether a graph has an accepting cycle, in one process, and gives a short one.
//!
//! This is meant for graphs that fit in memory. It is also right for those that do not, since its
//! arrays then lie in files.

mod component;
mod graph;
mod lasso;
mod tarjan;
mod task;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::condition::Condition;
use super::log::{Log, Size};
use crate::error::{Error, Result};
use crate::store::{Arena, Folder};
use graph::Graph;
pub(super) use lasso::Loop;
use tarjan::{MAX_VERTICES, Tarjan};
use task::Task;

/// A vertex with its starts (40), and first its share of the index and later of the stacks.
const VERTEX_BYTES: u64 = 64;
const EDGE_BYTES: u64 = 4;
/// With fewer edges, starting threads takes longer than the work.
const PARALLEL_EDGES: u64 = 1 << 14;
const MOMENT: Duration = Duration::from_millis(1);

/// Whether a graph of this size can be solved without files.
pub(super) fn fits(size: Size, memory_bytes: usize) -> bool {
    let bytes = size.vertices * VERTEX_BYTES + size.edges * EDGE_BYTES + size.label_bytes;
    size.vertices <= MAX_VERTICES && bytes <= Arena::plain_bytes(memory_bytes) as u64
}

/// Works on a thread of its own, so that the driver can go on reporting, and stop at any moment.
/// Dropping it cancels the work.
pub(super) struct Solver {
    task: Arc<Task>,
    thread: Option<JoinHandle<Result<Option<Loop>>>>,
    /// Is disconnected when the thread ends.
    running: Receiver<()>,
}

impl Solver {
    pub fn start(
        folder: &Arc<Folder>,
        condition: Condition,
        logs: Vec<Log>,
        memory_bytes: usize,
        threads: usize,
    ) -> Result<Self> {
        let size: Size = logs.iter().map(|log| log.size).sum();
        if size.vertices > MAX_VERTICES {
            return Err(Error::Usage(format!(
                "there is an accepting cycle, but it can be traced only among up to {MAX_VERTICES} states, and {} are left",
                size.vertices
            )));
        }
        let task = Arc::new(Task {
            folder: folder.clone(),
            arena: Arena::new(folder.clone(), memory_bytes),
            condition,
            threads: if size.edges < PARALLEL_EDGES { 1 } else { threads },
            is_cancelled: false.into(),
        });
        let ((sender, running), shared) = (crossbeam_channel::bounded(0), task.clone());
        let thread = thread::Builder::new().name("cycles".into()).spawn(move || {
            let _held = sender;
            shared.arena.tend_during(|| solve(&shared, &logs))?
        });
        Ok(Self { task, thread: Some(thread.map_err(|cause| Error::no_thread(&cause))?), running })
    }

    /// Waits for a moment, and on until `deadline`. Tells whether the work is done.
    pub fn wait(&self, deadline: Instant) -> bool {
        let timeout = deadline.saturating_duration_since(Instant::now()).max(MOMENT);
        self.running.recv_timeout(timeout) != Err(RecvTimeoutError::Timeout)
    }

    pub fn finish(mut self) -> Result<Option<Loop>> {
        let thread = self.thread.take().expect("only this and `drop` take the thread");
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        self.task.is_cancelled.store(true, Relaxed);
        // Nobody wants the result any more.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn solve(task: &Task, logs: &[Log]) -> Result<Option<Loop>> {
    let graph = Graph::load(task, logs)?;
    Tarjan::new(&graph)?.search()?.map(lasso::short_loop).transpose()
}
