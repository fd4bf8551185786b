//! One call of [`Run::search`]: lets the driver work in short slices, and between them reports
//! progress, commits and stops.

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

const SLICE: Duration = Duration::from_millis(10);
const PROGRESS_EVERY: Duration = Duration::from_millis(100);

/// What one rank sees and wants after a slice.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Report {
    tally: Tally,
    disk_bytes: u64,
    stop: Option<Stop>,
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

struct Session<'a> {
    run: &'a mut Run,
    options: &'a Options,
    driver: Driver<'a>,
    outcome: Outcome,
    meter: Meter,
    disk: DiskWatch,
    committed: Instant,
}

/// What becomes of a search that reaches its depth limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AtMaxDepth {
    /// It is committed, and can go on.
    Pause,
    /// It keeps only its outcome and trails, which spares it writing its states out.
    End,
}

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
    let (outcome, disk) = (run.outcome().clone(), DiskWatch::new(options.max_disk_bytes, run));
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
    /// Gives the reason for stopping, or none once there is a verdict.
    fn search(&mut self, show: &mut dyn FnMut(&Outcome)) -> Result<Option<Stop>> {
        let mut shown = Instant::now();
        loop {
            let slice = SLICE.min(self.options.commit_every);
            match self.driver.advance(slice, &mut self.outcome.history)? {
                Pause::Finished => return Ok(None),
                Pause::Limit(stop) => return Ok(Some(stop)),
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

    /// Brings the progress up to date, and gives what all ranks together want.
    fn look(&mut self) -> Result<Report> {
        let (tally, folder, options) = (self.driver.tally(), &self.run.folder, self.options);
        let is_overtime = options.max_time.is_some_and(|limit| self.meter.running_for() >= limit);
        let own = Report {
            tally: with_true_memory(tally, self.run.owns_process),
            disk_bytes: folder.used_bytes(),
            stop: options
                .stop
                .load(Relaxed)
                .then_some(Stop::Interrupted)
                .or(is_overtime.then_some(Stop::MaxTime)),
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

    /// Commits a search that can go on. If it does not, `stop` is the reason.
    fn commit(&mut self, stop: Stop) -> Result<()> {
        self.save_trails()?;
        self.add_probed_trail();
        let checkpoint = self.driver.checkpoint()?;
        self.sum_up(Verdict::Incomplete(stop))?;
        let mut outcome = self.outcome.clone();
        let kept_bytes = self.run.cluster.gather(checkpoint.inventory().bytes())?;
        outcome.progress.disk_bytes = kept_bytes.into_iter().sum();
        outcome.history.add_sample(&outcome.progress);
        self.run.commit(outcome, Some(checkpoint), self.driver.pieces())?;
        self.committed = Instant::now();
        Ok(())
    }

    /// Commits a search that is over.
    fn finish(mut self, stop: Option<Stop>) -> Result<()> {
        self.save_trails()?;
        self.outcome.progress.probed_trail_len = None;
        if stop.is_none() && self.outcome.findings.is_empty() && self.driver.probed().is_some() {
            let missed = "the search has missed a violation that a depth-first probe has found";
            return Err(self.fail(Failure::Internal(missed.into())));
        }
        self.sum_up(match stop {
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
            // A check that only samples might pass the next time.
            Failure::Internal(message) => {
                self.run.remember_failure(&message).err().unwrap_or(Error::Storage(message))
            }
        }
    }

    /// Brings the findings up to date, with a trail for each. The new trails share one file.
    fn save_trails(&mut self) -> Result<()> {
        let name = |finding: Finding| ((finding.state, finding.violation), finding);
        let saved: BTreeMap<_, _> = self.outcome.findings.drain(..).map(name).collect();
        let detections = self.driver.detections()?;
        let new =
            detections.iter().filter(|(one, _)| !saved.contains_key(&(one.state, one.violation)));
        let (trail, mut trail_offset) =
            (self.driver.write_trails(new.map(|(one, _)| one.state))?, 0);
        let findings = &mut self.outcome.findings;
        for (Detection { violation, depth, state, .. }, is_settled) in detections {
            let finding = saved.get(&(state, violation)).copied().unwrap_or_else(|| {
                trail_offset += depth;
                let trail_offset = trail_offset - depth;
                Finding {
                    violation,
                    depth,
                    cycle_start: None,
                    is_settled,
                    state,
                    trail,
                    trail_offset,
                }
            });
            findings.push(Finding { is_settled, ..finding });
        }
        findings.extend(self.driver.lasso().map(Finding::of_lasso));
        findings.sort_by_key(|finding| finding.violation.trail_len(finding.depth));
        Ok(())
    }

    /// Shows a probe's trail among the findings until the search has one in its place.
    fn add_probed_trail(&mut self) {
        let Some(probed) = self.driver.probed().map(Finding::of_probe) else { return };
        let (keep_going, Outcome { findings, progress, .. }) =
            (self.run.plan().keep_going, &mut self.outcome);
        progress.probed_trail_len = Some(probed.violation.trail_len(probed.depth));
        let property = probed.violation.property;
        if !findings.iter().any(|own| !keep_going || own.violation.property == property) {
            findings.push(probed);
        }
    }

    /// Completes the outcome for a commit.
    fn sum_up(&mut self, verdict: Verdict) -> Result<()> {
        self.look()?;
        let coverage = &mut self.outcome.coverage;
        self.driver.coverage().for_each(|part| unite(coverage, part));
        self.run.cluster.gather(coverage.clone())?.iter().for_each(|part| unite(coverage, part));
        self.outcome.verdict = verdict;
        self.outcome.progress.last_commit = Some(SystemTime::now());
        Ok(())
    }
}

fn unite(coverage: &mut Vec<u8>, part: &[u8]) {
    coverage.resize(coverage.len().max(part.len()), 0);
    coverage.iter_mut().zip(part).for_each(|(all, one)| *all |= one);
}
