//! The objects that `--json` prints, as `docs/json.md` describes them. Programs rely on these
//! fields: add to them, but change none.
//!
//! A trail can be longer than memory, so it is no field of [`Report`]. It is streamed into the same
//! object with `json_stream`.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use serde::Serialize;

use super::json_stream::{Array, open_object};
use super::trail_text::{Detail, Shown, each_step};
use super::{advice, statistics, summary};
use crate::cli::error::Error;
use crate::model::Fairness;
use crate::run::job::{self, Found, PropertyResult, Results};
use crate::run::{Search, Stop};
use crate::search::CycleProgress;
use crate::trail::{Described, Ending, SourceLine};

/// The result of `check`, `resume`, `status` and `trace`.
#[derive(Serialize)]
pub struct Report<'a> {
    verdict: &'static str,
    states: u64,
    transitions: u64,
    depth: u64,
    run_dir: String,
    unchecked: Vec<&'a str>,
    properties: Vec<PropertyResult>,
    violation: Option<Violation<'a>>,
    violations: Vec<Violation<'a>>,
    unchecked_reasons: BTreeMap<&'a str, &'a str>,
    checks: Vec<&'static str>,
    claims: &'a [String],
    withdrawn: Option<&'a str>,
    exhaustive: bool,
    unreached: Option<Vec<Unreached<'a>>>,
    collision_bound: f64,
    model: String,
    search: Search,
    reductions: Vec<&'static str>,
    reductions_in_effect: Vec<&'static str>,
    symmetry: Option<&'a str>,
    notes: Vec<Note<'a>>,
    live: bool,
    stop: Option<&'static str>,
    resume: Option<String>,
    ranks: usize,
    queue: u64,
    shortening_states: Option<u64>,
    seconds: f64,
    states_per_second: f64,
    memory_bytes: u64,
    disk_bytes: u64,
    peak_disk_bytes: u64,
    sent_bytes: u64,
    spilled: bool,
    last_commit: Option<String>,
    fairness: Fairness,
    cycles: Option<CycleProgress>,
    widening: Option<bool>,
    seconds_left: Option<f64>,
    disk_lasts_seconds: Option<f64>,
}

#[derive(Serialize)]
struct Violation<'a> {
    #[serde(flatten)]
    ending: &'a Ending,
    shortest: bool,
}

#[derive(Serialize)]
struct Unreached<'a> {
    process: &'a str,
    #[serde(flatten)]
    place: SourceLine,
}

#[derive(Serialize)]
struct Note<'a> {
    reduction: &'a str,
    message: &'a str,
    #[serde(flatten)]
    place: Option<SourceLine>,
}

impl<'a> Violation<'a> {
    fn of(found: &'a Found) -> Self {
        Self { ending: &found.ending, shortest: found.shortest }
    }
}

impl<'a> Report<'a> {
    /// Keeps only the first `count` entries of `violations`.
    pub fn with_first_violations(mut self, count: usize) -> Self {
        self.violations.truncate(count);
        self
    }

    pub fn of(results: &'a Results) -> Self {
        let model = &results.model;
        let status = results.status();
        let progress = &status.outcome.progress;
        let stop = summary::stop(results);
        let note = |note: &'a crate::reduce::Note| Note {
            reduction: note.reduction.name(),
            message: &note.message,
            place: note.site.map(|site| SourceLine::of(model.system.program(), site)),
        };
        let unreached = |all: Vec<_>| {
            all.into_iter().map(|(process, place)| Unreached { process, place }).collect()
        };
        Self {
            verdict: summary::verdict_name(results.verdict),
            states: progress.states,
            transitions: progress.transitions,
            depth: progress.depth,
            run_dir: results.dir.to_string_lossy().into_owned(),
            unchecked: model.unchecked.iter().map(|property| &*property.name).collect(),
            properties: results.properties(),
            violation: results.violations.first().map(Violation::of),
            violations: results.violations.iter().map(Violation::of).collect(),
            unchecked_reasons: model
                .unchecked
                .iter()
                .map(|property| (&*property.name, &*property.reason))
                .collect(),
            checks: model.check_names(),
            claims: &model.claims,
            withdrawn: results.withdrawn.as_deref(),
            exhaustive: results.is_exhaustive(),
            unreached: results.unreached().map(unreached),
            collision_bound: results.collision_bound(),
            model: model.setup.request.model.to_string_lossy().into_owned(),
            search: status.plan.search,
            reductions: model.reduction_names(),
            reductions_in_effect: statistics::reductions_in_effect(model),
            symmetry: model.system.symmetry_group(),
            notes: model.system.notes().iter().map(note).collect(),
            live: status.live,
            stop: stop.map(stop_name),
            resume: stop.map(|_| advice::resume_command(results)),
            ranks: status.ranks,
            queue: progress.queued,
            shortening_states: results.shortening().map(|progress| progress.states),
            seconds: progress.elapsed.as_secs_f64(),
            states_per_second: statistics::states_per_second(results),
            memory_bytes: progress.memory_bytes,
            disk_bytes: progress.disk_bytes,
            peak_disk_bytes: progress.peak_disk_bytes,
            sent_bytes: progress.sent_bytes,
            spilled: progress.spilled,
            fairness: model.setup.fairness,
            cycles: progress.cycles,
            widening: progress.is_widening,
            seconds_left: progress.time_left.map(|time| time.as_secs_f64()),
            disk_lasts_seconds: progress.disk_lasts.map(|time| time.as_secs_f64()),
            last_commit: progress
                .last_commit
                .map(|time| humantime::format_rfc3339_millis(time).to_string()),
        }
    }
}

