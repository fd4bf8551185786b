//! Writes a run's trails for the terminal. A trail is replayed while it is written, so it may be
//! longer than memory. `steps` lays out each step.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::steps::StepWriter;
use super::{lasso, summary};
use crate::cli::error::Error;
use crate::cli::terminal::escape::{Lines, shell_word};
use crate::cli::terminal::{Palette, units};
use crate::run::job::{Found, Results};
use crate::system::Step;
use crate::trail::{Described, Execution, Selection, Snapshot};

/// How many of a trail's last steps `check` shows.
pub const END_STEPS: u64 = 40;

/// How much of each step is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// A long step loses some of its statements and changes.
    Abridged,
    Whole,
    /// The whole step, and the whole state after it.
    WithStates,
}

/// Which steps of a trail are shown, and in how much detail.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub processes: &'a Selection,
    /// If given, only this number of steps at the end of the trail is shown.
    pub last: Option<u64>,
    pub detail: Detail,
}

impl Shown<'_> {
    /// How many steps at the start of the trail are left out.
    fn skipped(&self, found: &Found) -> u64 {
        self.last.map_or(0, |last| found.ending.steps.saturating_sub(last))
    }
}

/// Replays a trail, and calls `write` with each step that is shown and its number. The replay ends
/// at the first write that fails.
pub fn each_step(
    found: &Found,
    shown: Shown,
    mut write: impl FnMut(u64, &Step) -> io::Result<()>,
) -> Result<(), Error> {
    let mut written = Ok(());
    let skipped = shown.skipped(found);
    found.replay(&mut |number, step| {
        if number > skipped && shown.processes.shows(step) {
            written = write(number, step);
        }
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(written?)
}

/// Writes only what the model prints along a trail.
pub fn write_output(out: &mut dyn Write, found: &Found, shown: Shown) -> Result<(), Error> {
    each_step(found, shown, |_, step| {
        shown.processes.output(step).try_for_each(|text| write!(out, "{}", Lines(text)))
    })
}

/// Writes the last steps of each trail. After `--trails`, which can keep thousands, it writes only
/// the first trail's.
pub fn write_ends(out: &mut dyn Write, palette: Palette, results: &Results) -> Result<(), Error> {
    let processes = &Selection::default();
    let shown = Shown { processes, last: Some(END_STEPS), detail: Detail::Abridged };
    let most = if results.status().plan.trails > 0 { 1 } else { usize::MAX };
    for index in 0..results.violations.len().min(most) {
        write(out, palette, results, index, shown)?;
        writeln!(out)?;
    }
    Ok(())
}

/// Writes the trail of the violation at `index`.
pub fn write(
    out: &mut dyn Write,
    palette: Palette,
    results: &Results,
    index: usize,
    shown: Shown,
) -> Result<(), Error> {
    let found = &results.violations[index];
    let system = found.system();
    let ending = &found.ending;
    let mut writer = StepWriter::new(palette, system.program(), ending.steps);
    writer.abridged = shown.detail == Detail::Abridged;
    write_title(out, palette, results, index, shown.skipped(found))?;
    if shown.skipped(found) == 0 && shown.detail == Detail::WithStates {
        writer.write_start(out, &Snapshot::of(system, Execution::new(system).state()))?;
    }
    let mut unmarked = ending.cycle_start;
    each_step(found, shown, |number, step| {
        if let Some(stem) = unmarked.take_if(|stem| number > *stem) {
            writer.write_mark(out, &lasso::opening(stem, number))?;
        }
        writer.write(out, Described::new(system, number, step, shown.detail == Detail::WithStates))
    })?;
    writer.flush(out)?;
    lasso::closing(ending).iter().try_for_each(|text| writer.write_mark(out, text))?;
    Ok(writer.write_ending(out, ending)?)
}

fn write_title(
    out: &mut dyn Write,
    palette: Palette,
    results: &Results,
    index: usize,
    skipped: u64,
) -> io::Result<()> {
    let strong = palette.strong;
    let number = index + 1;
    let (title, flag) = match results.violations.len() {
        1 => ("Trail".into(), String::new()),
        all => (format!("Trail {number} of {all}"), format!(" --violation {number}")),
    };
    let length = summary::trail_length(&results.violations[index]);
    writeln!(out, "{strong}{title}{strong:#}: {length}")?;
    let command = format!("dreach-disk trace {}{flag}", shell_word(&results.dir));
    write_skipped(out, palette, skipped, &command)
}

/// If any steps are `skipped`, says so, and gives the `command` that shows them.
pub fn write_skipped(
    out: &mut dyn Write,
    palette: Palette,
    skipped: u64,
    command: &str,
) -> io::Result<()> {
    let faint = palette.faint;
    if skipped == 0 {
        return Ok(());
    }
    let skipped = units::counted(skipped, "earlier step");
    writeln!(out, "  {faint}... {skipped}; to see all, run: {command}{faint:#}")
}
