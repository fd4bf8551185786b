//! A verdict and its violations in a few words: the phrases that the terminal and the web report
//! share.

use super::lasso;
use crate::cli::terminal::units::{self, counted};
use crate::run::job::{Found, LoadedModel, Results};
use crate::run::{Stop, Verdict};
use crate::trail::{Ending, Kind};

/// Why the run has stopped, if it is unfinished and no process is working on it.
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

/// The first line of a result, which is written as `verdict: detail`.
pub struct Headline {
    pub verdict: &'static str,
    pub detail: String,
}

/// The first line of a run's result. It also names the properties that were not checked.
pub fn headline(results: &Results) -> Headline {
    let states = counted(results.status().outcome.progress.states, "state");
    let mut detail = match (results.verdict, &results.violations[..]) {
        (Verdict::Verified, _) => format!("no violation in {states}"),
        (Verdict::Violated, [only]) => what_failed(&only.ending),
        (Verdict::Violated, all) => {
            format!("{} in {states}", counted(all.len() as u64, "violation"))
        }
        (Verdict::Incomplete(_), _) if results.withdrawn.is_some() => {
            results.withdrawn.clone().unwrap_or_default()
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
            format!("{doing}; {so_far}")
        }
    };
    if !results.model.unchecked.is_empty() {
        detail += &format!("; NOT checked: {}", unchecked_names(&results.model));
    }
    Headline { verdict: verdict_name(results.verdict), detail }
}

/// The word for a verdict, both in text and in JSON.
pub fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Verified => "verified",
        Verdict::Violated => "violated",
        Verdict::Incomplete(_) => "incomplete",
    }
}

pub fn unchecked_names(model: &LoadedModel) -> String {
    let names: Vec<_> = model.unchecked.iter().map(|property| &*property.name).collect();
    names.join(", ")
}

/// A violation's kind and position, such as `claim safe at model.pml:7`.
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

/// A trail's length in words, such as `12 steps, the shortest possible`.
pub fn trail_length(found: &Found) -> String {
    let quality = if found.shortest { "the shortest possible" } else { "perhaps not the shortest" };
    let finite = || format!("{}, {quality}", counted(found.ending.steps, "step"));
    lasso::shape(&found.ending).unwrap_or_else(finite)
}
