//! The output of `--json`. Programs rely on these fields: add to them, but change none.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::Formatter;

use super::summary;
use super::trail_text::each_step;
use crate::cli::error::Error;
use crate::cli::terminal::escape;
use crate::run::job::{self, Found, Results};
use crate::run::{Search, Stop, Verdict};
use crate::trail::{Described, Ending, Place, Selection};

/// The result of `check`, `resume`, `status` and `trace`.
#[derive(Serialize)]
pub struct Report<'a> {
    verdict: &'static str,
    states: u64,
    transitions: u64,
    depth: u64,
    run_dir: String,
    unchecked: Vec<&'a str>,
    violation: Option<Violation<'a>>,
    violations: Vec<Violation<'a>>,
    unchecked_reasons: BTreeMap<&'a str, &'a str>,
    checks: Vec<&'static str>,
    claims: &'a [String],
    exhaustive: bool,
    unreached: Option<Vec<Unreached<'a>>>,
    collision_bound: f64,
    model: String,
    search: Search,
    reductions: Vec<&'static str>,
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
    place: Place,
}

#[derive(Serialize)]
struct Note<'a> {
    reduction: &'a str,
    message: &'a str,
    #[serde(flatten)]
    place: Option<Place>,
}

impl<'a> Violation<'a> {
    fn of(found: &'a Found) -> Self {
        Self { ending: &found.ending, shortest: found.shortest }
    }
}

impl<'a> Report<'a> {
    pub fn of(results: &'a Results) -> Self {
        let (subject, status) = (&results.subject, results.status());
        let progress = &status.outcome.progress;
        let stop = summary::stop(results);
        let note = |note: &'a crate::reduce::Note| Note {
            reduction: note.reduction,
            message: &note.message,
            place: note.site.map(|site| Place::of(subject.system.program(), site)),
        };
        let unreached = |all: Vec<_>| {
            all.into_iter().map(|(process, place)| Unreached { process, place }).collect()
        };
        Self {
            verdict: verdict_name(results.verdict),
            states: progress.states,
            transitions: progress.transitions,
            depth: progress.depth,
            run_dir: results.dir.to_string_lossy().into_owned(),
            unchecked: subject.unchecked.iter().map(|property| &*property.name).collect(),
            violation: results.violations.first().map(Violation::of),
            violations: results.violations.iter().map(Violation::of).collect(),
            unchecked_reasons: subject
                .unchecked
                .iter()
                .map(|property| (&*property.name, &*property.reason))
                .collect(),
            checks: subject.check_names(),
            claims: &subject.claims,
            exhaustive: results.is_exhaustive(),
            unreached: results.unreached().map(unreached),
            collision_bound: results.collision_bound(),
            model: subject.setup.request.model.to_string_lossy().into_owned(),
            search: status.plan.search,
            reductions: subject.reduction_names(),
            symmetry: subject.system.symmetry_group(),
            notes: subject.system.notes().iter().map(note).collect(),
            live: status.live,
            stop: stop.map(stop_name),
            resume: stop.map(|_| summary::resume_command(results)),
            ranks: status.ranks,
            queue: progress.queued,
            shortening_states: results.shortening().map(|progress| progress.states),
            seconds: progress.elapsed.as_secs_f64(),
            states_per_second: summary::states_per_second(results),
            memory_bytes: progress.memory_bytes,
            disk_bytes: progress.disk_bytes,
            peak_disk_bytes: progress.peak_disk_bytes,
            sent_bytes: progress.sent_bytes,
            spilled: progress.spilled,
            last_commit: progress
                .last_commit
                .map(|time| humantime::format_rfc3339_millis(time).to_string()),
        }
    }
}

fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Verified => "verified",
        Verdict::Violated => "violated",
        Verdict::Incomplete(_) => "incomplete",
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

/// What stands in for a [`Report`] when a command fails.
#[derive(Serialize)]
pub struct Refusal {
    error: Cause,
}

#[derive(Serialize)]
struct Cause {
    message: String,
    file: Option<String>,
    line: Option<u32>,
    exit: u8,
}

impl Refusal {
    pub fn of(error: &Error) -> Self {
        let (message, file, line) = match error {
            Error::Job(job::Error::Model(model)) => {
                (model.message().into(), Some(model.file().into()), model.line())
            }
            Error::Job(job::Error::Build(build)) => {
                (build.message.clone(), Some(build.site.file.clone()), Some(build.site.line))
            }
            _ => (error.to_string(), None, None),
        };
        Self { error: Cause { message, file, line, exit: error.exit() as u8 } }
    }
}

/// A [`Report`] with one more field, `trail`, which is streamed with one step on each line.
pub fn write_trace(
    out: &mut dyn Write,
    results: &Results,
    found: Option<&Found>,
    selection: &Selection,
    with_states: bool,
) -> Result<(), Error> {
    let mut head = Vec::new();
    write_escaping(
        &mut head,
        &Report { violation: found.map(Violation::of), ..Report::of(results) },
        escape::is_active,
    )?;
    out.write_all(head.strip_suffix(b"}").expect("a report is an object"))?;
    out.write_all(b",\"trail\":[")?;
    if let Some(found) = found {
        let mut separator: &[u8] = b"\n";
        each_step(found, selection, |number, step| {
            out.write_all(std::mem::replace(&mut separator, b",\n"))?;
            write_escaping(
                out,
                &Described::new(found.system(), number, step, with_states),
                escape::is_active,
            )
        })?;
    }
    Ok(out.write_all(b"\n]}\n")?)
}

pub fn write_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    write_escaping(out, value, escape::is_active)?;
    writeln!(out)
}

/// Writes JSON in which the characters that `escapes` picks are `\u` escapes too.
pub fn write_escaping(
    out: &mut dyn Write,
    value: &impl Serialize,
    escapes: fn(char) -> bool,
) -> io::Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, Escaping(escapes)))?)
}

struct Escaping(fn(char) -> bool);

impl Formatter for Escaping {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        let mut rest = fragment;
        while let Some((at, c)) = rest.char_indices().find(|&(_, c)| (self.0)(c)) {
            out.write_all(&rest.as_bytes()[..at])?;
            c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| write!(out, "\\u{unit:04x}"))?;
            rest = &rest[at + c.len_utf8()..];
        }
        out.write_all(rest.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn active_characters_are_escaped_and_read_back() {
        let (text, mut line) = ("é\u{9b}2J\x7f\x1b\u{202e}\"", Vec::new());
        write_line(&mut line, &text).unwrap();
        assert_eq!(str::from_utf8(&line).unwrap(), "\"é\\u009b2J\\u007f\\u001b\\u202e\\\"\"\n");
        assert_eq!(serde_json::from_slice::<String>(&line).unwrap(), text);
    }
}