fn stop_name(stop: Stop) -> &'static str {
    match stop {
        Stop::Interrupted => "interrupted",
        Stop::MaxTime => "max-time",
        Stop::MaxStates => "max-states",
        Stop::MaxDepth => "max-depth",
        Stop::MaxDisk => "max-disk",
        Stop::DiskFull { .. } => "disk-full",
    }
}

/// The object that stands in for a [`Report`] when a command is stopped before it has any results,
/// as while it prepares the model.
pub fn stopped_outside_search(dir: &Path, stop: Stop, resume: &str) -> serde_json::Value {
    serde_json::json!({
        "verdict": "incomplete", "stop": stop_name(stop), "resume": resume,
        "run_dir": dir.to_string_lossy(), "states": 0, "transitions": 0, "depth": 0,
        "violation": null, "violations": [],
    })
}

/// The object that stands in for a [`Report`] when a command fails.
#[derive(Serialize)]
pub struct Refusal {
    error: FirstCause,
    errors: Vec<Cause>,
}

#[derive(Serialize)]
struct FirstCause {
    #[serde(flatten)]
    cause: Cause,
    exit: u8,
}

#[derive(Clone, Serialize)]
struct Cause {
    message: String,
    file: Option<String>,
    line: Option<u32>,
}

impl Refusal {
    pub fn of(error: &Error) -> Self {
        let at = |message: &str, file: &str, line| Cause {
            message: message.into(),
            file: Some(file.into()),
            line,
        };
        let errors = match error {
            Error::Job(job::Error::Model(first)) => {
                first.all().map(|each| at(each.message(), each.file(), each.line())).collect()
            }
            Error::Job(job::Error::Build(build)) => {
                vec![at(&build.message, &build.site.file, Some(build.site.line))]
            }
            _ => vec![Cause { message: error.to_string(), file: None, line: None }],
        };
        Self { error: FirstCause { cause: errors[0].clone(), exit: error.exit() as u8 }, errors }
    }
}

/// Writes a [`Report`] with one more field, `trail`, which has the steps of `found`, one on each
/// line.
pub fn write_trace(
    out: &mut dyn Write,
    results: &Results,
    found: Option<&Found>,
    shown: Shown,
) -> Result<(), Error> {
    let report = Report { violation: found.map(Violation::of), ..Report::of(results) };
    open_object(out, &report, "trail")?;
    match found {
        Some(found) => write_steps(out, found, shown)?,
        None => Array::default().close(out)?,
    }
    Ok(out.write_all(b"}\n")?)
}

/// Writes a [`Report`] with one more field, `trails`, which has the steps for each entry of
/// `violations`.
pub fn write_traces(out: &mut dyn Write, results: &Results, shown: Shown) -> Result<(), Error> {
    open_object(out, &Report::of(results), "trails")?;
    let mut trails = Array::default();
    for found in &results.violations {
        trails.begin_item(out)?;
        write_steps(out, found, shown)?;
    }
    trails.close(out)?;
    Ok(out.write_all(b"}\n")?)
}

fn write_steps(out: &mut dyn Write, found: &Found, shown: Shown) -> Result<(), Error> {
    let mut steps = Array::default();
    let with_states = shown.detail == Detail::WithStates;
    each_step(found, shown, |number, step| {
        steps.push(out, &Described::new(found.system(), number, step, with_states))
    })?;
    Ok(steps.close(out)?)
}
