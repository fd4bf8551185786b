//! The driver's view of what its workers have found: violations, their trails, and failures of the
//! model. Most of these methods gather from all ranks, so every rank must call them.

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
    /// Whether the search can end with the violations seen so far.
    #[inline]
    pub(super) fn has_found_enough(&self, summary: Summary) -> Result<bool> {
        let plan = self.rules.plan;
        let lassos = u64::from(self.lasso().is_some());
        if summary.violations + lassos == 0 || plan.keep_going {
            return Ok(false);
        }
        // At a limit of the model, the violations so far are reported in place of that limit, even
        // if more trails were asked for.
        if summary.has(Summary::LIMIT) {
            return Ok(true);
        }
        // The summary may count a violation twice, so it only spares gathering the exact count.
        Ok(plan.is_content_with(summary.violations + lassos)
            && plan.is_content_with(self.all_detections()?.count() + lassos))
    }

    /// Why the model has given up, if it has on any rank. Nothing may be committed then, or a
    /// resume would skip the state on which it failed.
    pub fn model_failure(&self) -> Result<Option<Failure>> {
        let own = self.workers.iter().filter_map(|worker| worker.context.generator.failure.clone());
        Ok(self.cluster.gather(own.min())?.into_iter().flatten().min())
    }

    /// The best detections of this rank's workers.
    pub(super) fn local_detections(&self) -> Detections {
        let mut all = Detections::new(self.rules.plan);
        for worker in &self.workers {
            all.add_all(worker.context.generator.detections.wanted());
        }
        all
    }

    /// The best detections of all ranks.
    fn all_detections(&self) -> Result<Detections> {
        let mut all = Detections::new(self.rules.plan);
        all.add_all(self.cluster.gather(self.local_detections().wanted())?.into_iter().flatten());
        Ok(all)
    }

    /// The violations to report, best first and over all ranks. Each comes with whether it is
    /// *settled*, which means that the rest of the level cannot show a better one.
    pub fn detections(&self) -> Result<Vec<(Detection, bool)>> {
        let summary = self.summary(false)?;
        let plan = self.rules.plan;
        let is_level_over = summary.runnable + summary.undecided == 0 || plan.search == Search::Dfs;
        let mut wanted = self.all_detections()?.wanted();
        if self.lasso().is_some() && !plan.keep_going {
            // The lasso is one of the trails that the plan wants.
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
