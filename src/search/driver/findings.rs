//! What the workers have found: violations, their trails, and failures of the model.

use super::Driver;
use crate::error::Result;
use crate::model::Failure;
use crate::search::counts::Summary;
use crate::search::cycles::{CycleSearch, Lasso};
use crate::search::detection::{Detection, Detections};
use crate::search::lineage::TrailWriter;
use crate::search::settings::Search;
use crate::search::worker::flush_links;
use crate::store::LinkFile;

impl Driver<'_> {
    /// Whether the search ends with the violations seen so far.
    #[inline]
    pub(super) fn has_found_enough(&self, summary: Summary) -> Result<bool> {
        let (plan, lassos) = (self.rules.plan, u64::from(self.lasso().is_some()));
        if summary.violations + lassos == 0 || plan.keep_going {
            return Ok(false);
        }
        // A search that cannot go on reports fewer trails than were asked for, and not its limit.
        Ok(summary.has(Summary::LIMIT)
            || plan.is_content_with(summary.violations + lassos)
                && plan.is_content_with(self.all_detections()?.count() + lassos))
    }

    /// Why the model has given up, on any rank. Nothing may be committed then.
    pub fn model_failure(&self) -> Result<Option<Failure>> {
        let own = self.workers.iter().filter_map(|worker| worker.context.generator.failure.clone());
        Ok(self.cluster.gather(own.min())?.into_iter().flatten().min())
    }

    pub(super) fn local_detections(&self) -> Detections {
        let mut all = Detections::new(self.rules.plan);
        self.workers
            .iter()
            .for_each(|worker| all.add_all(worker.context.generator.detections.wanted()));
        all
    }

    fn all_detections(&self) -> Result<Detections> {
        let mut all = Detections::new(self.rules.plan);
        all.add_all(self.cluster.gather(self.local_detections().wanted())?.into_iter().flatten());
        Ok(all)
    }

    /// The violations to report, best first and over all ranks. With each comes whether it is
    /// settled, or the rest of the level could still show a better one.
    pub fn detections(&self) -> Result<Vec<(Detection, bool)>> {
        let (summary, plan) = (self.summary(false)?, self.rules.plan);
        let is_level_over = summary.runnable + summary.undecided == 0 || plan.search == Search::Dfs;
        let mut wanted = self.all_detections()?.wanted();
        if self.lasso().is_some() && !plan.keep_going {
            wanted.truncate(plan.trails.saturating_sub(1) as usize);
        }
        let judge = |one: Detection| (one, is_level_over || one.depth + 1 < self.next_level);
        Ok(wanted.into_iter().map(judge).collect())
    }

    /// The accepting cycle, once one has been found.
    #[inline]
    pub fn lasso(&self) -> Option<Lasso> {
        self.cycles.as_ref().and_then(CycleSearch::lasso)
    }

    /// Writes the choices that lead to each of `states`, one trail after another, to a file on
    /// rank 0, without syncing it.
    pub fn write_trails(&mut self, mut states: impl Iterator<Item = u64>) -> Result<LinkFile> {
        let link_files = flush_links(&mut self.workers, &self.retired_links)?;
        let mut writer = TrailWriter::new(&self.cluster, &self.folder, link_files);
        states.try_for_each(|state| writer.push_path_to(state).map(drop))?;
        writer.finish()
    }
}
