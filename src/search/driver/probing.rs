//! Gives the depth-first probes (`search::probe`) their share of the time between the driver's
//! steps, and saves the trail that one of them finds.
//!
//! What a probe finds depends on timing, so its trail is not taken to be the shortest.

use std::time::{Duration, Instant};

use super::Driver;
use crate::error::Result;
use crate::search::checkpoint::ProbedTrail;
use crate::search::lineage::TrailWriter;
use crate::search::probe::allowance;

/// The least time for which the probes run. A shorter turn would go into waking threads and filling
/// caches.
const MIN_TURN: Duration = Duration::from_micros(500);
/// The most time for which the probes hold the search up at once.
const MAX_TURN: Duration = Duration::from_millis(10);

impl Driver<'_> {
    /// Lets the probes run if they have time to their credit. Returns true if one has just found a
    /// violation, whose trail is then written.
    pub fn probe(&mut self) -> Result<bool> {
        // All ranks have probes or none has, so all of them come to the calls that they share.
        if self.probes.is_empty() {
            return Ok(false);
        }
        let is_due = false;
        if self.summary(is_due)?.violations > 0 || self.lasso().is_some() {
            self.probes.clear();
            return Ok(false);
        }
        // Only rank 0 keeps trails, so only it runs probes.
        if self.cluster.rank() == 0 {
            self.run_probes()?;
        }
        let found = self.probes.iter().filter_map(|probe| Some((probe.found?, &probe.path)));
        let best = found.min_by_key(|&(violation, path)| (path.len(), violation));
        let own = best.map(|(violation, path)| (violation, path.len() as u64));
        let Some((violation, depth)) = self.cluster.gather(own)?[0] else { return Ok(false) };
        let mut writer = TrailWriter::new(&self.cluster, &self.folder, Vec::new());
        if let Some((_, path)) = best {
            // A trail is written from its last step back, as when it is read from the links.
            path.iter().rev().try_for_each(|&choice| writer.push(choice))?;
        }
        self.probed = Some(ProbedTrail { violation, depth, trail: writer.finish()? });
        self.probes.clear();
        Ok(true)
    }

    /// Spends the probes' unused allowance of time, unless it is too little to be worth it.
    fn run_probes(&mut self) -> Result<()> {
        let credit = allowance(self.started.elapsed()).saturating_sub(self.probing_time);
        if credit >= MIN_TURN {
            let began = Instant::now();
            let probes_per_thread = self.probes.len().div_ceil(self.pool.threads());
            let length = credit.min(MAX_TURN) / probes_per_thread as u32;
            let worth_threads = true;
            self.pool.each(&mut self.probes, worth_threads, |probe| {
                probe.run_for(length);
                Ok(())
            })?;
            self.probing_time += began.elapsed();
        }
        Ok(())
    }

    /// The violation that a probe has found, in this or an earlier part of the run.
    pub fn probed(&self) -> Option<ProbedTrail> {
        self.probed
    }
}
