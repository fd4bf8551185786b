//! The search itself, within one call of [`Run::search`].
//!
//! The driver works in slices of a few milliseconds. Between two slices no state is in flight, and
//! there the ranks agree on whether to commit or to stop, and report progress. This file also turns
//! the driver's violations into [`Finding`]s with saved trails.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::disk_watch::{DiskWatch, has_much_garbage};
use super::meter::{Meter, with_true_memory};
use super::status::LiveStatus;
use super::{Error, Finding, Options, Outcome, Progress, Run, Stop, Verdict};
use crate::error::Result;
use crate::model::{Failure, Model};
use crate::search::{Detection, Driver, Pause, Tally};

/// How long the driver works before it hands control back.
const SLICE: Duration = Duration::from_millis(10);
const PROGRESS_EVERY: Duration = Duration::from_millis(100);

/// What one rank sees and wants after a slice.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Report {
    tally: Tally,
    disk_bytes: u64,
    /// Set if the stop flag or the time limit calls for a stop.
    stop: Option<Stop>,
    /// Set if the room on disk calls for a stop, unless a commit frees some.
    shortage: Option<Stop>,
    wants_commit: bool,
}

impl Report {
    fn merge(self, other: Self) -> Self {
        Self {
            tally: self.tally + other.tally,
            disk_bytes: self.disk_bytes + other.disk_bytes,
            stop: self.stop.or(other.stop),
            shortage: self.shortage.or(other.shortage),
            wants_commit: self.wants_commit || other.wants_commit,
        }
    }
}

/// A driver at work on a run.
struct Session<'a> {
    run: &'a mut Run,
    options: &'a Options,
    driver: Driver<'a>,
    /// The outcome so far, which is ahead of the committed one.
    outcome: Outcome,
    meter: Meter,
    disk: DiskWatch,
    /// When the run was last committed, or else started or resumed.
    committed: Instant,
}

/// What becomes of a search that reaches its depth limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AtMaxDepth {
    /// The search is committed, and can go on.
    Pause,
    /// The run keeps only its outcome and trails, which spares it writing its states out.
    End,
}

/// Searches from the checkpoint of `run` until there is a verdict or a reason to stop, and commits.
pub(super) fn search(
    run: &mut Run,
    model: &dyn Model,
    options: &Options,
    at_max_depth: AtMaxDepth,
    on_progress: &mut dyn FnMut(&Progress),
) -> Result<()> {
    let mut live = LiveStatus::new(run.folder.clone(), run.cluster.rank() == 0);
    let checkpoint = run.manifest.checkpoint.as_ref().expect("the search is not over");
    let meter = Meter::new(&run.outcome().progress);
    let mut driver =
        Driver::new(model, run.plan(), options, &run.cluster, &run.folder, checkpoint)?;
    run.discard_uncommitted(driver.pieces())?;
    driver.load()?;
    let outcome = run.outcome().clone();
    let disk = DiskWatch::new(options.max_disk_bytes, run);
    let mut session =
        Session { run, options, driver, outcome, meter, disk, committed: Instant::now() };
    let stop = session.search(&mut |outcome| {
        on_progress(&outcome.progress);
        live.publish(outcome);
    })?;
    if stop.is_some()
        && let Some(failure) = session.driver.model_failure()?
    {
        return Err(session.fail(failure));
    }
    match stop {
        Some(stop) if stop != Stop::MaxDepth || at_max_depth == AtMaxDepth::Pause => {
            session.commit(stop)
        }
        _ => session.finish(stop),
    }
}

