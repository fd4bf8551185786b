//! The verdict and the facts that go with it, in words, for the terminal and the report.

use std::io::{self, Write};
use std::path::Path;

use clap::builder::styling::Style;

use super::lasso;
use crate::cli::args::MOST_TRAILS;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::{Safe, shell_text, shell_word};
use crate::cli::terminal::progress::{commit_age, cycle_search, outlook};
use crate::cli::terminal::units::{self, count, counted};
use crate::ir::CycleKind;
use crate::model::Fairness;
use crate::run::job::{Decision, Found, Results, Setup, Subject};
use crate::run::{Search, Status, Stop, Verdict};
use crate::trail::{Ending, Kind, Place};

/// A label, and its lines. A fact without lines is not shown.
pub type Fact = (&'static str, Vec<String>);

pub const NOT_CHECKED: &str = "not checked";
/// How many violations are listed.
const LISTED_TRAILS: usize = 20;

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
    command_to_resume(&results.dir, results.status().ranks)
}

pub fn command_to_resume(dir: &Path, ranks: usize) -> String {
    let launcher = match ranks {
        1 => String::new(),
        ranks => format!("mpirun -n {ranks} "),
    };
    format!("{launcher}dreach-disk resume {}", shell_word(dir))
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
    if !results.subject.unchecked.is_empty() {
        rest += &format!("; NOT checked: {}", unchecked_names(&results.subject));
    }
    [verdict, rest]
}

pub fn unchecked_names(subject: &Subject) -> String {
    let names: Vec<_> = subject.unchecked.iter().map(|property| &*property.name).collect();
    names.join(", ")
}

/// `claim safe at model.pml:7`.
pub fn what_failed(ending: &Ending) -> String {
    let what = match ending.kind {
        Kind::Assertion => "assertion".into(),
        Kind::Deadlock => "deadlock".into(),
        Kind::Claim => format!("claim {}", ending.claim.as_deref().unwrap_or_default()),
        Kind::Runtime => "run-time error".into(),
        Kind::Acceptance => "acceptance cycle".into(),
        Kind::NonProgress => "non-progress cycle".into(),
    };
    format!("{what} at {}:{}", ending.place.file, ending.place.line)
}

/// `12 steps, the shortest possible`.
pub fn trail_length(found: &Found) -> String {
    let quality = if found.shortest { "the shortest possible" } else { "perhaps not the shortest" };
    let finite = || format!("{}, {quality}", counted(found.ending.steps, "step"));
    lasso::shape(&found.ending).unwrap_or_else(finite)
}

/// Whether `trace --shortest` has anything to do for this trail.
pub fn may_be_shortened(found: &Found) -> bool {
    !found.shortest && found.ending.cycle_start.is_none()
}

/// What a user must know and do next. With `verbose`, also how the search went.
pub fn facts(results: &Results, verbose: bool) -> Vec<Fact> {
    let (checked, unchecked) = properties(&results.subject);
    let is_unfinished = matches!(results.verdict, Verdict::Incomplete(_));
    let chance = format!(
        "the chance that two states share a fingerprint is at most {:.1e}",
        results.collision_bound()
    );
    let decisions = results.properties();
    let named = |wanted| {
        let names = decisions.iter().filter(|each| each.verdict == wanted).map(|each| &*each.name);
        Vec::from_iter(Some(Vec::from_iter(names).join(", ")).filter(|names| !names.is_empty()))
    };
    let is_decided = !is_unfinished
        && named(Decision::Undecided).is_empty()
        && (results.is_exhaustive() || !results.subject.liveness.is_empty());
    let only = |is_shown: bool, lines| if is_shown { lines } else { Vec::new() };
    let mut facts = vec![
        (if results.violations.len() > 1 { "trails" } else { "trail" }, trails(results)),
        (
            if is_decided { "checked" } else { "looked for" },
            scope(results, checked, !is_decided && !is_unfinished),
        ),
        ("verified", only(results.verdict != Verdict::Verified, named(Decision::Verified))),
        (NOT_CHECKED, unchecked),
        ("search", only(verbose || is_unfinished, search(results))),
        (
            "reductions",
            only(verbose || results.violations.is_empty(), reductions(results, verbose)),
        ),
        ("resources", only(verbose || is_unfinished, resources(results))),
        ("collisions", only(verbose, vec![chance])),
        ("run folder", vec![results.dir.display().to_string()]),
        ("next", next_commands(results)),
    ];
    facts.retain(|(_, lines)| !lines.is_empty());
    facts
}

