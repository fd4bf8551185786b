//! Writes steps, states and failures for the terminal. Trails and simulations both use it.
//!
//! Each statement gets a line with four columns: the step's number, the process, the file and line,
//! and the text. What the step printed and changed follows underneath. Consecutive steps that only
//! count a `for` or `select` share one line.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::lasso;
use super::lists::wrapped;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::{Lines, Safe};
use crate::ir::{Program, Site};
use crate::trail::{Described, Ending, Kind, Snapshot, SourceLine, Statement, Stuck, Value};

/// An abridged step shows about this number of statements, half from its start and half from its
/// end.
const ABRIDGED_STATEMENTS: usize = 8;
/// An abridged step shows at most this number of changed values.
const ABRIDGED_CHANGES: usize = 12;
/// Lists of values wrap at this width, not counting their indent.
const VALUES_WIDTH: usize = 72;

/// Writes the steps of one execution, with columns of a fixed width.
pub struct StepWriter<'a> {
    palette: Palette,
    /// The name that is shown for each file: its last component, unless another file has the same.
    short_names: BTreeMap<&'a str, &'a str>,
    number_width: usize,
    process_width: usize,
    place_width: usize,
    /// Whether a long step is shortened.
    pub abridged: bool,
    /// A step that only counts a loop and is not written yet, and how many such steps it stands
    /// for.
    counting: Option<(Described, u64)>,
}

impl<'a> StepWriter<'a> {
    /// Makes the columns wide enough for the names in `program`, and for step numbers up to
    /// `last_step`.
    pub fn new(palette: Palette, program: &'a Program, last_step: u64) -> Self {
        let short_names = short_names(program);
        let place_width = |site: &Site| {
            format!("{}:{}", Safe(short_names[&*site.file]), site.line).chars().count()
        };
        let names = program.proctypes.iter().map(|proctype| proctype.name.len() + "[00]".len());
        Self {
            number_width: last_step.to_string().len() + 2,
            process_width: names.max().unwrap_or(0),
            place_width: program.sites.iter().map(place_width).max().unwrap_or(0),
            palette,
            short_names,
            abridged: false,
            counting: None,
        }
    }

    /// Writes a step. One that only counts a loop is held back, so that the next such steps can
    /// share its line. Call [`flush`](Self::flush) after the last step.
    pub fn write(&mut self, out: &mut dyn Write, mut step: Described) -> io::Result<()> {
        step.join_counting();
        if let Some((held, steps)) = &mut self.counting
            && step.step == held.step + *steps
            && held.absorb_counting(&step)
        {
            *steps += 1;
            return Ok(());
        }
        self.flush(out)?;
        if step.only_counts() {
            self.counting = Some((step, 1));
            return Ok(());
        }
        self.write_step(out, &step)
    }

    /// Writes the step that is held back, if there is one.
    pub fn flush(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let Some((step, steps)) = self.counting.take() else { return Ok(()) };
        let Palette { faint, value, .. } = self.palette;
        self.write_statement(out, &step.step.to_string(), true, &step.statements[0])?;
        if steps > 1 {
            write!(out, "   {faint}({steps} steps){faint:#}")?;
        }
        for change in &step.changes {
            write!(out, "   {value}=> {}{value:#}", Safe(&change.to_string()))?;
        }
        writeln!(out)
    }

    /// Writes a remark on a line between two steps.
    pub fn write_mark(&mut self, out: &mut dyn Write, text: &str) -> io::Result<()> {
        self.flush(out)?;
        let style = self.palette.warning;
        let width = self.number_width;
        writeln!(out, "{:width$}  {style}-- {text} --{style:#}", "")
    }

    pub fn write_start(&self, out: &mut dyn Write, state: &Snapshot) -> io::Result<()> {
        writeln!(out, "{:>1$}  initial state", 0, self.number_width)?;
        self.write_state(out, state)
    }

    /// Writes a step at once, without holding it back.
    pub fn write_step(&self, out: &mut dyn Write, step: &Described) -> io::Result<()> {
        self.write_labelled(out, &step.step.to_string(), step)
    }

    /// Writes a step that could be taken, under `label`, and the `failure` that it would cause.
    /// What the step would print is left out.
    pub fn write_offer(
        &self,
        out: &mut dyn Write,
        label: &str,
        mut step: Described,
        failure: Option<&str>,
    ) -> io::Result<()> {
        step.output.clear();
        self.write_labelled(out, label, &step)?;
        let bad = self.palette.bad;
        let indent = self.indent();
        failure
            .map_or(Ok(()), |why| writeln!(out, "{:indent$}{bad}fails{bad:#}: {}", "", Safe(why)))
    }

