//! The search for accepting cycles.
//!
//! While the search goes on, each worker logs the steps that the model marks. At growing sizes, and
//! at the end, the search pauses for a *scan* of all that has been logged. A scan needs no state and
//! no model, so its cost does not depend on the size of a state.

mod condition;
mod index;
mod label;
mod log;
mod prune;
mod recorder;
mod scan;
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
use crate::exchange::Cluster;
use crate::model::Acceptance;
use crate::store::graph::GraphFile;
use crate::store::{Folder, LinkFile, Result};
use condition::Condition;
use log::Log;
use prune::Setting;
pub(super) use recorder::Recorder;
use scan::{SavedScan, Scan, Stepped};
use solve::Loop;

/// The number of states at which the first scan is due.
const FIRST_SCAN_STATES: u64 = 1 << 10;

/// The number of states at which the scan after one at `states` is due. Each starts afresh, so the
/// sizes double only while that takes no time to speak of, and grow eightfold later.
fn next_scan_after(states: u64) -> u64 {
    let factor = |size: u64| match size.ilog2() {
        ..18 => 2,
        18 => 4,
        _ => 8,
    };
    let mut sizes =
        std::iter::successors(Some(FIRST_SCAN_STATES), |&size| size.checked_mul(factor(size)));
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
    /// The number of states at which the next scan is due, or none once the last has begun.
    next_scan: Option<u64>,
    /// The edges of all ranks that scans have covered, or are covering.
    scanned_edges: u64,
    /// With the budget of the process that cut it to size.
    scan: Option<(SavedScan, usize)>,
    pub lasso: Option<Lasso>,
}

impl SavedCycles {
    pub fn new(acceptance: Acceptance) -> Self {
        let (logs, next_scan) = (Vec::new(), Some(FIRST_SCAN_STATES));
        Self { acceptance, logs, next_scan, scanned_edges: 0, scan: None, lasso: None }
    }

    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        let of_scan = self.scan.iter().flat_map(|(scan, _)| scan.files());
        self.logs.iter().map(|log| log.file).chain(of_scan)
    }
}

/// What stays the same while an engine lives, but for the memory that is free.
struct Context {
    cluster: Cluster,
    folder: Arc<Folder>,
    condition: Condition,
    options: Options,
    /// What the current scan may use on each rank.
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
    /// Its scan is the one to resume, until that has been.
    saved: SavedCycles,
    scan: Option<(Scan, usize)>,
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
        Self { context, saved, scan: None, sent_bytes: 0 }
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
    pub fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    /// Whether a scan is to begin or be resumed, with so many `states` found.
    #[inline]
    pub fn is_due(&self, states: u64, is_exhausted: bool) -> bool {
        let SavedCycles { next_scan, scan, lasso, .. } = &self.saved;
        scan.is_some()
            || lasso.is_none() && next_scan.is_some_and(|due| is_exhausted || states >= due)
    }

    /// Begins or resumes a scan, while the rest of the search holds `used_bytes` of memory. There is
    /// nothing to scan if no edge is new.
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
        let own = (budget::memory_bytes(options), budget::scan_bytes(options, used_bytes));
        let least =
            |one: (usize, usize), other: (usize, usize)| (one.0.min(other.0), one.1.min(other.1));
        let (budget_bytes, free_bytes) = cluster.gather(own)?.into_iter().fold(own, least);
        self.context.free_bytes = free_bytes;
        let (setting, saved) = (self.context.setting(), &mut self.saved);
        let size = scan::total_size(setting, &saved.logs)?;
        let (scan, cut_for_bytes) = match saved.scan.take() {
            Some((scan, cut_for_bytes)) if cut_for_bytes / 4 * 3 <= budget_bytes => {
                (scan.unless_stuck(setting, &saved.logs, size)?, cut_for_bytes)
            }
            // Its pieces would not fit, so it starts again. The next commit deletes its files.
            Some(_) => (SavedScan::new(setting, &saved.logs, size)?, budget_bytes),
            None => {
                saved.next_scan = (!is_exhausted).then(|| next_scan_after(states));
                if std::mem::replace(&mut saved.scanned_edges, size.edges) == size.edges {
                    return Ok(());
                }
                (SavedScan::new(setting, &saved.logs, size)?, budget_bytes)
            }
        };
        self.scan = Some((Scan::resume(setting, scan), cut_for_bytes));
        Ok(())
    }

    /// Takes one short step of the scan. If that finds a cycle, `link_files` is asked for the links
    /// that lead to it.
    pub fn step(
        &mut self,
        pool: &mut Pool,
        deadline: Instant,
        link_files: impl FnOnce() -> Result<Vec<LinkFile>>,
    ) -> Result<()> {
        let setting = self.context.setting();
        let Some((scan, _)) = &mut self.scan else { return Ok(()) };
        let stepped = scan.step(setting, pool, deadline)?;
        self.sent_bytes +=
            scan.pruning().map_or(0, |pruning| std::mem::take(&mut pruning.sent_bytes));
        let Stepped::Finished(found) = stepped else { return Ok(()) };
        self.scan.take().map_or(Ok(()), |(scan, _)| scan.discard(setting))?;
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
        self.scan.as_ref().map(|(scan, _)| scan.progress())
    }

    pub fn tally(&self) -> Tally {
        let held = |(scan, _): &(Scan, usize)| scan.memory_bytes(&self.context.condition);
        let memory_bytes = self.scan.as_ref().map_or(0, held);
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
        if let Some((scan, cut_for_bytes)) = &mut self.scan {
            saved.scan = Some((scan.save(setting, pool)?, *cut_for_bytes));
        }
        Ok(saved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scans_are_due_at_fixed_sizes() {
        let due = [0, 1023, 1024, 200_000, 1 << 18, 1 << 20, 9_000_000].map(next_scan_after);
        assert_eq!(due, [1024, 1024, 2048, 1 << 18, 1 << 20, 1 << 23, 1 << 26]);
        assert_eq!(next_scan_after(u64::MAX), u64::MAX);
    }
}
