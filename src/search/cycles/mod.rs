//! The search for accepting cycles, by which liveness properties are checked.
//!
//! While the search goes on, each worker logs the steps that the model marks (`recorder`, `log`).
//! At growing sizes, and at the end, the driver pauses for a *cycle check* of all that has been
//! logged. A cycle check needs no state and no model, so its cost does not depend on the size of a
//! state.
//!
//! A cycle check (`check`) shrinks a graph that does not fit in memory with OWCTY (`prune`), and
//! searches the rest with Tarjan's algorithm (`solve`). This file decides when a cycle check is
//! due, saves and resumes it, and turns the cycle that it finds into a trail.

mod check;
mod condition;
mod context;
mod index;
mod label;
mod limits;
mod log;
mod mailbox;
mod prune;
mod recorder;
mod solve;

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::budget;
use super::counts::Tally;
use super::lineage::TrailWriter;
use super::pool::Pool;
use super::progress::CycleProgress;
use super::settings::Options;
use crate::error::Result;
use crate::exchange::Cluster;
use crate::model::Acceptance;
use crate::store::{Folder, GraphFile, LinkFile};
use check::{CycleCheck, SavedCycleCheck, Stepped};
use condition::Condition;
use context::CheckContext;
use limits::CheckLimits;
use log::Log;
pub(super) use recorder::Recorder;
use solve::Loop;

/// The number of states at which the first cycle check is due.
const FIRST_CHECK_STATES: u64 = 1 << 10;

/// The number of states at which the next cycle check is due, after a check at `states`. Each check
/// starts afresh, so the sizes double only while checks are quick, and grow eightfold later.
fn next_check_after(states: u64) -> u64 {
    let factor = |size: u64| match size.ilog2() {
        ..18 => 2,
        18 => 4,
        _ => 8,
    };
    let mut sizes =
        std::iter::successors(Some(FIRST_CHECK_STATES), |&size| size.checked_mul(factor(size)));
    sizes.find(|&size| size > states).unwrap_or(u64::MAX)
}

/// An accepting cycle and the way to it, as a trail on rank 0.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Lasso {
    /// The property that the cycle violates.
    pub property: u32,
    /// The choices of the stem and then of the loop, with the last choice first.
    pub trail: LinkFile,
    pub stem_choices: u64,
    pub loop_choices: u64,
}

/// One rank's share of a search for cycles, as it is committed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedCycles {
    pub acceptance: Acceptance,
    /// An edge log for each worker that this rank has ever had. They are dropped once there is a
    /// lasso.
    logs: Vec<Log>,
    /// The number of states at which the next cycle check is due, or none once the last has begun.
    #[serde(rename = "next_scan")]
    next_check: Option<u64>,
    /// How many edges all ranks had logged when the latest cycle check began.
    #[serde(rename = "scanned_edges")]
    checked_edges: u64,
    /// The cycle check that is under way, and the `--memory` for which its parts were sized.
    #[serde(rename = "scan")]
    check: Option<(SavedCycleCheck, usize)>,
    pub lasso: Option<Lasso>,
}

impl SavedCycles {
    pub fn new(acceptance: Acceptance) -> Self {
        Self {
            acceptance,
            logs: Vec::new(),
            next_check: Some(FIRST_CHECK_STATES),
            checked_edges: 0,
            check: None,
            lasso: None,
        }
    }

    /// The edge logs, and the files of the cycle check.
    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        let of_check = self.check.iter().flat_map(|(check, _)| check.files());
        self.logs.iter().map(|log| log.file).chain(of_check)
    }
}

/// What a [`CheckContext`] borrows from.
struct Resources {
    cluster: Cluster,
    folder: Arc<Folder>,
    condition: Condition,
    options: Options,
    /// The memory that the current cycle check may use on each rank.
    free_bytes: usize,
}

