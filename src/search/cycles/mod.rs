//! The search for accepting cycles.
//!
//! While the search goes on, each worker logs the steps that the model marks. At growing sizes, and
//! at the end, the search pauses for a *cycle check* of all that has been logged. A cycle check needs no state and
//! no model, so its cost does not depend on the size of a state.

mod check;
mod condition;
mod index;
mod label;
mod log;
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
use log::Log;
use prune::Setting;
pub(super) use recorder::Recorder;
use solve::Loop;

/// The number of states at which the first cycle check is due.
const FIRST_CHECK_STATES: u64 = 1 << 10;

/// The number of states at which the cycle check after one at `states` is due. Each starts afresh, so the
/// sizes double only while that takes no time to speak of, and grow eightfold later.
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
    pub property: u32,
    pub trail: LinkFile,
    pub stem_choices: u64,
    pub loop_choices: u64,
}

/// One rank's share of a search for cycles, as it is committed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedCycles {
    pub acceptance: Acceptance,
    /// One for each worker that this rank has ever had, until there is a lasso.
    logs: Vec<Log>,
    /// The number of states at which the next cycle check is due, or none once the last has begun.
    #[serde(rename = "next_scan")]
    next_check: Option<u64>,
    /// The edges of all ranks that cycle checks have covered, or are covering.
    #[serde(rename = "scanned_edges")]
    checked_edges: u64,
    /// With the budget of the process that cut it to size.
    #[serde(rename = "scan")]
    check: Option<(SavedCycleCheck, usize)>,
    pub lasso: Option<Lasso>,
}

impl SavedCycles {
    pub fn new(acceptance: Acceptance) -> Self {
        let (logs, next_check) = (Vec::new(), Some(FIRST_CHECK_STATES));
        Self { acceptance, logs, next_check, checked_edges: 0, check: None, lasso: None }
    }

    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        let of_check = self.check.iter().flat_map(|(check, _)| check.files());
        self.logs.iter().map(|log| log.file).chain(of_check)
    }
}

/// What stays the same while a driver lives, but for the memory that is free.
struct Context {
    cluster: Cluster,
    folder: Arc<Folder>,
    condition: Condition,
    options: Options,
    /// What the current cycle check may use on each rank.
    free_bytes: usize,
}

impl Context {
    fn setting(&self) -> Setting<'_> {
        let Self { cluster, folder, condition, options, free_bytes } = self;
        Setting {
            cluster,
            folder,
            condition,
            memory_bytes: *free_bytes,
            force_spill: options.force_spill,
        }
    }
}

pub(super) struct CycleSearch {
    context: Context,
    /// Its cycle check is the one to resume, until that has been.
    saved: SavedCycles,
    check: Option<(CycleCheck, usize)>,
    sent_bytes: u64,
}

impl CycleSearch {
    pub fn new(
        cluster: &Cluster,
        folder: &Arc<Folder>,
        options: &Options,
        saved: SavedCycles,
    ) -> Self {
        let context = Context {
            cluster: cluster.clone(),
            folder: folder.clone(),
            condition: Condition::new(saved.acceptance),
            options: options.clone(),
            free_bytes: 0,
        };
        Self { context, saved, check: None, sent_bytes: 0 }
    }

    pub fn lasso(&self) -> Option<Lasso> {
        self.saved.lasso
    }

    /// The recorder for the next worker, which has this `index`, unless a cycle has been found.
    pub fn recorder(&mut self, index: usize, chunk_bytes: usize) -> Option<Recorder> {
        let (Context { folder, condition, .. }, logs) = (&self.context, &mut self.saved.logs);
        self.saved.lasso.is_none().then(|| {
            logs.resize_with(logs.len().max(index + 1), || Log::new(folder));
            Recorder::new(folder.clone(), *condition, logs[index], chunk_bytes)
        })
    }

    #[inline]
    pub fn is_checking(&self) -> bool {
        self.check.is_some()
    }

    /// Whether a cycle check is to begin or be resumed, with so many `states` found.
    #[inline]
    pub fn is_due(&self, states: u64, is_exhausted: bool) -> bool {
        let SavedCycles { next_check, check, lasso, .. } = &self.saved;
        check.is_some()
            || lasso.is_none() && next_check.is_some_and(|due| is_exhausted || states >= due)
    }