impl Session<'_> {
    /// Runs slices, with commits in between, and calls `show` about ten times a second. Returns the
    /// reason for stopping, or none once there is a verdict.
    fn search(&mut self, show: &mut dyn FnMut(&Outcome)) -> Result<Option<Stop>> {
        let mut shown = Instant::now();
        loop {
            let slice = SLICE.min(self.options.commit_every);
            match self.driver.advance(slice, &mut self.outcome.history)? {
                Pause::Finished => return Ok(None),
                Pause::Limit(stop) => return Ok(Some(stop)),
                // The caller finds the model's failure, and reports that in place of this reason.
                Pause::Failed => return Ok(Some(Stop::Interrupted)),
                Pause::Due => {}
            }
            let has_probed = self.driver.probe()?;
            let report = self.look()?;
            if report.stop.is_some() {
                return Ok(report.stop);
            }
            if (report.wants_commit || has_probed || report.shortage.is_some())
                && self.driver.model_failure()?.is_none()
            {
                self.commit(Stop::Interrupted)?;
            }
            // A commit deletes files and takes less room than was set aside, so look again.
            if report.shortage.is_some()
                && let Some(shortage) = self.look()?.shortage
            {
                return Ok(Some(shortage));
            }
            if has_probed || shown.elapsed() >= PROGRESS_EVERY {
                shown = Instant::now();
                self.outcome.history.offer(&self.outcome.progress);
                show(&self.outcome);
            }
        }
    }

    /// Brings the progress up to date, and returns the merged report of all ranks.
    fn look(&mut self) -> Result<Report> {
        let tally = self.driver.tally();
        let folder = &self.run.folder;
        let options = self.options;
        let is_overtime = options.max_time.is_some_and(|limit| self.meter.running_for() >= limit);
        let stop = if options.stop.load(Relaxed) {
            Some(Stop::Interrupted)
        } else if is_overtime {
            Some(Stop::MaxTime)
        } else {
            None
        };
        let own = Report {
            tally: with_true_memory(tally, self.run.owns_process),
            disk_bytes: folder.used_bytes(),
            stop,
            shortage: self.disk.shortage(folder, &tally)?,
            wants_commit: self.committed.elapsed() >= options.commit_every
                || has_much_garbage(folder, &tally),
        };
        let all = self.run.cluster.gather(own)?.into_iter().reduce(Report::merge).unwrap_or(own);
        let Outcome { progress, history, .. } = &mut self.outcome;
        self.meter.update(progress, all.tally, all.disk_bytes);
        self.meter.forecast(progress, history, self.disk.room_bytes());
        self.outcome.progress.cycles = self.driver.cycle_progress();
        Ok(all)
    }

    /// Commits a search that can go on. `stop` is the reason that the folder shows if this turns
    /// out to be its last commit.
    fn commit(&mut self, stop: Stop) -> Result<()> {
        self.save_trails()?;
        self.add_probed_trail();
        let checkpoint = self.driver.checkpoint()?;
        self.complete_outcome(Verdict::Incomplete(stop))?;
        let mut outcome = self.outcome.clone();
        let kept_bytes = self.run.cluster.gather(checkpoint.inventory().bytes())?;
        outcome.progress.disk_bytes = kept_bytes.into_iter().sum();
        outcome.history.add_sample(&outcome.progress);
        self.run.commit(outcome, Some(checkpoint), self.driver.pieces())?;
        self.committed = Instant::now();
        Ok(())
    }

    /// Commits a search that is over: with a verdict, or at a limit `stop` from which it is not to
    /// be resumed.
    fn finish(mut self, stop: Option<Stop>) -> Result<()> {
        self.save_trails()?;
        self.outcome.progress.probed_trail_len = None;
        if stop.is_none() && self.outcome.findings.is_empty() && self.driver.probed().is_some() {
            let missed = "the search has missed a violation that a depth-first probe has found";
            return Err(self.fail(Failure::Internal(missed.into())));
        }
        self.complete_outcome(match stop {
            Some(stop) => Verdict::Incomplete(stop),
            None if self.outcome.findings.is_empty() => Verdict::Verified,
            None => Verdict::Violated,
        })?;
        self.outcome.history.add_sample(&self.outcome.progress);
        // RocksDB must be closed before its directory goes.
        drop(self.driver);
        self.run.commit_last(self.outcome)
    }

    /// The error for a model that has given up.
    fn fail(&mut self, failure: Failure) -> Error {
        match failure {
            Failure::Limit(message) => Error::Usage(message),
            Failure::Refuted(message) => Error::Refuted(message),
            // The failure is saved, because an audit that only samples might pass after a resume.
            Failure::Internal(message) => {
                self.run.remember_failure(&message).err().unwrap_or(Error::Storage(message))
            }
        }
    }

    /// Brings the findings up to date with the driver's detections, and writes a trail for each new
    /// one. The new trails share one file.
    fn save_trails(&mut self) -> Result<()> {
        let with_key = |finding: Finding| ((finding.state, finding.violation), finding);
        let saved: BTreeMap<_, _> = self.outcome.findings.drain(..).map(with_key).collect();
        let detections = self.driver.detections()?;
        let new_states = detections
            .iter()
            .filter(|(detection, _)| !saved.contains_key(&(detection.state, detection.violation)))
            .map(|(detection, _)| detection.state);
        let trail = self.driver.write_trails(new_states)?;

        let findings = &mut self.outcome.findings;
        let mut trail_offset = 0;
        for (Detection { violation, depth, state, .. }, is_settled) in detections {
            if let Some(&finding) = saved.get(&(state, violation)) {
                findings.push(Finding { is_settled, ..finding });
            } else {
                findings.push(Finding {
                    violation,
                    depth,
                    cycle_start: None,
                    is_settled,
                    state,
                    trail,
                    trail_offset,
                });
                trail_offset += depth;
            }
        }
        findings.extend(self.driver.lasso().map(Finding::of_lasso));
        findings.sort_by_key(|finding| finding.violation.trail_len(finding.depth));
        Ok(())
    }

    /// Adds a probe's trail to the findings, until the search has found a violation to replace it:
    /// any violation, or with `keep_going` one of the same property.
    fn add_probed_trail(&mut self) {
        let Some(probed) = self.driver.probed().map(Finding::of_probe) else { return };
        let keep_going = self.run.plan().keep_going;
        let Outcome { findings, progress, .. } = &mut self.outcome;
        progress.probed_trail_len = Some(probed.violation.trail_len(probed.depth));
        let property = probed.violation.property;
        if !findings.iter().any(|own| !keep_going || own.violation.property == property) {
            findings.push(probed);
        }
    }

    /// Completes the outcome for a commit, with the latest counts, the coverage of all ranks and
    /// `verdict`.
    fn complete_outcome(&mut self, verdict: Verdict) -> Result<()> {
        self.look()?;
        let coverage = &mut self.outcome.coverage;
        self.driver.coverage().for_each(|part| unite(coverage, part));
        self.run.cluster.gather(coverage.clone())?.iter().for_each(|part| unite(coverage, part));
        self.outcome.verdict = verdict;
        self.outcome.progress.last_commit = Some(SystemTime::now());
        Ok(())
    }
}

/// Adds the bits of `part` to `coverage`.
fn unite(coverage: &mut Vec<u8>, part: &[u8]) {
    coverage.resize(coverage.len().max(part.len()), 0);
    coverage.iter_mut().zip(part).for_each(|(all, one)| *all |= one);
}
