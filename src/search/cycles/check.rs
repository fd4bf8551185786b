//! One cycle check of the edges logged so far: it prunes them if they do not fit in memory, brings the
//! rest to rank 0, and solves it there.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::condition::Condition;
use super::log::{Chunk, Log, Size};
use super::prune::{Pruning, SavedPruning, Setting};
use super::solve::{self, Loop, Solver};
use crate::error::Result;
use crate::search::pool::Pool;
use crate::search::progress::{CyclePhase, CycleProgress};
use crate::store::{Frame, GraphFile, return_freed_memory};

/// A stop loses the solver's work. After so many, pruning, which loses none, does all that it can.
const MAX_SOLVER_STARTS: u32 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedCycleCheck {
    pruning: Option<SavedPruning>,
    rest: Rest,
    solver_starts: u32,
}

/// The graph that is to be solved.
#[derive(Clone, Serialize, Deserialize)]
struct Rest {
    /// This rank's share, and how much of each log it has sent to rank 0.
    logs: Vec<(Log, GraphFile)>,
    /// Whether those are the cycle check's own files, and not the recorders'.
    is_pruned: bool,
    /// What rank 0 has got from each rank.
    received: Vec<Log>,
    /// On all ranks together.
    vertices: u64,
}

impl Rest {
    fn new(setting: Setting, logs: &[Log], is_pruned: bool) -> Result<Self> {
        Ok(Self {
            logs: logs.iter().map(|&log| (log, log.file.start())).collect(),
            is_pruned,
            received: (0..setting.cluster.ranks()).map(|_| Log::new(setting.folder)).collect(),
            vertices: total_size(setting, logs)?.vertices,
        })
    }

    fn files(&self) -> impl Iterator<Item = GraphFile> {
        let own = self.logs.iter().filter(|_| self.is_pruned).map(|(log, _)| log);
        own.chain(&self.received).map(|log| log.file)
    }

    /// Sends a chunk from each other rank to rank 0, and tells whether any had one.
    fn collect_some(&mut self, Setting { cluster, folder, .. }: Setting) -> Result<bool> {
        let (mut messages, mut frame) = (vec![Vec::new(); cluster.ranks()], Frame::default());
        for (log, sent) in self.logs.iter_mut().filter(|_| cluster.rank() > 0) {
            if sent.read_next(folder, log.file, &mut frame)? {
                messages[0] = bytemuck::cast_slice(&frame).to_vec();
                break;
            }
        }
        let has_sent = !messages[0].is_empty();
        for (log, message) in self.received.iter_mut().zip(cluster.swap(messages)?) {
            let words: Vec<u32> =
                message.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
            if !words.is_empty() {
                log.append(folder, Chunk::parse(&words))?;
            }
        }
        Ok(cluster.gather(has_sent)?.contains(&true))
    }
}

pub(super) fn total_size(setting: Setting, logs: &[Log]) -> Result<Size> {
    let own: Size = logs.iter().map(|log| log.size).sum();
    Ok(setting.cluster.gather(own)?.into_iter().sum())
}

/// Whether a graph of this size is left to the solver, which has had so many `starts`.
fn is_small(setting: Setting, size: Size, starts: u32) -> bool {
    let is_thorough = setting.force_spill || starts >= MAX_SOLVER_STARTS;
    size.vertices == 0 || !is_thorough && solve::fits(size, setting.memory_bytes)
}

impl SavedCycleCheck {
    pub fn new(setting: Setting, logs: &[Log], size: Size) -> Result<Self> {
        Self::after(0, setting, logs, size)
    }

    /// The same cycle check, or one that prunes instead if stops keep this one from finishing.
    pub fn unless_stuck(self, setting: Setting, logs: &[Log], size: Size) -> Result<Self> {
        if self.solver_starts != MAX_SOLVER_STARTS || setting.force_spill {
            return Ok(self);
        }
        Self::after(self.solver_starts + 1, setting, logs, size)
    }

    fn after(solver_starts: u32, setting: Setting, logs: &[Log], size: Size) -> Result<Self> {
        let pruning = (!is_small(setting, size, solver_starts))
            .then(|| SavedPruning::new(setting, logs, size.vertices));
        Ok(Self { pruning, rest: Rest::new(setting, logs, false)?, solver_starts })
    }