    /// Begins or resumes a cycle check, while the rest of the search holds `used_bytes` of memory. There is
    /// nothing to check if no edge is new.
    pub fn begin<'a>(
        &mut self,
        recorders: impl Iterator<Item = &'a mut Recorder>,
        (states, is_exhausted): (u64, bool),
        used_bytes: u64,
    ) -> Result<()> {
        for (log, recorder) in self.saved.logs.iter_mut().zip(recorders) {
            *log = *recorder.flush()?;
        }
        let Context { cluster, options, .. } = &self.context;
        let own = (budget::memory_bytes(options), budget::cycle_check_bytes(options, used_bytes));
        let least =
            |one: (usize, usize), other: (usize, usize)| (one.0.min(other.0), one.1.min(other.1));
        let (budget_bytes, free_bytes) = cluster.gather(own)?.into_iter().fold(own, least);
        self.context.free_bytes = free_bytes;
        let (setting, saved) = (self.context.setting(), &mut self.saved);
        let size = check::total_size(setting, &saved.logs)?;
        let (check, cut_for_bytes) = match saved.check.take() {
            Some((check, cut_for_bytes)) if cut_for_bytes / 4 * 3 <= budget_bytes => {
                (check.unless_stuck(setting, &saved.logs, size)?, cut_for_bytes)
            }
            // Its pieces would not fit, so it starts again. The next commit deletes its files.
            Some(_) => (SavedCycleCheck::new(setting, &saved.logs, size)?, budget_bytes),
            None => {
                saved.next_check = (!is_exhausted).then(|| next_check_after(states));
                if std::mem::replace(&mut saved.checked_edges, size.edges) == size.edges {
                    return Ok(());
                }
                (SavedCycleCheck::new(setting, &saved.logs, size)?, budget_bytes)
            }
        };
        self.check = Some((CycleCheck::resume(setting, check), cut_for_bytes));
        Ok(())
    }

    /// Takes one short step of the cycle check. If that finds a cycle, `link_files` is asked for the links
    /// that lead to it.
    pub fn step(
        &mut self,
        pool: &mut Pool,
        deadline: Instant,
        link_files: impl FnOnce() -> Result<Vec<LinkFile>>,
    ) -> Result<()> {
        let setting = self.context.setting();
        let Some((check, _)) = &mut self.check else { return Ok(()) };
        let stepped = check.step(setting, pool, deadline)?;
        self.sent_bytes +=
            check.pruning().map_or(0, |pruning| std::mem::take(&mut pruning.sent_bytes));
        let Stepped::Finished(found) = stepped else { return Ok(()) };
        self.check.take().map_or(Ok(()), |(check, _)| check.discard(setting))?;
        let own = found.as_ref().map(|found| (found.entry, found.choices.len() as u64));
        if let Some((entry, loop_choices)) = setting.cluster.gather(own)?[0] {
            let mut writer = TrailWriter::new(setting.cluster, setting.folder, link_files()?);
            let choices = found.iter().flat_map(|Loop { choices, .. }| choices.iter().rev());
            choices.into_iter().try_for_each(|&choice| writer.push(choice))?;
            let (stem_choices, trail) = (writer.push_path_to(entry)?, writer.finish()?);
            let property = self.saved.acceptance.property;
            self.saved.lasso = Some(Lasso { property, trail, stem_choices, loop_choices });
            self.saved.logs.drain(..).try_for_each(|mut log| log.file.renew(setting.folder))?;
        }
        Ok(())
    }

    pub fn progress(&self) -> Option<CycleProgress> {
        self.check.as_ref().map(|(check, _)| check.progress())
    }

    pub fn tally(&self) -> Tally {
        let held = |(check, _): &(CycleCheck, usize)| check.memory_bytes(&self.context.condition);
        let memory_bytes = self.check.as_ref().map_or(0, held);
        Tally {
            memory_bytes,
            commit_bytes: memory_bytes / 2,
            sent_bytes: self.sent_bytes,
            ..Tally::default()
        }
    }

    /// Writes out all that it and the recorders hold, and describes it.
    pub fn save<'a>(
        &mut self,
        recorders: impl Iterator<Item = &'a mut Recorder>,
        pool: &mut Pool,
    ) -> Result<SavedCycles> {
        let setting = self.context.setting();
        for (log, recorder) in self.saved.logs.iter_mut().zip(recorders) {
            let own = recorder.flush()?;
            own.file.pad(setting.folder)?;
            *log = *own;
        }
        let mut saved = self.saved.clone();
        if let Some((check, cut_for_bytes)) = &mut self.check {
            saved.check = Some((check.save(setting, pool)?, *cut_for_bytes));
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