fn trails(results: &Results) -> Vec<String> {
    let all = &results.violations;
    if let ([only], Verdict::Violated) = (&all[..], results.verdict) {
        return vec![trail_length(only)];
    }
    let (listed, rest) = all.split_at(all.len().min(LISTED_TRAILS));
    let line = |(index, found): (usize, &Found)| {
        format!("{}. {}: {}", index + 1, what_failed(&found.ending), trail_length(found))
    };
    let more = format!("... and {} more", count(rest.len() as u64));
    listed.iter().enumerate().map(line).chain((!rest.is_empty()).then_some(more)).collect()
}

/// What is `checked`, and why that is not the whole story.
fn scope(results: &Results, checked: String, broke_off: bool) -> Vec<String> {
    let why = match results.status().plan.trails {
        0 => "the search ended at the first violation; --keep-going finds the others".into(),
        MOST_TRAILS => format!(
            "there may be more, but a run keeps at most {} trails",
            count(MOST_TRAILS.into())
        ),
        trails => format!("the search ended at --trails {trails}, and there may be more"),
    };
    std::iter::once(checked).chain(broke_off.then_some(why)).collect()
}

/// What is checked, on one line, and what is not, with a line for each.
fn properties(subject: &Subject) -> (String, Vec<String>) {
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
    for automaton in &subject.system.program().automata {
        match automaton.kind {
            CycleKind::Claim => {}
            CycleKind::Acceptance => checked.push("acceptance cycles".into()),
            CycleKind::NonProgress => checked.push("non-progress cycles".into()),
        }
    }
    let fairness = match subject.setup.fairness {
        Fairness::Weak if !subject.liveness.is_empty() => "; liveness under weak fairness",
        Fairness::Strong if !subject.liveness.is_empty() => "; liveness under strong fairness",
        _ => "",
    };
    unchecked.extend(
        subject.unchecked.iter().map(|property| format!("{}: {}", property.name, property.reason)),
    );
    (checked.join(", ") + fairness, unchecked)
}

fn search(results: &Results) -> Vec<String> {
    let mut lines = course(results.status());
    for (name, status, _) in results.further() {
        lines.extend(course(status).into_iter().map(|line| format!("for {name}, {line}")));
    }
    let shortening = results.shortening().map(|progress| counted(progress.states, "state"));
    lines.extend(shortening.map(|states| format!("then {states} for a shorter trail")));
    lines
}

/// How far one search has come.
fn course(status: &Status) -> Vec<String> {
    let progress = &status.outcome.progress;
    let order = if status.plan.search == Search::Dfs { "depth first" } else { "breadth first" };
    let ranks =
        if status.ranks > 1 { format!(" on {} ranks", status.ranks) } else { String::new() };
    let (states, transitions) =
        (counted(progress.states, "state"), counted(progress.transitions, "transition"));
    // With merged steps, a level is more than a step, so "depth" would clash with a trail's length.
    let depth = match status.plan.search {
        Search::Dfs => format!("a stack of up to {}", counted(progress.depth, "state")),
        _ => format!("level {}", count(progress.depth)),
    };
    let mut lines = vec![format!("{order}{ranks}: {states}, {transitions}, {depth}")];
    if let Verdict::Incomplete(_) = status.outcome.verdict {
        lines.push(format!(
            "queue {}, last commit {}",
            count(progress.queued),
            commit_age(progress)
        ));
        lines.extend(cycle_search(progress).or_else(|| outlook(progress)));
    }
    lines
}

/// The reductions that are in effect, as `--reduce` names them.
pub fn reductions_in_effect(subject: &Subject) -> Vec<&'static str> {
    let used = subject.system.reductions_in_effect();
    let all = [("dead", used.dead), ("por", used.por), ("symmetry", used.symmetry)];
    all.into_iter().filter_map(|(name, is_used)| is_used.then_some(name)).collect()
}

