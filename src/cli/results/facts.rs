//! The table of facts under a verdict.

use std::io::{self, Write};

use clap::builder::styling::Style;

use super::summary::{headline, trail_length, what_failed};
use super::{advice, course};
use crate::cli::args::MOST_TRAILS;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::Safe;
use crate::cli::terminal::units::count;
use crate::ir::CycleKind;
use crate::model::Fairness;
use crate::run::Verdict;
use crate::run::job::{Decision, Found, LoadedModel, Results};

/// A label, and its lines. A fact without lines is not shown.
pub type Fact = (&'static str, Vec<String>);

pub const NOT_CHECKED: &str = "not checked";
/// How many violations are listed.
const LISTED_TRAILS: usize = 20;

/// What a user must know and do next. With `verbose`, also how the search went.
pub fn of(results: &Results, verbose: bool) -> Vec<Fact> {
    let (checked, unchecked) = properties(&results.model);
    let is_verified = results.verdict == Verdict::Verified;
    let is_unfinished = matches!(results.verdict, Verdict::Incomplete(_));
    let is_decided =
        is_verified || results.is_exhaustive() && named(results, Decision::Undecided).is_empty();
    let broke_off = !is_decided && !is_unfinished;
    let scope = std::iter::once(checked).chain(broke_off.then(|| why_it_ended(results))).collect();
    let only = |is_shown: bool, lines| if is_shown { lines } else { Vec::new() };
    let reductions = course::reductions(results, verbose);
    let mut facts = vec![
        (if results.violations.len() > 1 { "trails" } else { "trail" }, trails(results)),
        (if is_decided { "checked" } else { "looked for" }, scope),
        ("verified", only(!is_verified, named(results, Decision::Verified))),
        (NOT_CHECKED, unchecked),
        ("search", only(verbose || is_unfinished, course::search(results))),
        ("reductions", only(verbose || results.violations.is_empty(), reductions)),
        ("resources", only(verbose || is_unfinished, course::resources(results))),
        ("collisions", only(verbose, course::collisions(results))),
        ("run folder", vec![results.dir.display().to_string()]),
        ("next", advice::next_commands(results)),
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

/// The properties that have this verdict, on one line if there are any.
fn named(results: &Results, verdict: Decision) -> Vec<String> {
    let chosen = results.properties().into_iter().filter(|property| property.verdict == verdict);
    Vec::from_iter(chosen.map(|property| property.name).reduce(|names, name| names + ", " + &name))
}

/// Why a violated run has left properties undecided.
fn why_it_ended(results: &Results) -> String {
    match results.status().plan.trails {
        0 => "the search ended at the first violation; --keep-going finds the others".into(),
        MOST_TRAILS => format!(
            "there may be more, but a run keeps at most {} trails",
            count(MOST_TRAILS.into())
        ),
        trails => format!("the search ended at --trails {trails}, and there may be more"),
    }
}

/// What is checked, on one line, and what is not, with a line for each.
fn properties(model: &LoadedModel) -> (String, Vec<String>) {
    let (mut checked, mut unchecked) = (Vec::new(), Vec::new());
    for (name, on) in [
        ("assertions", model.setup.system.checks.assert),
        ("deadlocks", model.setup.system.checks.deadlock),
    ] {
        if on {
            checked.push(name.to_owned())
        } else {
            unchecked.push(format!("{name}: left out by --check"))
        }
    }
    checked.push("run-time errors".into());
    checked.extend(model.claims.iter().map(|name| format!("claim {name}")));
    for automaton in &model.system.program().automata {
        match automaton.kind {
            CycleKind::Claim => {}
            CycleKind::Acceptance => checked.push("acceptance cycles".into()),
            CycleKind::NonProgress => checked.push("non-progress cycles".into()),
        }
    }
    let fairness = match model.setup.fairness {
        Fairness::Weak if !model.liveness.is_empty() => "; liveness under weak fairness",
        Fairness::Strong if !model.liveness.is_empty() => "; liveness under strong fairness",
        _ => "",
    };
    unchecked.extend(
        model.unchecked.iter().map(|property| format!("{}: {}", property.name, property.reason)),
    );
    (checked.join(", ") + fairness, unchecked)
}

pub fn write(
    out: &mut dyn Write,
    palette: Palette,
    results: &Results,
    verbose: bool,
) -> io::Result<()> {
    let style = match results.verdict {
        Verdict::Verified if results.model.unchecked.is_empty() => palette.good,
        Verdict::Violated => palette.bad,
        _ => palette.warning,
    };
    write_table(out, palette, style, headline(results), &of(results, verbose))
}

/// `style` is that of the verdict.
pub fn write_table(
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
