//! One *cycle check*: a search of the edges logged so far for an accepting cycle.
//!
//! A cycle check prunes the graph if it does not fit in memory (`prune`), collects what remains on
//! rank 0, and solves it there (`solve`). It goes in short steps, which all ranks take together,
//! and the run can be committed between any two.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::condition::Condition;
use super::context::CheckContext;
use super::log::{Chunk, Log, Size};
use super::mailbox::{self, Mailbox};
use super::prune::{Pruning, SavedPruning};
use super::solve::{self, Loop, Solver};
use crate::error::Result;
use crate::search::pool::Pool;
use crate::search::progress::{CyclePhase, CycleProgress};
use crate::store::{Folder, Frame, GraphFile, return_freed_memory};

/// A stop loses all that the solver has done, and nothing of a pruning. So after the solver has
/// been started this often, the cycle check begins again and prunes as far as it can.
const MAX_SOLVER_STARTS: u32 = 3;

/// One rank's share of a cycle check, as it is committed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedCycleCheck {
    /// Set until the pruning is over, if the graph needs one.
    pruning: Option<SavedPruning>,
    rest: Remainder,
    /// How often the solver has been started on this cycle check.
    solver_starts: u32,
}

/// The graph that is left for the solver, on its way to rank 0.
#[derive(Clone, Serialize, Deserialize)]
struct Remainder {
    /// This rank's share of the graph. With each log comes the position up to which it has been
    /// sent to rank 0.
    logs: Vec<(Log, GraphFile)>,
    /// Whether `logs` are the cycle check's own files of survivors, and not the recorders' logs.
    is_pruned: bool,
    /// On rank 0, a log of what has come from each rank.
    received: Vec<Log>,
    /// The number of vertices on all ranks together.
    vertices: u64,
}

impl Remainder {
    fn new(context: CheckContext, logs: &[Log], is_pruned: bool) -> Result<Self> {
        Ok(Self {
            logs: logs.iter().map(|&log| (log, log.file.start())).collect(),
            is_pruned,
            received: (0..context.cluster.ranks()).map(|_| Log::new(context.folder)).collect(),
            vertices: total_size(context, logs)?.vertices,
        })
    }

    /// The files that belong to the cycle check.
    fn files(&self) -> impl Iterator<Item = GraphFile> {
        let survivors = if self.is_pruned { &self.logs[..] } else { &[] };
        survivors.iter().map(|(log, _)| log).chain(&self.received).map(|log| log.file)
    }

    /// Sends one chunk from each other rank to rank 0. Returns false once no rank has one left.
    fn collect_some(&mut self, CheckContext { cluster, folder, .. }: CheckContext) -> Result<bool> {
        // A message is the sending rank, the length of the chunk, and the chunk.
        let mut mailbox = Mailbox::new(cluster, 0, 1);
        let mut has_sent = false;
        if cluster.rank() > 0
            && let Some(frame) = self.next_unsent(folder)?
        {
            mailbox
                .send_to(0, cluster.rank() as u32, [frame.len() as u32])
                .extend_from_slice(&frame);
            has_sent = true;
        }
        mailbox::deliver(cluster, &mut [&mut mailbox])?;
        for list in &mailbox.incoming {
            let mut unread = &list[..];
            while let [rank, len, rest @ ..] = unread {
                let (body, later) = rest.split_at(*len as usize);
                self.received[*rank as usize].append(folder, Chunk::parse(body))?;
                unread = later;
            }
        }
        Ok(cluster.gather(has_sent)?.contains(&true))
    }

    /// Reads the next chunk that rank 0 does not have yet, and counts it as sent.
    fn next_unsent(&mut self, folder: &Folder) -> Result<Option<Frame>> {
        let mut frame = Frame::default();
        for (log, sent) in &mut self.logs {
            if sent.read_next(folder, log.file, &mut frame)? {
                return Ok(Some(frame));
            }
        }
        Ok(None)
    }
}

/// The size of the graph in the `logs` of all ranks.
pub(super) fn total_size(context: CheckContext, logs: &[Log]) -> Result<Size> {
    let own: Size = logs.iter().map(|log| log.size).sum();
    Ok(context.cluster.gather(own)?.into_iter().sum())
}

/// Whether a graph of this `size` goes to the solver without further pruning.
fn is_small(context: CheckContext, size: Size, solver_starts: u32) -> bool {
    let prunes_fully = context.limits.always_prunes() || solver_starts >= MAX_SOLVER_STARTS;
    size.vertices == 0 || !prunes_fully && solve::fits(size, context.limits.solver_bytes())
}

impl SavedCycleCheck {
    /// The start of a cycle check of a graph of this `size`, whose share on this rank is in `logs`.
    pub fn new(context: CheckContext, logs: &[Log], size: Size) -> Result<Self> {
        Self::after(0, context, logs, size)
    }

