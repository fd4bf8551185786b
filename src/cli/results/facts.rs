//! The table under a verdict: what was checked and what was not, how the search went, and what to
//! run next. The terminal and the web report show the same rows.

use std::io::{self, Write};

use clap::builder::styling::Style;
use serde::{Serialize, Serializer};

use super::summary::{Headline, headline, trail_length, what_failed};
use super::{advice, statistics};
use crate::cli::args::MOST_TRAILS;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::Safe;
use crate::cli::terminal::units::count;
use crate::ir::CycleKind;
use crate::model::Fairness;
use crate::run::Verdict;
use crate::run::job::{Decision, Found, LoadedModel, Results};

/// A row of the table: its label and its lines. A row without lines is not shown.
pub struct Fact {
    label: &'static str,
    lines: Vec<String>,
    /// Whether the label is drawn as a warning.
    is_warning: bool,
}

impl Fact {
    pub fn new(label: &'static str, lines: Vec<String>) -> Self {
        Self { label, lines, is_warning: false }
    }

    /// The row for the properties that are not checked.
    pub fn not_checked(lines: Vec<String>) -> Self {
        Self { label: "not checked", lines, is_warning: true }
    }
}

/// The web report's script reads a row as the pair of its label and its lines.
impl Serialize for Fact {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.label, &self.lines).serialize(serializer)
    }
}

/// At most this number of violations is listed.
const LISTED_TRAILS: usize = 20;

/// The rows for a run: what a user must know and do next, and with `verbose` also how the search
/// went.
pub fn of(results: &Results, verbose: bool) -> Vec<Fact> {
    let (checked, unchecked) = properties(&results.model);
    let is_verified = results.verdict == Verdict::Verified;
    let is_unfinished = matches!(results.verdict, Verdict::Incomplete(_));
    let is_decided =
        is_verified || results.is_exhaustive() && named(results, Decision::Undecided).is_empty();
    let mut scope = vec![checked];
    if !is_decided && !is_unfinished {
        scope.push(why_it_ended(results));
    }

    let mut facts = vec![
        Fact::new(if results.violations.len() > 1 { "trails" } else { "trail" }, trails(results)),
        Fact::new(if is_decided { "checked" } else { "looked for" }, scope),
    ];
    if !is_verified {
        facts.push(Fact::new("verified", named(results, Decision::Verified)));
    }
    facts.push(Fact::not_checked(unchecked));
    if verbose || is_unfinished {
        facts.push(Fact::new("search", statistics::search(results)));
    }
    if verbose || results.violations.is_empty() {
        facts.push(Fact::new("reductions", statistics::reductions(results, verbose)));
    }
    if verbose || is_unfinished {
        facts.push(Fact::new("resources", statistics::resources(results)));
    }
    if verbose {
        facts.push(Fact::new("collisions", statistics::collisions(results)));
    }
    facts.push(Fact::new("run folder", vec![results.dir.display().to_string()]));
    facts.push(Fact::new("next", advice::next_commands(results)));
    facts.retain(|fact| !fact.lines.is_empty());
    facts
}

/// The length of the only trail, or a numbered line for each of several.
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

/// One line with the names of the properties that have this `verdict`, or no line if none has.
fn named(results: &Results, verdict: Decision) -> Vec<String> {
    let chosen = results.properties().into_iter().filter(|property| property.verdict == verdict);
    Vec::from_iter(chosen.map(|property| property.name).reduce(|names, name| names + ", " + &name))
}

/// Why a violated run has left properties undecided.
fn why_it_ended(results: &Results) -> String {
    match results.status().plan.trails {
        0 if results.model.setup.system.keep_going && results.is_exhaustive() => {
            "a property stays undecided if its own code has a run-time error".into()
        }
        0 => "the search ended at the first violation; --keep-going finds the others".into(),
        MOST_TRAILS => format!(
            "there may be more, but a run keeps at most {} trails",
            count(MOST_TRAILS.into())
        ),
        trails => format!("the search ended at --trails {trails}, and there may be more"),
    }
}

/// Returns one line that lists what is checked, and a line for each property that is not.
fn properties(model: &LoadedModel) -> (String, Vec<String>) {
    let mut checked = Vec::new();
    let mut unchecked = Vec::new();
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

/// Writes a run's headline and its table.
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

/// Writes a headline, whose verdict gets `style`, and the `facts` under it.
pub fn write_table(
    out: &mut dyn Write,
    palette: Palette,
    style: Style,
    headline: Headline,
    facts: &[Fact],
) -> io::Result<()> {
    writeln!(out, "{style}{}{style:#}: {}", headline.verdict, Safe(&headline.detail))?;
    for Fact { label, lines, is_warning } in facts {
        let style = if *is_warning { palette.warning } else { palette.faint };
        for (index, line) in lines.iter().enumerate() {
            let label = if index == 0 { label } else { "" };
            writeln!(out, "  {style}{label:12}{style:#} {}", Safe(line))?;
        }
    }
    Ok(())
}