impl Resources {
    fn context(&self) -> CheckContext<'_> {
        CheckContext {
            cluster: &self.cluster,
            folder: &self.folder,
            condition: &self.condition,
            limits: CheckLimits::new(&self.options, self.free_bytes),
        }
    }
}

/// A cycle check that is under way.
struct RunningCheck {
    check: CycleCheck,
    /// The `--memory` for which the cycle check's parts were sized.
    sized_for_bytes: usize,
}

/// One rank's search for cycles. Every rank must make the same calls in the same order.
pub(super) struct CycleSearch {
    resources: Resources,
    /// What a commit saves. Its cycle check is set only from a resume until [`Self::begin`] takes
    /// it up.
    saved: SavedCycles,
    running: Option<RunningCheck>,
    /// The bytes that pruning has sent to other ranks since the driver began.
    sent_bytes: u64,
}

impl CycleSearch {
    pub fn new(
        cluster: &Cluster,
        folder: &Arc<Folder>,
        options: &Options,
        saved: SavedCycles,
    ) -> Self {
        let resources = Resources {
            cluster: cluster.clone(),
            folder: folder.clone(),
            condition: Condition::new(saved.acceptance),
            options: options.clone(),
            free_bytes: 0,
        };
        Self { resources, saved, running: None, sent_bytes: 0 }
    }

    pub fn lasso(&self) -> Option<Lasso> {
        self.saved.lasso
    }

    /// The writer of the edge log of the worker with this `index`. There is none once a cycle has
    /// been found.
    pub fn recorder(&mut self, index: usize, chunk_bytes: usize) -> Option<Recorder> {
        if self.saved.lasso.is_some() {
            return None;
        }
        let Resources { folder, condition, .. } = &self.resources;
        let logs = &mut self.saved.logs;
        logs.resize_with(logs.len().max(index + 1), || Log::new(folder));
        Some(Recorder::new(folder.clone(), *condition, logs[index], chunk_bytes))
    }

    #[inline]
    pub fn is_checking(&self) -> bool {
        self.running.is_some()
    }

    /// Whether a cycle check is to begin or be resumed. `states` is the number found so far, and
    /// `is_exhausted` tells whether all of them have been expanded.
    #[inline]
    pub fn is_due(&self, states: u64, is_exhausted: bool) -> bool {
        let SavedCycles { next_check, check, lasso, .. } = &self.saved;
        check.is_some()
            || lasso.is_none() && next_check.is_some_and(|due| is_exhausted || states >= due)
    }