    /// Returns this cycle check, unless stops have kept its solver from finishing. Then it returns
    /// a new cycle check of `logs`, which prunes as far as it can.
    pub fn unless_stuck(self, context: CheckContext, logs: &[Log], size: Size) -> Result<Self> {
        if self.solver_starts != MAX_SOLVER_STARTS || context.limits.always_prunes() {
            return Ok(self);
        }
        Self::after(self.solver_starts + 1, context, logs, size)
    }

    /// The start of a cycle check, after earlier attempts on the same graph have made
    /// `solver_starts`.
    fn after(solver_starts: u32, context: CheckContext, logs: &[Log], size: Size) -> Result<Self> {
        let pruning = (!is_small(context, size, solver_starts))
            .then(|| SavedPruning::new(context, logs, size.vertices));
        Ok(Self { pruning, rest: Remainder::new(context, logs, false)?, solver_starts })
    }

    /// The files that belong to the cycle check. The recorders' logs are not among them.
    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        self.pruning.iter().flat_map(SavedPruning::files).chain(self.rest.files())
    }
}

enum Phase {
    Pruning(Pruning),
    /// The other ranks send what remains of the graph to rank 0.
    Collecting,
    /// Only rank 0 has a solver. A commit does not save the solver's work.
    Solving(Option<Solver>),
}

/// The result of one step of a cycle check.
pub(super) enum Stepped {
    Unfinished,
    /// The cycle check is over. Rank 0 gets the accepting cycle, if there is one.
    Finished(Option<Loop>),
}

/// One rank's share of a cycle check that is under way.
pub(super) struct CycleCheck {
    phase: Phase,
    rest: Remainder,
    solver_starts: u32,
}

impl CycleCheck {
    pub fn resume(
        context: CheckContext,
        SavedCycleCheck { pruning, rest, solver_starts }: SavedCycleCheck,
    ) -> Self {
        let prune = |saved| Phase::Pruning(Pruning::resume(context, saved));
        Self { phase: pruning.map_or(Phase::Collecting, prune), rest, solver_starts }
    }

    /// Takes one short step. A step that only waits for the solver does so until `deadline`.
    pub fn step(
        &mut self,
        context: CheckContext,
        pool: &mut Pool,
        deadline: Instant,
    ) -> Result<Stepped> {
        let CheckContext { cluster, folder, condition, limits } = context;
        match &mut self.phase {
            Phase::Pruning(pruning) => {
                let is_small = |size| is_small(context, size, self.solver_starts);
                if let Some(logs) = pruning.step(context, pool, is_small)? {
                    self.rest = Remainder::new(context, &logs, true)?;
                    self.phase = Phase::Collecting;
                    return_freed_memory();
                }
            }
            Phase::Collecting if self.rest.vertices == 0 => return Ok(Stepped::Finished(None)),
            Phase::Collecting if self.rest.collect_some(context)? => {}
            Phase::Collecting => {
                self.solver_starts += 1;
                let own = self.rest.logs.iter().map(|(log, _)| log);
                let logs = own.chain(&self.rest.received).copied().collect();
                let memory_bytes = limits.solver_bytes();
                let start =
                    || Solver::start(folder, *condition, logs, memory_bytes, pool.threads());
                self.phase = Phase::Solving((cluster.rank() == 0).then(start).transpose()?);
                return self.step(context, pool, deadline);
            }
            Phase::Solving(solver) => {
                let is_done = solver.as_ref().is_none_or(|solver| solver.wait(deadline));
                if cluster.gather(is_done)?[0] {
                    return solver.take().map_or(Ok(None), Solver::finish).map(Stepped::Finished);
                }
            }
        }
        Ok(Stepped::Unfinished)
    }

    pub fn progress(&self) -> CycleProgress {
        match &self.phase {
            Phase::Pruning(pruning) => pruning.progress(),
            _ => CycleProgress {
                phase: CyclePhase::Components,
                round: 0,
                states: self.rest.vertices,
            },
        }
    }

    /// The memory that pruning holds. The solver's is not counted.
    pub fn memory_bytes(&self, condition: &Condition) -> u64 {
        if let Phase::Pruning(pruning) = &self.phase { pruning.memory_bytes(condition) } else { 0 }
    }

    pub fn pruning(&mut self) -> Option<&mut Pruning> {
        if let Phase::Pruning(pruning) = &mut self.phase { Some(pruning) } else { None }
    }

    /// Writes out all that the cycle check holds in memory, and returns what a commit saves.
    pub fn save(
        &mut self,
        CheckContext { folder, .. }: CheckContext,
        pool: &mut Pool,
    ) -> Result<SavedCycleCheck> {
        self.rest.received.iter_mut().try_for_each(|log| log.file.pad(folder))?;
        let pruning = self.pruning().map(|pruning| pruning.save(folder, pool)).transpose()?;
        Ok(SavedCycleCheck { pruning, rest: self.rest.clone(), solver_starts: self.solver_starts })
    }

    /// Gives up the files of a cycle check that has finished.
    pub fn discard(self, context: CheckContext) -> Result<()> {
        self.rest.files().try_for_each(|mut file| file.renew(context.folder))
    }
}
