//! The commands that read a run folder: `status`, `trace`, `report` and `verify`.

use std::fs;

use super::searching;
use crate::cli::args::{Report, Status, Trace, Verify};
use crate::cli::error::Error;
use crate::cli::error::Exit;
use crate::cli::results::html;
use crate::cli::results::json;
use crate::cli::results::summary;
use crate::cli::results::trail_text::{self, TrailWriter};
use crate::cli::terminal::Terminal;
use crate::cli::terminal::escape::{Lines, Safe};
use crate::cli::terminal::units;
use crate::run::job::{self, Found, Results};
use crate::trail::Selection;

pub fn status(args: &Status, terminal: &Terminal) -> Result<Exit, Error> {
    let results = Results::read(&args.run.dir)?;
    terminal.print(|out| {
        if args.model {
            write!(out, "{}", Lines(&results.subject.setup.preprocessed))?;
        } else if args.format.json {
            json::write_line(out, &json::Report::of(&results))?;
        } else {
            summary::write_unreached(out, terminal.palette, &results)?;
            summary::write(out, terminal.palette, &results)?;
        }
        Ok(())
    })?;
    Ok(results.verdict.into())
}

pub fn trace(args: &Trace, terminal: &Terminal) -> Result<Exit, Error> {
    let mut results = Results::read(&args.run.dir)?;
    let program = results.subject.system.program();
    let mut selection =
        Selection::of_processes(program, &args.processes).map_err(job::Error::from)?;
    if args.shortest && results.violations.iter().any(|found| !found.shortest) {
        results = searching::shorten(args, terminal)?;
    }
    let found = chosen_violation(&results, args.violation as usize)?;
    if let (Some(found), Some(last)) = (found, args.last) {
        selection.skipped = found.ending.steps.saturating_sub(last);
    }
    terminal.print(|out| match found {
        _ if args.format.json => json::write_trace(out, &results, found, &selection, args.states),
        None if args.printf => Ok(()),
        None => Ok(writeln!(
            out,
            "There is no trail. The run is {}",
            Safe(&summary::headline(&results).join(": "))
        )?),
        Some(found) if args.printf => trail_text::write_output(out, found, &selection),
        Some(found) => {
            let writer = TrailWriter::new(terminal.palette, &results, found);
            writer.with_states(args.states).write(out, args.violation as usize, &selection)
        }
    })?;
    Ok(results.verdict.into())
}

/// The violation with this number, from 1, or `None` if the run has none at all.
fn chosen_violation(results: &Results, number: usize) -> Result<Option<&Found>, job::Error> {
    let count = results.violations.len();
    if count > 0 && number > count {
        let has = units::counted(count as u64, "violation");
        return Err(job::Error::usage(format!(
            "there is no violation {number}: the run has {has}"
        )));
    }
    Ok(results.violations.get(number - 1))
}

pub fn report(args: &Report, terminal: &Terminal) -> Result<Exit, Error> {
    let results = Results::read(&args.run.dir)?;
    let page = html::page(&results, html::Window { from: args.from, steps: args.steps })?;
    match &args.output {
        None => terminal.print(|out| Ok(out.write_all(&page)?))?,
        Some(path) => fs::write(path, page)
            .map_err(|cause| job::Error::Run(crate::run::Error::io("write", path, &cause)))?,
    }
    Ok(Exit::Success)
}

pub fn verify(args: &Verify, terminal: &Terminal) -> Result<Exit, Error> {
    let checked = job::verify(&args.run.dir)?;
    let dir = args.run.dir.to_string_lossy();
    terminal.print(|out| {
        if args.format.json {
            let report = serde_json::json!({ "run_dir": dir, "intact": true, "files": checked.files, "bytes": checked.bytes });
            return Ok(json::write_line(out, &report)?);
        }
        let (files, bytes) = (units::counted(checked.files, "file"), units::bytes(checked.bytes));
        Ok(writeln!(out, "{} is intact: {files}, {bytes}", Safe(&dir))?)
    })?;
    Ok(Exit::Success)
}