    /// Its own files.
    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        self.pruning.iter().flat_map(SavedPruning::files).chain(self.rest.files())
    }
}

enum Work {
    Pruning(Pruning),
    Collecting,
    /// Only rank 0 has a solver. A commit does not save its work.
    Solving(Option<Solver>),
}

/// What a step has come to.
pub(super) enum Stepped {
    Unfinished,
    /// On rank 0, with an accepting cycle if there is one.
    Finished(Option<Loop>),
}

pub(super) struct CycleCheck {
    work: Work,
    rest: Rest,
    solver_starts: u32,
}

impl CycleCheck {
    pub fn resume(
        setting: Setting,
        SavedCycleCheck { pruning, rest, solver_starts }: SavedCycleCheck,
    ) -> Self {
        let prune = |saved| Work::Pruning(Pruning::resume(setting, saved));
        Self { work: pruning.map_or(Work::Collecting, prune), rest, solver_starts }
    }

    /// Takes one short step. One that only waits does so until `deadline`.
    pub fn step(
        &mut self,
        setting: Setting,
        pool: &mut Pool,
        deadline: Instant,
    ) -> Result<Stepped> {
        let Setting { cluster, folder, condition, memory_bytes, force_spill } = setting;
        match &mut self.work {
            Work::Pruning(pruning) => {
                if let Some(logs) = pruning
                    .step(setting, pool, |size| is_small(setting, size, self.solver_starts))?
                {
                    (self.work, self.rest) = (Work::Collecting, Rest::new(setting, &logs, true)?);
                    return_freed_memory();
                }
            }
            Work::Collecting if self.rest.vertices == 0 => return Ok(Stepped::Finished(None)),
            Work::Collecting if self.rest.collect_some(setting)? => {}
            Work::Collecting => {
                self.solver_starts += 1;
                let own = self.rest.logs.iter().map(|(log, _)| log);
                let logs = own.chain(&self.rest.received).copied().collect();
                let memory_bytes = if force_spill { 0 } else { memory_bytes };
                let start =
                    || Solver::start(folder, *condition, logs, memory_bytes, pool.threads());
                self.work = Work::Solving((cluster.rank() == 0).then(start).transpose()?);
                return self.step(setting, pool, deadline);
            }
            Work::Solving(solver) => {
                let is_done = solver.as_ref().is_none_or(|solver| solver.wait(deadline));
                if cluster.gather(is_done)?[0] {
                    return solver.take().map_or(Ok(None), Solver::finish).map(Stepped::Finished);
                }
            }
        }
        Ok(Stepped::Unfinished)
    }

    pub fn progress(&self) -> CycleProgress {
        match &self.work {
            Work::Pruning(pruning) => pruning.progress(),
            _ => CycleProgress {
                phase: CyclePhase::Components,
                round: 0,
                states: self.rest.vertices,
            },
        }
    }

    pub fn memory_bytes(&self, condition: &Condition) -> u64 {
        if let Work::Pruning(pruning) = &self.work { pruning.memory_bytes(condition) } else { 0 }
    }

    pub fn pruning(&mut self) -> Option<&mut Pruning> {
        if let Work::Pruning(pruning) = &mut self.work { Some(pruning) } else { None }
    }

    /// Writes out all that it holds, and describes it.
    pub fn save(
        &mut self,
        Setting { folder, .. }: Setting,
        pool: &mut Pool,
    ) -> Result<SavedCycleCheck> {
        self.rest.received.iter_mut().try_for_each(|log| log.file.pad(folder))?;
        let pruning = self.pruning().map(|pruning| pruning.save(folder, pool)).transpose()?;
        Ok(SavedCycleCheck { pruning, rest: self.rest.clone(), solver_starts: self.solver_starts })
    }

    /// Gives up the files of a cycle check that has finished.
    pub fn discard(self, setting: Setting) -> Result<()> {
        self.rest.files().try_for_each(|mut file| file.renew(setting.folder))
    }
}
