//! The part of a trail that the web report holds, since a browser cannot take millions of steps. It
//! is made by replaying the trail, and is written into the page as JSON.

use std::ops::{ControlFlow, RangeInclusive};

use serde::Serialize;

use crate::cli::results::{lasso, summary};
use crate::run::job::{self, Found};
use crate::system::{Step, System};
use crate::trail::{Arrow, Described, ProcessAt, Replay, Snapshot, Transit};

/// A step with more statements loses the ones in its middle. A loop inside one `d_step` can run a
/// great many.
const MAX_STATEMENTS_PER_STEP: usize = 40;

/// Which steps of a trail to keep: the flags `--from` and `--steps`.
#[derive(Clone, Copy)]
pub struct Window {
    /// The number of the first step, or `None` for the last steps of the trail.
    pub from: Option<u64>,
    pub steps: u64,
}

impl Window {
    /// The step numbers to keep of a trail of `length` steps. The window slides back to stay full.
    fn within(self, length: u64) -> RangeInclusive<u64> {
        let latest = length.saturating_sub(self.steps) + 1;
        let first = self.from.map_or(latest, |from| from.clamp(1, latest));
        first..=(first - 1).saturating_add(self.steps).min(length)
    }
}

#[derive(Serialize)]
pub struct Excerpt {
    /// The length of the whole trail, in words.
    length: String,
    /// The number of steps that come before the excerpt.
    skipped: u64,
    /// The state before the excerpt's first step.
    start: Snapshot,
    steps: Vec<Row>,
    /// The messages, for the sequence chart.
    arrows: Vec<Arrow>,
    /// The number of steps before the loop, if the trail ends in one.
    loop_start: Option<u64>,
    /// What the loop, if any, says about fairness.
    remarks: Vec<String>,
}

/// One step of the excerpt.
#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    step: Described,
    omitted_statements: usize,
    /// Where each process that moved is after the step.
    moved: Vec<ProcessAt>,
}

impl Excerpt {
    pub fn of(found: &Found, window: Window) -> Result<Self, job::Error> {
        let system = found.system();
        let kept = window.within(found.ending.steps);
        let skipped = kept.start() - 1;
        let mut start = Snapshot::of(system, Replay::new(system).state());
        let mut steps = Vec::new();
        let mut arrows = Vec::new();
        let mut transit = Transit::default();
        found.replay(&mut |number, step| {
            if number > *kept.end() {
                return ControlFlow::Break(());
            }
            let arrived = transit.follow(number, step);
            if number == skipped {
                start = Snapshot::of(system, step.after);
            } else if number > skipped {
                steps.push(Row::new(system, number, step));
                arrows.extend(arrived);
            }
            ControlFlow::Continue(())
        })?;
        arrows.extend(transit.waiting().filter(|arrow| arrow.from.step > skipped));
        Ok(Self {
            length: summary::trail_length(found),
            skipped,
            start,
            steps,
            arrows,
            loop_start: found.ending.cycle_start,
            remarks: lasso::remarks(&found.ending),
        })
    }
}

impl Row {
    fn new(system: &System, number: u64, step: &Step) -> Self {
        let before = Snapshot::processes(system, step.before);
        let mut moved = Snapshot::processes(system, step.after);
        // When a process starts or ends, so do variables, and a list of changes does not say that.
        let mut described = Described::new(system, number, step, moved.len() != before.len());
        moved.retain(|now| before.get(now.pid).is_some_and(|then| then.place != now.place));

        let omitted_statements = described.statements.len().saturating_sub(MAX_STATEMENTS_PER_STEP);
        let middle = described.statements.len().min(MAX_STATEMENTS_PER_STEP / 2);
        described.statements.drain(middle..middle + omitted_statements);
        Self { step: described, omitted_statements, moved }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_stays_inside_its_trail() {
        let within = |from, steps, length| Window { from, steps }.within(length);
        assert_eq!(within(None, 10, 100), 91..=100);
        assert_eq!(within(None, 10, 4), 1..=4);
        assert_eq!(within(Some(0), 10, 100), 1..=10);
        assert_eq!(within(Some(500), 10, 100), 91..=100);
        assert_eq!(within(Some(7), u64::MAX, 100), 1..=100);
        assert!(within(None, 10, 0).is_empty());
    }
}
