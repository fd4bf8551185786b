//! The commands that a result suggests to run next. Every path and argument in them is quoted, so
//! that they can be pasted into a shell.

use std::path::Path;

use super::summary::stop;
use crate::cli::terminal::escape::{shell_text, shell_word};
use crate::model::Fairness;
use crate::run::Verdict;
use crate::run::job::{Found, LoadedModel, Results};

pub fn resume_command(results: &Results) -> String {
    command_to_resume(&results.dir, results.status().ranks)
}

/// The command that resumes the run in `dir`, under `mpirun` if it has several ranks.
pub fn command_to_resume(dir: &Path, ranks: usize) -> String {
    let launcher = match ranks {
        1 => String::new(),
        ranks => format!("mpirun -n {ranks} "),
    };
    format!("{launcher}dreach-disk resume {}", shell_word(dir))
}

/// Whether `trace --shortest` has anything to do for this trail.
pub fn may_be_shortened(found: &Found) -> bool {
    !found.shortest && found.ending.cycle_start.is_none()
}

/// The commands for the row `next`: to resume a stopped run, to see the trails of a violated one,
/// or to check the liveness properties that a verified one left out.
pub fn next_commands(results: &Results) -> Vec<String> {
    if stop(results).is_some() {
        return vec![resume_command(results)];
    }
    let dir = shell_word(&results.dir);
    let all = &results.violations;
    if all.is_empty() {
        return match results.verdict {
            Verdict::Verified => Vec::from_iter(liveness_command(results)),
            Verdict::Violated | Verdict::Incomplete(_) => Vec::new(),
        };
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
    let setup = &results.model.setup;
    let mut flags = results.model.liveness_flags();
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
    Some(format!("dreach-disk check {} {}", model_words(&results.model), flags.join(" ")))
}

/// The model's file and the flags that say how it is read and what is checked, as arguments for
/// another command.
pub fn model_words(model: &LoadedModel) -> String {
    let request = &model.setup.request;
    let mut words = vec![shell_word(&request.model)];
    words.extend(request.defines.iter().map(|define| format!("-D{}", shell_text(define))));
    let path = |flag: &str, path: &Path| format!("{flag} {}", shell_word(path));
    words.extend(request.include_dirs.iter().map(|dir| path("-I", dir)));
    words.extend(request.never.iter().map(|file| path("--never", file)));
    words.extend(request.lossy_send.then(|| "--lossy-send".into()));
    match &model.check_names()[..] {
        [_, _, _] => {}
        [] => words.push("--check none".into()),
        some => words.push(format!("--check {}", some.join(","))),
    }
    let text = |flag: &str, text: &str| format!("{flag} {}", shell_text(text));
    words.extend(request.ltl.iter().map(|name| text("--ltl", name)));
    words.extend(request.invariants.iter().map(|test| text("--invariant", test)));
    words.extend(request.formulas.iter().map(|formula| text("--formula", formula)));
    words.join(" ")
}
