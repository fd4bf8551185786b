//! A trail for the terminal.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use super::summary;
use crate::cli::error::Error;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::{Lines, Safe, shell_word};
use crate::cli::terminal::units;
use crate::ir::Program;
use crate::run::job::{Found, Results};
use crate::system::Step;
use crate::trail::{Described, Place, Replay, Selection, Snapshot, Statement, Stuck, Value};

/// How much of a trail `check` shows.
const END_STEPS: u64 = 40;
const END_STATEMENTS_PER_STEP: usize = 8;
const END_CHANGES_PER_STEP: usize = 12;
/// Lists of values wrap at this width, not counting their indent.
const VALUES_WIDTH: usize = 72;

/// Gives `write` each selected step, and ends the replay at the first write that fails.
pub fn each_step(
    found: &Found,
    selection: &Selection,
    mut write: impl FnMut(u64, &Step) -> io::Result<()>,
) -> Result<(), Error> {
    let mut written = Ok(());
    found.replay(&mut |number, step| {
        if selection.shows(number, step) {
            written = write(number, step);
        }
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(written?)
}

/// Only what the model prints.
pub fn write_output(
    out: &mut dyn Write,
    found: &Found,
    selection: &Selection,
) -> Result<(), Error> {
    each_step(found, selection, |_, step| {
        selection.output(step).try_for_each(|text| write!(out, "{}", Lines(text)))
    })
}

/// The end of each trail.
pub fn write_ends(out: &mut dyn Write, palette: Palette, results: &Results) -> Result<(), Error> {
    for (index, found) in results.violations.iter().enumerate() {
        let mut selection = Selection::default();
        selection.skipped = found.ending.steps.saturating_sub(END_STEPS);
        TrailWriter { abridged: true, ..TrailWriter::new(palette, results, found) }.write(
            out,
            index + 1,
            &selection,
        )?;
        writeln!(out)?;
    }
    Ok(())
}

pub struct TrailWriter<'a> {
    palette: Palette,
    results: &'a Results,
    found: &'a Found,
    /// Each file's last component, unless another file shares it.
    short_names: BTreeMap<&'a str, &'a str>,
    number_width: usize,
    process_width: usize,
    place_width: usize,
    with_states: bool,
    abridged: bool,
}

impl<'a> TrailWriter<'a> {
    pub fn new(palette: Palette, results: &'a Results, found: &'a Found) -> Self {
        let program = found.system().program();
        let short_names = short_names(program);
        let place_width = |site: &crate::ir::Site| {
            format!("{}:{}", Safe(short_names[&*site.file]), site.line).chars().count()
        };
        Self {
            number_width: found.ending.steps.to_string().len() + 2,
            process_width: program
                .proctypes
                .iter()
                .map(|proctype| proctype.name.len() + "[00]".len())
                .max()
                .unwrap_or(0),
            place_width: program.sites.iter().map(place_width).max().unwrap_or(0),
            palette,
            results,
            found,
            short_names,
            with_states: false,
            abridged: false,
        }
    }

    pub fn with_states(self, with_states: bool) -> Self {
        Self { with_states, ..self }
    }

    /// Writes the trail of the run's `ordinal`-th violation.
    pub fn write(
        &self,
        out: &mut dyn Write,
        ordinal: usize,
        selection: &Selection,
    ) -> Result<(), Error> {
        let Palette { strong, faint, .. } = self.palette;
        let (title, flag) = match self.results.violations.len() {
            1 => ("Trail".into(), String::new()),
            all => (format!("Trail {ordinal} of {all}"), format!(" --violation {ordinal}")),
        };
        writeln!(out, "{strong}{title}{strong:#}: {}", summary::trail_length(self.found))?;
        let system = self.found.system();
        if selection.skipped > 0 {
            let (skipped, dir) =
                (units::counted(selection.skipped, "earlier step"), shell_word(&self.results.dir));
            writeln!(
                out,
                "  {faint}... {skipped}; to see all, run: dreach-disk trace {dir}{flag}{faint:#}"
            )?;
        } else if self.with_states {
            writeln!(out, "{:>1$}  initial state", 0, self.number_width)?;
            self.write_state(out, &Snapshot::of(system, Replay::new(system).state()))?;
        }
        each_step(self.found, selection, |number, step| {
            self.write_step(out, &Described::new(system, number, step, self.with_states))
        })?;
        Ok(self.write_ending(out)?)
    }

    fn write_step(&self, out: &mut dyn Write, step: &Described) -> io::Result<()> {
        let Palette { faint, value, .. } = self.palette;
        let indent = self.indent();
        let count = step.statements.len();
        let half = if self.abridged && count > END_STATEMENTS_PER_STEP + 1 {
            END_STATEMENTS_PER_STEP / 2
        } else {
            count
        };
        for (index, statement) in step.statements.iter().enumerate() {
            if index < half || index >= count - half {
                let new_process =
                    index == 0 || step.statements[index - 1].at.pid != statement.at.pid;
                self.write_statement(
                    out,
                    (index == 0).then_some(step.step),
                    new_process,
                    statement,
                )?;
            } else if index == half {
                writeln!(
                    out,
                    "{:indent$}{faint}... {} more statements{faint:#}",
                    "",
                    count - 2 * half
                )?;
            }
        }
        for line in step.output.lines() {
            writeln!(out, "{:indent$}{value}prints: {}{value:#}", "", Lines(line))?;
        }
        let shown = if self.abridged {
            step.changes.len().min(END_CHANGES_PER_STEP)
        } else {
            step.changes.len()
        };
        self.write_values(out, indent, "=> ", &step.changes[..shown])?;
        if shown < step.changes.len() {
            writeln!(
                out,
                "{:indent$}{faint}   ... and {} more{faint:#}",
                "",
                step.changes.len() - shown
            )?;
        }
        step.state.as_ref().map_or(Ok(()), |state| self.write_state(out, state))
    }

    fn write_statement(
        &self,
        out: &mut dyn Write,
        number: Option<u64>,
        named: bool,
        statement: &Statement,
    ) -> io::Result<()> {
        let Self {
            number_width,
            process_width,
            place_width,
            palette: Palette { strong, faint, .. },
            ..
        } = *self;
        let number = number.map(|number| number.to_string()).unwrap_or_default();
        let process = if named { statement.at.label() } else { String::new() };
        write!(
            out,
            "{number:>number_width$}  {strong}{:process_width$}{strong:#} ",
            Safe(&process)
        )?;
        let place = &statement.at.place;
        write!(
            out,
            "{faint}{:place_width$}{faint:#}  {}",
            Safe(&self.position(place)),
            Safe(&place.text)
        )?;
        match &statement.effect {
            Some(effect) => writeln!(out, "   {faint}({}){faint:#}", Safe(effect)),
            None => writeln!(out),
        }
    }

    fn write_state(&self, out: &mut dyn Write, state: &Snapshot) -> io::Result<()> {
        let indent = self.number_width + 4;
        self.write_values(out, indent, "state: ", &state.values)?;
        let places =
            state.processes.iter().map(|at| format!("{} {}", at.label(), self.position(&at.place)));
        self.write_list(out, indent, "at:    ", places)
    }

    fn write_ending(&self, out: &mut dyn Write) -> io::Result<()> {
        let (ending, bad) = (&self.found.ending, self.palette.bad);
        writeln!(out, "\n{bad}{}{bad:#}", Safe(&ending.message))?;
        if ending.stuck.is_empty() {
            let Place { file, line, text } = &ending.place;
            let text =
                if ending.message.contains(text) { String::new() } else { format!(": {text}") };
            writeln!(out, "  at {}:{line}{}", Safe(file), Safe(&text))?;
        }
        ending.stuck.iter().try_for_each(|stuck| self.write_stuck(out, stuck))?;
        self.write_values(out, 2, "where ", &ending.values)
    }

    fn write_stuck(&self, out: &mut dyn Write, stuck: &Stuck) -> io::Result<()> {
        let Palette { strong, faint, .. } = self.palette;
        let how = if stuck.valid_end { "rests at an end label," } else { "is stuck" };
        let (label, position) = (stuck.at.label(), self.position(&stuck.at.place));
        writeln!(out, "  {strong}{}{strong:#} {how} at {}", Safe(&label), Safe(&position))?;
        for (index, place) in stuck.waiting_on.iter().enumerate() {
            let lead = if index == 0 { "waiting for" } else { "or for" };
            writeln!(
                out,
                "    {lead:>11} {}   {faint}({}){faint:#}",
                Safe(&place.text),
                Safe(&self.position(place))
            )?;
        }
        Ok(())
    }

    fn write_values(
        &self,
        out: &mut dyn Write,
        indent: usize,
        lead: &str,
        values: &[Value],
    ) -> io::Result<()> {
        self.write_list(
            out,
            indent,
            lead,
            values.iter().map(|Value { name, value }| format!("{name} = {value}")),
        )
    }

    /// Items with commas between them, on as many lines as they need.
    fn write_list(
        &self,
        out: &mut dyn Write,
        indent: usize,
        lead: &str,
        items: impl Iterator<Item = String>,
    ) -> io::Result<()> {
        let mut lines: Vec<String> = Vec::new();
        for item in items {
            match lines.last_mut() {
                Some(line) if line.len() + item.len() < VALUES_WIDTH => line.extend([", ", &item]),
                Some(line) => {
                    line.push(',');
                    lines.push(item);
                }
                None => lines.push(item),
            }
        }
        let (style, lead_width) = (self.palette.value, lead.len());
        for (index, line) in lines.iter().enumerate() {
            writeln!(
                out,
                "{:indent$}{style}{:lead_width$}{}{style:#}",
                "",
                if index == 0 { lead } else { "" },
                Safe(line)
            )?;
        }
        Ok(())
    }

    fn position(&self, place: &Place) -> String {
        format!("{}:{}", self.short_names[&*place.file], place.line)
    }

    /// Where the lines under a statement start.
    fn indent(&self) -> usize {
        self.number_width + self.process_width + self.place_width + 7
    }
}

fn short_names(program: &Program) -> BTreeMap<&str, &str> {
    let base =
        |file| Path::new::<str>(file).file_name().and_then(|name| name.to_str()).unwrap_or(file);
    let all: BTreeMap<_, _> =
        program.sites.iter().map(|site| (&*site.file, base(&site.file))).collect();
    let is_unique = |name| all.values().filter(|other| **other == name).count() == 1;
    all.iter().map(|(&file, &name)| (file, if is_unique(name) { name } else { file })).collect()
}
