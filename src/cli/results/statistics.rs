//! The rows of a result that say how the search went: `search`, `reductions`, `resources` and
//! `collisions`. `facts` decides which of them are shown.

use crate::cli::terminal::progress::{commit_age, cycle_search, outlook};
use crate::cli::terminal::units::{self, count, counted};
use crate::run::job::{LoadedModel, Results};
use crate::run::{Search, Status, Verdict};
use crate::trail::SourceLine;

/// The recent rate of a live run, or the mean rate of one that has stopped.
pub fn states_per_second(results: &Results) -> f64 {
    let progress = &results.status().outcome.progress;
    match results.status().live {
        true => progress.states_per_second,
        false if progress.elapsed.is_zero() => 0.0,
        false => progress.states as f64 / progress.elapsed.as_secs_f64(),
    }
}

/// The counts of the main search, of each further search for a liveness property, and of the search
/// for a shorter trail.
pub fn search(results: &Results) -> Vec<String> {
    let mut lines = counts(results.status());
    for (name, status, _) in results.further() {
        lines.extend(counts(status).into_iter().map(|line| format!("for {name}, {line}")));
    }
    let shortening = results.shortening().map(|progress| counted(progress.states, "state"));
    lines.extend(shortening.map(|states| format!("then {states} for a shorter trail")));
    lines
}

/// The lines that say how far one search has come.
fn counts(status: &Status) -> Vec<String> {
    let progress = &status.outcome.progress;
    let order = if status.plan.search == Search::Dfs { "depth first" } else { "breadth first" };
    let ranks =
        if status.ranks > 1 { format!(" on {} ranks", status.ranks) } else { String::new() };
    let states = counted(progress.states, "state");
    let transitions = counted(progress.transitions, "transition");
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
pub fn reductions_in_effect(model: &LoadedModel) -> Vec<&'static str> {
    let used = model.system.reductions_in_effect();
    let all = [("dead", used.dead), ("por", used.por), ("symmetry", used.symmetry)];
    all.into_iter().filter_map(|(name, is_used)| is_used.then_some(name)).collect()
}

/// The reductions in effect. With `verbose`, a line follows for each remark that an analysis has
/// made.
pub fn reductions(results: &Results, verbose: bool) -> Vec<String> {
    let system = &results.model.system;
    let names = reductions_in_effect(&results.model);
    let mut lines = vec![if names.is_empty() { "none".into() } else { names.join(", ") }];
    if !verbose {
        let remarks = counted(system.notes().len() as u64, "remark");
        if !system.notes().is_empty() {
            lines[0] += &format!(" (--verbose has {remarks} on them)");
        }
        return lines;
    }
    for note in system.notes() {
        let place = note.site.map(|site| SourceLine::of(system.program(), site));
        let place = place.map(|SourceLine { file, line, .. }| format!(" ({file}:{line})"));
        lines.push(format!(
            "{}: {}{}",
            note.reduction.name(),
            note.message,
            place.unwrap_or_default()
        ));
    }
    lines
}

/// The time, rate, memory and disk space of the search.
pub fn resources(results: &Results) -> Vec<String> {
    let progress = &results.status().outcome.progress;
    let time = units::duration(progress.elapsed);
    let rate = units::rate(states_per_second(results));
    let [memory, disk, peak] =
        [progress.memory_bytes, progress.disk_bytes, progress.peak_disk_bytes].map(units::bytes);
    let peak = if peak == disk { String::new() } else { format!(" (peak {peak})") };
    vec![format!("{time}, {rate}, memory {memory}, disk {disk}{peak}")]
}

/// The chance that the search missed a state because two fingerprints were equal.
pub fn collisions(results: &Results) -> Vec<String> {
    let bound = results.collision_bound();
    vec![format!("the chance that two states share a fingerprint is at most {bound:.1e}")]
}
