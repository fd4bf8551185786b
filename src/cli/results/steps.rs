//! Steps, states and failures for the terminal, in columns.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::lasso;
use super::lists::wrapped;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::{Lines, Safe};
use crate::ir::{Program, Site};
use crate::trail::{Described, Ending, Place, Snapshot, Statement, Stuck, Value};

/// How much of a step is shown when it is abridged.
const ABRIDGED_STATEMENTS: usize = 8;
const ABRIDGED_CHANGES: usize = 12;
/// Lists of values wrap at this width, not counting their indent.
const VALUES_WIDTH: usize = 72;

pub struct StepWriter<'a> {
    palette: Palette,
    /// Each file's last component, unless another file shares it.
    short_names: BTreeMap<&'a str, &'a str>,
    number_width: usize,
    process_width: usize,
    place_width: usize,
    pub abridged: bool,
    /// The counting of a `for` or `select`, and its number of steps. It waits for those that follow.
    counting: Option<(Described, u64)>,
}

impl<'a> StepWriter<'a> {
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

    /// Writes a step, or holds it back until [`flush`](Self::flush) if it only counts a loop.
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

    /// A line between steps.
    pub fn write_mark(&mut self, out: &mut dyn Write, text: &str) -> io::Result<()> {
        self.flush(out)?;
        let (style, width) = (self.palette.warning, self.number_width);
        writeln!(out, "{:width$}  {style}-- {text} --{style:#}", "")
    }

    pub fn write_start(&self, out: &mut dyn Write, state: &Snapshot) -> io::Result<()> {
        writeln!(out, "{:>1$}  initial state", 0, self.number_width)?;
        self.write_state(out, state)
    }

    /// Writes a step at once, under the number that it has.
    pub fn write_step(&self, out: &mut dyn Write, step: &Described) -> io::Result<()> {
        self.write_labelled(out, &step.step.to_string(), step)
    }

    /// A step that could be taken. What it changes is shown only where its text leaves that open.
    pub fn write_offer(
        &self,
        out: &mut dyn Write,
        label: &str,
        mut step: Described,
        failure: Option<&str>,
    ) -> io::Result<()> {
        step.join_counting();
        step.output.clear();
        if matches!(&step.statements[..], [only] if !only.at.place.text.starts_with("select")) {
            step.changes.clear();
        }
        self.write_labelled(out, label, &step)?;
        let (bad, indent) = (self.palette.bad, self.indent());
        failure
            .map_or(Ok(()), |why| writeln!(out, "{:indent$}{bad}fails{bad:#}: {}", "", Safe(why)))
    }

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

    pub fn write_ending(&self, out: &mut dyn Write, ending: &Ending) -> io::Result<()> {
        let bad = self.palette.bad;
        writeln!(out, "\n{bad}{}{bad:#}", Safe(&ending.message))?;
        if ending.stuck.is_empty() {
            let Place { file, line, text } = &ending.place;
            let text =
                if ending.message.contains(text) { String::new() } else { format!(": {text}") };
            writeln!(out, "  at {}:{line}{}", Safe(file), Safe(&text))?;
        }
        ending.stuck.iter().try_for_each(|stuck| self.write_stuck(out, stuck))?;
        self.write_values(out, 2, "where ", &ending.values)?;
        lasso::remarks(ending).iter().try_for_each(|line| writeln!(out, "  {}", Safe(line)))
    }

    /// Leaves the line open.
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
        let (position, text) = (self.position(&statement.at.place), &statement.at.place.text);
        write!(
            out,
            "{number:>number_width$}  {strong}{:process_width$}{strong:#} ",
            Safe(&process)
        )?;
        write!(out, "{faint}{:place_width$}{faint:#}  {}", Safe(&position), Safe(text))?;
        let mut effect = statement.effect.iter();
        effect.try_for_each(|effect| write!(out, "   {faint}({}){faint:#}", Safe(effect)))
    }

    fn write_stuck(&self, out: &mut dyn Write, stuck: &Stuck) -> io::Result<()> {
        let Palette { strong, faint, .. } = self.palette;
        let how = if stuck.valid_end { "rests at an end label," } else { "is stuck" };
        let (label, position) = (stuck.at.label(), self.position(&stuck.at.place));
        writeln!(out, "  {strong}{}{strong:#} {how} at {}", Safe(&label), Safe(&position))?;
        for (index, place) in stuck.waiting_on.iter().enumerate() {
            let opening = if index == 0 { "waiting for" } else { "or for" };
            let (text, position) = (Safe(&place.text), self.position(place));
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

    fn write_list(
        &self,
        out: &mut dyn Write,
        indent: usize,
        label: &str,
        items: impl Iterator<Item = String>,
    ) -> io::Result<()> {
        let (style, width) = (self.palette.value, label.len());
        for (index, line) in wrapped(items, VALUES_WIDTH).iter().enumerate() {
            let label = if index == 0 { label } else { "" };
            writeln!(out, "{:indent$}{style}{label:width$}{}{style:#}", "", Safe(line))?;
        }
        Ok(())
    }

    /// Where the lines under a statement start.
    fn indent(&self) -> usize {
        self.number_width + self.process_width + self.place_width + 7
    }

    fn position(&self, place: &Place) -> String {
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
