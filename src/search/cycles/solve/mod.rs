//! The *solver*, the last phase of a cycle check. On rank 0, it decides whether a graph has an
//! accepting cycle, and builds a short one.
//!
//! It loads the edge logs into arrays (`graph`), splits the graph into strongly connected
//! components (`tarjan`), judges each (`component`), and builds a loop in the best (`lasso`). This
//! is meant for graphs that fit in memory. It is also right for larger ones, since its arrays then
//! lie in files.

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

/// The memory for a vertex: 40 bytes for its record and its starts, and 24 first for the index and
/// later for the stacks.
const VERTEX_BYTES: u64 = 64;
const EDGE_BYTES: u64 = 4;
/// With fewer edges than this, starting threads takes longer than the work.
const PARALLEL_EDGES: u64 = 1 << 14;
/// How long [`Solver::wait`] waits even after its deadline, so that its caller does not spin.
const MIN_WAIT: Duration = Duration::from_millis(1);

/// Whether a graph of this size can be solved without files.
pub(super) fn fits(size: Size, memory_bytes: usize) -> bool {
    let bytes = size.vertices * VERTEX_BYTES + size.edges * EDGE_BYTES + size.label_bytes;
    size.vertices <= MAX_VERTICES && bytes <= Arena::plain_bytes(memory_bytes) as u64
}

/// A handle on the solver's thread. The solver has a thread of its own so that the driver can go on
/// reporting progress, and stop at any moment. Dropping the handle cancels the work.
pub(super) struct Solver {
    task: Arc<Task>,
    thread: Option<JoinHandle<Result<Option<Loop>>>>,
    /// A channel that carries nothing, and is disconnected when the thread ends. Unlike joining the
    /// thread, waiting on it can time out.
    running: Receiver<()>,
}

impl Solver {
    /// Starts to solve the graph in `logs`. Arrays beyond `memory_bytes` go into files, and up to
    /// `threads` threads share the loading.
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
        let (sender, running) = crossbeam_channel::bounded(0);
        let shared = task.clone();
        let thread = thread::Builder::new().name("cycles".into()).spawn(move || {
            let _held = sender;
            shared.arena.tend_during(|| solve(&shared, &logs))?
        });
        Ok(Self { task, thread: Some(thread.map_err(|cause| Error::no_thread(&cause))?), running })
    }

    /// Waits until the solver ends or `deadline` passes, and returns whether it has ended.
    pub fn wait(&self, deadline: Instant) -> bool {
        let timeout = deadline.saturating_duration_since(Instant::now()).max(MIN_WAIT);
        self.running.recv_timeout(timeout) != Err(RecvTimeoutError::Timeout)
    }

    /// Waits for the solver, and returns the accepting cycle if there is one.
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