    /// Begins or resumes the cycle check that [`Self::is_due`] has called for, while the rest of
    /// the search holds `used_bytes` of memory. No cycle check begins if no edge has been logged
    /// since the last one.
    pub fn begin<'a>(
        &mut self,
        recorders: impl Iterator<Item = &'a mut Recorder>,
        states: u64,
        is_exhausted: bool,
        used_bytes: u64,
    ) -> Result<()> {
        for (log, recorder) in self.saved.logs.iter_mut().zip(recorders) {
            *log = *recorder.flush()?;
        }
        // All ranks must cut the graph alike, so they go by the rank with the least memory.
        let Resources { cluster, options, .. } = &self.resources;
        let mut budget_bytes = budget::memory_bytes(options);
        let mut free_bytes = budget::cycle_check_bytes(options, used_bytes);
        for (other_budget, other_free) in cluster.gather((budget_bytes, free_bytes))? {
            budget_bytes = budget_bytes.min(other_budget);
            free_bytes = free_bytes.min(other_free);
        }
        self.resources.free_bytes = free_bytes;

        let context = self.resources.context();
        let saved = &mut self.saved;
        let size = check::total_size(context, &saved.logs)?;
        let (check, sized_for_bytes) = match saved.check.take() {
            Some((check, sized_for_bytes)) if sized_for_bytes / 4 * 3 <= budget_bytes => {
                (check.unless_stuck(context, &saved.logs, size)?, sized_for_bytes)
            }
            // The saved cycle check's parts would not fit, so it starts again. The next commit
            // deletes its files.
            Some(_) => (SavedCycleCheck::new(context, &saved.logs, size)?, budget_bytes),
            None => {
                saved.next_check = (!is_exhausted).then(|| next_check_after(states));
                if saved.checked_edges == size.edges {
                    return Ok(());
                }
                saved.checked_edges = size.edges;
                (SavedCycleCheck::new(context, &saved.logs, size)?, budget_bytes)
            }
        };
        self.running =
            Some(RunningCheck { check: CycleCheck::resume(context, check), sized_for_bytes });
        Ok(())
    }

    /// Takes one short step of the cycle check. If that finds a cycle, it writes the lasso's trail,
    /// and calls `link_files` for the parent links that lead to the cycle.
    pub fn step(
        &mut self,
        pool: &mut Pool,
        deadline: Instant,
        link_files: impl FnOnce() -> Result<Vec<LinkFile>>,
    ) -> Result<()> {
        let context = self.resources.context();
        let Some(RunningCheck { check, .. }) = &mut self.running else { return Ok(()) };
        let stepped = check.step(context, pool, deadline)?;
        if let Some(pruning) = check.pruning() {
            self.sent_bytes += std::mem::take(&mut pruning.sent_bytes);
        }
        let Stepped::Finished(found) = stepped else { return Ok(()) };
        if let Some(finished) = self.running.take() {
            finished.check.discard(context)?;
        }

        // Only rank 0 has the loop, but the links of the stem can lie on any rank.
        let own = found.as_ref().map(|found| (found.entry, found.choices.len() as u64));
        let Some((entry, loop_choices)) = context.cluster.gather(own)?[0] else { return Ok(()) };
        let mut writer = TrailWriter::new(context.cluster, context.folder, link_files()?);
        if let Some(Loop { choices, .. }) = &found {
            choices.iter().rev().try_for_each(|&choice| writer.push(choice))?;
        }
        let stem_choices = writer.push_path_to(entry)?;
        let trail = writer.finish()?;
        let property = self.saved.acceptance.property;
        self.saved.lasso = Some(Lasso { property, trail, stem_choices, loop_choices });
        self.saved.logs.drain(..).try_for_each(|mut log| log.file.renew(context.folder))
    }

    /// How far the cycle check has come, if one is under way.
    pub fn progress(&self) -> Option<CycleProgress> {
        self.running.as_ref().map(|running| running.check.progress())
    }

    /// What the cycle search adds to its rank's counts.
    pub fn tally(&self) -> Tally {
        let held = |running: &RunningCheck| running.check.memory_bytes(&self.resources.condition);
        let memory_bytes = self.running.as_ref().map_or(0, held);
        Tally {
            memory_bytes,
            commit_bytes: memory_bytes / 2,
            sent_bytes: self.sent_bytes,
            ..Tally::default()
        }
    }

    /// Writes out all that the cycle check and the `recorders` hold in memory, and returns what a
    /// commit saves.
    pub fn save<'a>(
        &mut self,
        recorders: impl Iterator<Item = &'a mut Recorder>,
        pool: &mut Pool,
    ) -> Result<SavedCycles> {
        let context = self.resources.context();
        for (log, recorder) in self.saved.logs.iter_mut().zip(recorders) {
            let own = recorder.flush()?;
            own.file.pad(context.folder)?;
            *log = *own;
        }
        let mut saved = self.saved.clone();
        if let Some(RunningCheck { check, sized_for_bytes }) = &mut self.running {
            saved.check = Some((check.save(context, pool)?, *sized_for_bytes));
        }
        Ok(saved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checks_are_due_at_fixed_sizes() {
        let due = [0, 1023, 1024, 200_000, 1 << 18, 1 << 20, 9_000_000].map(next_check_after);
        assert_eq!(due, [1024, 1024, 2048, 1 << 18, 1 << 20, 1 << 23, 1 << 26]);
        assert_eq!(next_check_after(u64::MAX), u64::MAX);
    }
}
