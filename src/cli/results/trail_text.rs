//! A run's trails for the terminal.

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

/// How many steps `check` shows of a trail.
pub const END_STEPS: u64 = 40;

/// How much of each step is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Abridged,
    Whole,
    WithStates,
}

/// What is shown of each trail.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub processes: &'a Selection,
    /// Only this many steps at the end.
    pub last: Option<u64>,
    pub detail: Detail,
}

impl Shown<'_> {
    fn skipped(&self, found: &Found) -> u64 {
        self.last.map_or(0, |last| found.ending.steps.saturating_sub(last))
    }
}

/// Gives `write` each selected step, and ends the replay at the first write that fails.
pub fn each_step(
    found: &Found,
    shown: Shown,
    mut write: impl FnMut(u64, &Step) -> io::Result<()>,
) -> Result<(), Error> {
    let (mut written, skipped) = (Ok(()), shown.skipped(found));
    found.replay(&mut |number, step| {
        if number > skipped && shown.processes.shows(step) {
            written = write(number, step);
        }
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(written?)
}

/// Only what the model prints.
pub fn write_output(out: &mut dyn Write, found: &Found, shown: Shown) -> Result<(), Error> {
    each_step(found, shown, |_, step| {
        shown.processes.output(step).try_for_each(|text| write!(out, "{}", Lines(text)))
    })
}

/// The end of each trail, or of the first if the run collects trails by the number.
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
    let (system, ending) = (found.system(), &found.ending);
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
    let (strong, number) = (palette.strong, index + 1);
    let (title, flag) = match results.violations.len() {
        1 => ("Trail".into(), String::new()),
        all => (format!("Trail {number} of {all}"), format!(" --violation {number}")),
    };
    let length = summary::trail_length(&results.violations[index]);
    writeln!(out, "{strong}{title}{strong:#}: {length}")?;
    let command = format!("dreach-disk trace {}{flag}", shell_word(&results.dir));
    write_skipped(out, palette, skipped, &command)
}

/// Says that a trail's first steps are left out, if any are.
pub fn write_skipped(
    out: &mut dyn Write,
    Palette { faint, .. }: Palette,
    skipped: u64,
    command: &str,
) -> io::Result<()> {
    if skipped == 0 {
        return Ok(());
    }
    let skipped = units::counted(skipped, "earlier step");
    writeln!(out, "  {faint}... {skipped}; to see all, run: {command}{faint:#}")
}
