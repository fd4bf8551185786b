//! The wording for a *lasso*: the trail of a liveness violation, which is a *stem* of steps and
//! then a loop that repeats for ever. The loop has no steps if the execution ends and stays in its
//! last state.

use crate::cli::terminal::units::{count, counted};
use crate::trail::Ending;

/// The length of a lasso in words, such as `3 steps, then a loop of 4 steps`. `None` for a trail
/// without a loop.
pub fn shape(ending: &Ending) -> Option<String> {
    let stem = ending.cycle_start?;
    let rest = match ending.steps - stem {
        0 => "the execution ends and stays in its last state".into(),
        steps => format!("a loop of {} that repeats for ever", counted(steps, "step")),
    };
    Some(if stem == 0 { rest } else { format!("{}, then {rest}", counted(stem, "step")) })
}

/// The line before the first shown step of the loop. That step has this `number`, and the stem has
/// `stem` steps.
pub fn opening(stem: u64, number: u64) -> String {
    match number - stem {
        1 => "the loop starts here".into(),
        _ => format!("in the loop, which starts with step {}", count(stem + 1)),
    }
}

/// The line after the last step of a lasso. `None` for a trail without a loop.
pub fn closing(ending: &Ending) -> Option<String> {
    Some(match ending.cycle_start? {
        stem if stem == ending.steps => {
            "no process can move, so this state repeats for ever".into()
        }
        stem => format!("and so on from step {}, for ever", count(stem + 1)),
    })
}

/// A line for each process that could move in the loop and never does, and then the flag for the
/// fairness that would rule the loop out.
pub fn remarks(ending: &Ending) -> Vec<String> {
    let mut lines = Vec::new();
    for starved in &ending.starved {
        let process = starved.at.label();
        let place = &starved.at.place;
        let when = if starved.always_enabled { "all the time" } else { "now and then" };
        lines.push(format!(
            "{process} never moves in the loop, though it could {when} ({}:{})",
            place.file, place.line
        ));
    }
    if !lines.is_empty() {
        let is_weak = ending.starved.iter().any(|starved| starved.always_enabled);
        let kind = if is_weak { "weak" } else { "strong" };
        lines.push(format!("if your scheduler rules that out, check with --fair {kind}"));
    }
    lines
}
