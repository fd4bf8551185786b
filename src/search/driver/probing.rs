//! Gives the depth-first probes their share of the time.

use std::time::{Duration, Instant};

use super::Driver;
use crate::error::Result;
use crate::search::checkpoint::ProbedTrail;
use crate::search::lineage::TrailWriter;
use crate::search::probe::allowance;

/// A shorter turn would go into waking threads and filling caches.
const TURN: Duration = Duration::from_micros(500);

impl Driver<'_> {
    /// Lets the probes run if it is their turn, and tells whether they have found a violation.
    pub fn probe(&mut self) -> Result<bool> {
        if self.probes.is_empty() {
            return Ok(false);
        }
        if self.summary(false)?.violations > 0 || self.lasso().is_some() {
            self.probes.clear();
            return Ok(false);
        }
        // Only rank 0 keeps trails.
        if self.cluster.rank() == 0 {
            self.run_probes()?;
        }
        let found = self.probes.iter().filter_map(|probe| Some((probe.found?, &probe.path)));
        let best = found.min_by_key(|&(violation, path)| (path.len(), violation));
        let own = best.map(|(violation, path)| (violation, path.len() as u64));
        let Some((violation, depth)) = self.cluster.gather(own)?[0] else { return Ok(false) };
        let mut writer = TrailWriter::new(&self.cluster, &self.folder, Vec::new());
        best.iter()
            .flat_map(|(_, path)| path.iter().rev())
            .try_for_each(|&choice| writer.push(choice))?;
        self.probed = Some(ProbedTrail { violation, depth, trail: writer.finish()? });
        self.probes.clear();
        Ok(true)
    }

    fn run_probes(&mut self) -> Result<()> {
        let due = allowance(self.started.elapsed()).saturating_sub(self.probing_time);
        if due >= TURN {
            let (began, turns) = (Instant::now(), self.probes.len().div_ceil(self.pool.threads()));
            let length = due.min(20 * TURN) / turns as u32;
            self.pool.each(&mut self.probes, true, |probe| {
                probe.run_for(length);
                Ok(())
            })?;
            self.probing_time += began.elapsed();
        }
        Ok(())
    }

    /// What a probe has found.
    pub fn probed(&self) -> Option<ProbedTrail> {
        self.probed
    }
}
