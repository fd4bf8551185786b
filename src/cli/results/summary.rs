//! The verdict and the facts that go with it, in words, for the terminal and the report.

use std::io::{self, Write};

use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::{Safe, shell_word};
use crate::cli::terminal::progress::commit_age;
use crate::cli::terminal::units::{self, count, counted};
use crate::run::job::{Found, Results};
use crate::run::{Search, Stop, Verdict};
use crate::trail::{Ending, Kind, Place};

/// A label, and one or more lines.
pub type Fact = (&'static str, Vec<String>);

/// Why the run is not going on, if it has stopped early.
pub fn stop(results: &Results) -> Option<Stop> {
    match results.verdict {
        Verdict::Incomplete(stop) if !results.status().live => Some(stop),
        _ => None,
    }
}

pub fn stop_reason(stop: Stop) -> String {
    match stop {
        Stop::Interrupted => "interrupted".into(),
        Stop::MaxTime => "stopped by --max-time".into(),
        Stop::MaxStates => "stopped by --max-states".into(),
        Stop::MaxDepth => "stopped by --max-depth".into(),
        Stop::MaxDisk => "stopped by --max-disk".into(),
        Stop::DiskFull { needed_bytes } => {
            format!("the disk is full, and the run needs {} free", units::bytes(needed_bytes))
        }
    }
}

pub fn resume_command(results: &Results) -> String {
    let launcher = match results.status().ranks {
        1 => String::new(),
        ranks => format!("mpirun -n {ranks} "),
    };
    format!("{launcher}dreach-disk resume {}", shell_word(&results.dir))
}

/// The recent rate of a live run, and otherwise the mean.
pub fn states_per_second(results: &Results) -> f64 {
    let progress = &results.status().outcome.progress;
    match results.status().live {
        true => progress.states_per_second,
        false if progress.elapsed.is_zero() => 0.0,
        false => progress.states as f64 / progress.elapsed.as_secs_f64(),
    }
}

/// The verdict, and the rest of its line.
pub fn headline(results: &Results) -> [String; 2] {
    let states = counted(results.status().outcome.progress.states, "state");
    let [verdict, mut rest] = match (results.verdict, &results.violations[..]) {
        (Verdict::Verified, _) => ["verified".into(), format!("no violation in {states}")],
        (Verdict::Violated, [only]) => ["violated".into(), what_failed(&only.ending)],
        (Verdict::Violated, all) => {
            ["violated".into(), format!("{} in {states}", counted(all.len() as u64, "violation"))]
        }
        (Verdict::Incomplete(_), found) => {
            let doing = stop(results).map_or_else(|| "running".into(), stop_reason);
            let so_far = match (results.status().outcome.verdict, found.len()) {
                (Verdict::Violated, _) => {
                    "a violation is found, but not yet its shortest trail".into()
                }
                (_, 0) => format!("no violation in {states} so far"),
                (_, found) => format!("{} in {states} so far", counted(found as u64, "violation")),
            };
            ["incomplete".into(), format!("{doing}; {so_far}")]
        }
    };
    let unchecked: Vec<_> =
        results.subject.unchecked.iter().map(|property| &*property.name).collect();
    if !unchecked.is_empty() {
        rest += &format!("; NOT checked: {}", unchecked.join(", "));
    }
    [verdict, rest]
}

/// `claim safe at model.pml:7`.
fn what_failed(ending: &Ending) -> String {
    let what = match ending.kind {
        Kind::Assertion => "assertion".into(),
        Kind::Deadlock => "deadlock".into(),
        Kind::Claim => format!("claim {}", ending.claim.as_deref().unwrap_or_default()),
        Kind::Runtime => "run-time error".into(),
    };
    format!("{what} at {}:{}", ending.place.file, ending.place.line)
}

/// `12 steps, the shortest possible`.
pub fn trail_length(found: &Found) -> String {
    let quality = if found.shortest { "the shortest possible" } else { "perhaps not the shortest" };
    format!("{}, {quality}", counted(found.ending.steps, "step"))
}

pub fn facts(results: &Results) -> Vec<Fact> {
    let (checked, unchecked) = properties(results);
    let violation = |found: &Found| match results.violations.len() {
        1 if results.verdict == Verdict::Violated => trail_length(found),
        _ => format!("{}: {}", what_failed(&found.ending), trail_length(found)),
    };
    let chance = format!(
        "the chance that two states share a fingerprint is at most {:.1e}",
        results.collision_bound()
    );
    let mut facts = vec![
        (
            if results.violations.len() > 1 { "trails" } else { "trail" },
            results.violations.iter().map(violation).collect(),
        ),
        (if results.is_exhaustive() { "checked" } else { "looked for" }, vec![checked]),
        ("not checked", unchecked),
        ("search", search(results)),
        ("reductions", reductions(results)),
        ("resources", resources(results)),
        ("collisions", vec![chance]),
        ("run folder", vec![results.dir.display().to_string()]),
        ("next", next_commands(results)),
    ];
    facts.retain(|(_, lines)| !lines.is_empty());
    facts
}

/// What is checked, on one line, and what is not, with a line for each.
fn properties(results: &Results) -> (String, Vec<String>) {
    let subject = &results.subject;
    let (mut checked, mut unchecked) = (Vec::new(), Vec::new());
    for (name, on) in [
        ("assertions", subject.setup.system.checks.assert),
        ("deadlocks", subject.setup.system.checks.deadlock),
    ] {
        if on {
            checked.push(name.to_owned())
        } else {
            unchecked.push(format!("{name}: left out by --check"))
        }
    }
    checked.push("run-time errors".into());
    checked.extend(subject.claims.iter().map(|name| format!("claim {name}")));
    unchecked.extend(
        subject.unchecked.iter().map(|property| format!("{}: {}", property.name, property.reason)),
    );
    (checked.join(", "), unchecked)
}

fn search(results: &Results) -> Vec<String> {
    let status = results.status();
    let progress = &status.outcome.progress;
    let order = if status.plan.search == Search::Dfs { "depth first" } else { "breadth first" };
    let ranks =
        if status.ranks > 1 { format!(" on {} ranks", status.ranks) } else { String::new() };
    let (states, transitions) =
        (counted(progress.states, "state"), counted(progress.transitions, "transition"));
    let mut lines =
        vec![format!("{order}{ranks}: {states}, {transitions}, depth {}", count(progress.depth))];
    match status.outcome.verdict {
        Verdict::Incomplete(_) => lines.push(format!(
            "queue {}, last commit {}",
            count(progress.queued),
            commit_age(progress)
        )),
        Verdict::Violated if !status.plan.keep_going => {
            lines.push("ended at the first violation; --keep-going finds the others".into())
        }
        _ => {}
    }
    lines.extend(
        results
            .shortening()
            .map(|second| format!("then {} for a shorter trail", counted(second.states, "state"))),
    );
    lines
}

fn reductions(results: &Results) -> Vec<String> {
    let system = &results.subject.system;
    let names = results.subject.reduction_names();
    let mut lines = vec![if names.is_empty() { "none".into() } else { names.join(", ") }];
    for note in system.notes() {
        let place = note.site.map(|site| Place::of(system.program(), site));
        let place = place.map(|Place { file, line, .. }| format!(" ({file}:{line})"));
        lines.push(format!("{}: {}{}", note.reduction, note.message, place.unwrap_or_default()));
    }
    lines
}

fn resources(results: &Results) -> Vec<String> {
    let progress = &results.status().outcome.progress;
    let (time, rate) = (units::duration(progress.elapsed), units::rate(states_per_second(results)));
    let [memory, disk, peak] =
        [progress.memory_bytes, progress.disk_bytes, progress.peak_disk_bytes].map(units::bytes);
    let peak = if peak == disk { String::new() } else { format!(" (peak {peak})") };
    vec![format!("{time}, {rate}, memory {memory}, disk {disk}{peak}")]
}

fn next_commands(results: &Results) -> Vec<String> {
    if stop(results).is_some() {
        return vec![resume_command(results)];
    }
    let dir = shell_word(&results.dir);
    match &results.violations[..] {
        [] => Vec::new(),
        all => {
            let shortest = if all.iter().all(|found| found.shortest) { "" } else { " --shortest" };
            vec![
                format!("dreach-disk trace {dir}{shortest}"),
                format!("dreach-disk report {dir} -o run.html"),
            ]
        }
    }
}

pub fn write(out: &mut dyn Write, palette: Palette, results: &Results) -> io::Result<()> {
    let style = match results.verdict {
        Verdict::Verified if results.subject.unchecked.is_empty() => palette.good,
        Verdict::Violated => palette.bad,
        _ => palette.warning,
    };
    let [verdict, rest] = headline(results);
    writeln!(out, "{style}{verdict}{style:#}: {}", Safe(&rest))?;
    for (label, lines) in facts(results) {
        let style = if label == "not checked" { palette.warning } else { palette.faint };
        for (index, line) in lines.iter().enumerate() {
            writeln!(
                out,
                "  {style}{:12}{style:#} {}",
                if index == 0 { label } else { "" },
                Safe(line)
            )?;
        }
    }
    Ok(())
}

pub fn write_unreached(out: &mut dyn Write, palette: Palette, results: &Results) -> io::Result<()> {
    let unreached = results.unreached().unwrap_or_default();
    let Palette { warning, faint, .. } = palette;
    for group in unreached.chunk_by(|left, right| left.0 == right.0) {
        writeln!(out, "{warning}Never reached{warning:#} in {}:", Safe(group[0].0))?;
        for (_, Place { file, line, text }) in group {
            writeln!(out, "  {faint}{}:{line}{faint:#}  {}", Safe(file), Safe(text))?;
        }
        writeln!(out)?;
    }
    Ok(())
}