    /// Writes a step with `label` in the first column: its statements, its output, its changes and
    /// the state after it.
    fn write_labelled(&self, out: &mut dyn Write, label: &str, step: &Described) -> io::Result<()> {
        let Palette { faint, value, .. } = self.palette;
        let indent = self.indent();
        let count = step.statements.len();
        let is_cut = self.abridged && count > ABRIDGED_STATEMENTS + 1;
        let half = if is_cut { ABRIDGED_STATEMENTS / 2 } else { count };
        for (index, statement) in step.statements.iter().enumerate() {
            if index < half || index >= count - half {
                let is_new = index == 0 || step.statements[index - 1].at.pid != statement.at.pid;
                self.write_statement(out, if index == 0 { label } else { "" }, is_new, statement)?;
                writeln!(out)?;
            } else if index == half {
                let omitted = count - 2 * half;
                writeln!(out, "{:indent$}{faint}... {omitted} more statements{faint:#}", "")?;
            }
        }
        for line in step.output.lines() {
            writeln!(out, "{:indent$}{value}prints: {}{value:#}", "", Lines(line))?;
        }
        let most = if self.abridged { ABRIDGED_CHANGES } else { usize::MAX };
        let (shown, omitted) = step.changes.split_at(step.changes.len().min(most));
        self.write_values(out, indent, "=> ", shown)?;
        if !omitted.is_empty() {
            writeln!(out, "{:indent$}{faint}   ... and {} more{faint:#}", "", omitted.len())?;
        }
        step.state.as_ref().map_or(Ok(()), |state| self.write_state(out, state))
    }

    pub fn write_state(&self, out: &mut dyn Write, state: &Snapshot) -> io::Result<()> {
        let indent = self.number_width + 4;
        self.write_values(out, indent, "state: ", &state.values)?;
        let places =
            state.processes.iter().map(|at| format!("{} {}", at.label(), self.position(&at.place)));
        self.write_list(out, indent, "at:    ", places)
    }

    /// Writes the violation at the end of a trail, with the values and the blocked processes that
    /// explain it.
    pub fn write_ending(&self, out: &mut dyn Write, ending: &Ending) -> io::Result<()> {
        let bad = self.palette.bad;
        writeln!(out, "\n{bad}{}{bad:#}", Safe(&ending.message))?;
        if ending.stuck.is_empty() {
            let SourceLine { file, line, text } = &ending.place;
            // The message of a failed statement quotes that statement already.
            let is_quoted = matches!(ending.kind, Kind::Assertion | Kind::Runtime);
            let text = if is_quoted { String::new() } else { format!(": {text}") };
            writeln!(out, "  at {}:{line}{}", Safe(file), Safe(&text))?;
        }
        ending.stuck.iter().try_for_each(|stuck| self.write_stuck(out, stuck))?;
        self.write_values(out, 2, "where ", &ending.values)?;
        lasso::remarks(ending).iter().try_for_each(|line| writeln!(out, "  {}", Safe(line)))
    }

    /// Writes the columns of one statement, without a newline. The process is shown only if
    /// `is_named`.
    fn write_statement(
        &self,
        out: &mut dyn Write,
        number: &str,
        is_named: bool,
        statement: &Statement,
    ) -> io::Result<()> {
        let Self { number_width, process_width, place_width, .. } = *self;
        let Palette { strong, faint, .. } = self.palette;
        let process = if is_named { statement.at.label() } else { String::new() };
        let position = self.position(&statement.at.place);
        let text = &statement.at.place.text;
        write!(
            out,
            "{number:>number_width$}  {strong}{:process_width$}{strong:#} ",
            Safe(&process)
        )?;
        write!(out, "{faint}{:place_width$}{faint:#}  {}", Safe(&position), Safe(text))?;
        let mut effect = statement.effect.iter();
        effect.try_for_each(|effect| write!(out, "   {faint}({}){faint:#}", Safe(effect)))
    }

    /// Writes where a process of a deadlock is, and the statements that it waits for.
    fn write_stuck(&self, out: &mut dyn Write, stuck: &Stuck) -> io::Result<()> {
        let Palette { strong, faint, .. } = self.palette;
        let how = if stuck.valid_end { "rests at an end label," } else { "is stuck" };
        let label = stuck.at.label();
        let position = self.position(&stuck.at.place);
        writeln!(out, "  {strong}{}{strong:#} {how} at {}", Safe(&label), Safe(&position))?;
        for (index, place) in stuck.waiting_on.iter().enumerate() {
            let opening = if index == 0 { "waiting for" } else { "or for" };
            let text = Safe(&place.text);
            let position = self.position(place);
            writeln!(out, "    {opening:>11} {text}   {faint}({}){faint:#}", Safe(&position))?;
        }
        Ok(())
    }

    fn write_values(
        &self,
        out: &mut dyn Write,
        indent: usize,
        label: &str,
        values: &[Value],
    ) -> io::Result<()> {
        self.write_list(out, indent, label, values.iter().map(Value::to_string))
    }

    /// Writes `items` on wrapped lines, with `label` before the first line.
    fn write_list(
        &self,
        out: &mut dyn Write,
        indent: usize,
        label: &str,
        items: impl Iterator<Item = String>,
    ) -> io::Result<()> {
        let style = self.palette.value;
        let width = label.len();
        for (index, line) in wrapped(items, VALUES_WIDTH).iter().enumerate() {
            let label = if index == 0 { label } else { "" };
            writeln!(out, "{:indent$}{style}{label:width$}{}{style:#}", "", Safe(line))?;
        }
        Ok(())
    }

    /// The column at which the lines under a statement start.
    fn indent(&self) -> usize {
        self.number_width + self.process_width + self.place_width + 7
    }

    fn position(&self, place: &SourceLine) -> String {
        format!("{}:{}", self.short_names[&*place.file], place.line)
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