fn reductions(results: &Results, verbose: bool) -> Vec<String> {
    let (system, names) = (&results.subject.system, reductions_in_effect(&results.subject));
    let mut lines = vec![if names.is_empty() { "none".into() } else { names.join(", ") }];
    if !verbose {
        let remarks = counted(system.notes().len() as u64, "remark");
        if !system.notes().is_empty() {
            lines[0] += &format!(" (--verbose has {remarks} on them)");
        }
        return lines;
    }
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
    let (dir, all) = (shell_word(&results.dir), &results.violations);
    if all.is_empty() {
        return Vec::from_iter(
            liveness_command(results).filter(|_| results.verdict == Verdict::Verified),
        );
    }
    let which = if all.len() > 1 { " --violation all" } else { "" };
    let shortest = if all.iter().any(may_be_shortened) { " --shortest" } else { "" };
    vec![
        format!("dreach-disk trace {dir}{which}{shortest}"),
        format!("dreach-disk report {dir} -o run.html"),
    ]
}

/// The command that also decides the liveness properties which this run has left out.
fn liveness_command(results: &Results) -> Option<String> {
    let (setup, mut flags) = (&results.subject.setup, results.subject.liveness_flags());
    if flags.is_empty() {
        return None;
    }
    flags.extend(setup.request.liveness.then_some("--liveness"));
    flags.extend(setup.request.non_progress.then_some("--non-progress"));
    flags.extend(match setup.fairness {
        Fairness::None => None,
        Fairness::Weak => Some("--fair weak"),
        Fairness::Strong => Some("--fair strong"),
    });
    Some(format!("dreach-disk check {} {}", model_words(setup), flags.join(" ")))
}

/// The model of `setup` and the flags that say how it is read, for a shell.
pub fn model_words(setup: &Setup) -> String {
    let (request, checks) = (&setup.request, setup.system.checks);
    let mut words = vec![shell_word(&request.model)];
    words.extend(request.defines.iter().map(|define| format!("-D{}", shell_text(define))));
    let path = |flag: &str, path: &Path| format!("{flag} {}", shell_word(path));
    words.extend(request.include_dirs.iter().map(|dir| path("-I", dir)));
    words.extend(request.never.iter().map(|file| path("--never", file)));
    words.extend(request.lossy_send.then(|| "--lossy-send".into()));
    let kinds = [("assert", checks.assert), ("deadlock", checks.deadlock), ("claim", checks.claim)];
    match Vec::from_iter(kinds.iter().filter(|(_, is_on)| *is_on).map(|(name, _)| *name)) {
        chosen if chosen.len() == kinds.len() => {}
        chosen if chosen.is_empty() => words.push("--check none".into()),
        chosen => words.push(format!("--check {}", chosen.join(","))),
    }
    let text = |flag: &str, text: &str| format!("{flag} {}", shell_text(text));
    words.extend(request.ltl.iter().map(|name| text("--ltl", name)));
    words.extend(request.invariants.iter().map(|test| text("--invariant", test)));
    words.extend(request.formulas.iter().map(|formula| text("--formula", formula)));
    words.join(" ")
}

pub fn write(
    out: &mut dyn Write,
    palette: Palette,
    results: &Results,
    verbose: bool,
) -> io::Result<()> {
    let style = match results.verdict {
        Verdict::Verified if results.subject.unchecked.is_empty() => palette.good,
        Verdict::Violated => palette.bad,
        _ => palette.warning,
    };
    write_facts(out, palette, style, headline(results), &facts(results, verbose))
}

/// `style` is that of the verdict.
pub fn write_facts(
    out: &mut dyn Write,
    palette: Palette,
    style: Style,
    [verdict, rest]: [String; 2],
    facts: &[Fact],
) -> io::Result<()> {
    writeln!(out, "{style}{verdict}{style:#}: {}", Safe(&rest))?;
    for (label, lines) in facts {
        let style = if *label == NOT_CHECKED { palette.warning } else { palette.faint };
        for (index, line) in lines.iter().enumerate() {
            let label = if index == 0 { label } else { "" };
            writeln!(out, "  {style}{label:12}{style:#} {}", Safe(line))?;
        }
    }
    Ok(())
}
