//! The commands that read a run folder: `status`, `trace`, `report` and `verify`. They work on a
//! live run too, and only `trace --shortest` writes to the folder.

use std::io::Write;

use super::{searching, verdict};
use crate::cli::args::{NumberOrAll, Report, Status, Trace, Verify};
use crate::cli::error::{Error, Exit};
use crate::cli::results::trail_text::{self, Detail, Shown};
use crate::cli::results::{advice, html, json, json_stream, summary};
use crate::cli::terminal::escape::{Lines, Safe};
use crate::cli::terminal::{Palette, Terminal, units};
use crate::run::job::{self, Results};
use crate::trail::Selection;

pub fn status(args: &Status, terminal: &Terminal) -> Result<Exit, Error> {
    let results = Results::read(&args.run.dir)?;
    job::changed_files(&results.model.setup).inspect(|warning| terminal.warn(warning));
    if args.model {
        terminal.print(|out| Ok(write!(out, "{}", Lines(&results.model.setup.preprocessed))?))?;
        return Ok(results.verdict.into());
    }
    verdict::give(&results, &args.reporting, false, terminal)
}

pub fn trace(args: &Trace, terminal: &Terminal) -> Result<Exit, Error> {
    let mut results = Results::read(&args.run.dir)?;
    let program = results.model.system.program();
    let processes = &Selection::of_processes(program, &args.processes).map_err(job::Error::from)?;
    if args.shortest && results.violations.iter().any(advice::may_be_shortened) {
        results = searching::shorten(args, terminal)?;
    }
    let detail = if args.states { Detail::WithStates } else { Detail::Whole };
    let shown = Shown { processes, last: args.last, detail };
    let chosen = match args.violation {
        NumberOrAll::Number(number) => Vec::from_iter(violation_index(&results, number)?),
        NumberOrAll::All => (0..results.violations.len()).collect(),
    };
    terminal.print(|out| match args.violation {
        NumberOrAll::All if args.format.json => json::write_traces(out, &results, shown),
        _ if args.format.json => {
            let found = chosen.first().map(|&index| &results.violations[index]);
            json::write_trace(out, &results, found, shown)
        }
        _ => write_trails(out, terminal.palette, &results, &chosen, shown, args.printf),
    })?;
    Ok(results.verdict.into())
}

/// Writes the trails whose indices are `chosen` as text. With `only_output`, it writes only what
/// the model prints.
fn write_trails(
    out: &mut dyn Write,
    palette: Palette,
    results: &Results,
    chosen: &[usize],
    shown: Shown,
    only_output: bool,
) -> Result<(), Error> {
    if chosen.is_empty() && !only_output {
        let summary::Headline { verdict, detail } = summary::headline(results);
        writeln!(out, "There is no trail. The run is {verdict}: {}", Safe(&detail))?;
    }
    for &index in chosen {
        if index > chosen[0] {
            writeln!(out)?;
        }
        if !only_output {
            trail_text::write(out, palette, results, index, shown)?;
            continue;
        }
        if chosen.len() > 1 {
            writeln!(out, "Trail {} of {}", index + 1, chosen.len())?;
        }
        trail_text::write_output(out, &results.violations[index], shown)?;
    }
    Ok(())
}

/// Turns the number of a violation, counted from 1, into its index. It is `None` if the run has no
/// violation, and an error if it has too few.
pub fn violation_index(results: &Results, number: u64) -> Result<Option<usize>, job::Error> {
    let count = results.violations.len() as u64;
    if count > 0 && number > count {
        let has = units::counted(count, "violation");
        return Err(job::Error::usage(format!(
            "there is no violation {number}: the run has {has}"
        )));
    }
    Ok((count > 0).then(|| number as usize - 1))
}

pub fn report(args: &Report, terminal: &Terminal) -> Result<Exit, Error> {
    let results = Results::read(&args.run.dir)?;
    let page = html::page(&results, html::Window { from: args.from, steps: args.steps })?;
    terminal.deliver(args.output.as_deref(), |out| out.write_all(&page))?;
    Ok(Exit::Success)
}

pub fn verify(args: &Verify, terminal: &Terminal) -> Result<Exit, Error> {
    let checked = job::verify(&args.run.dir)?;
    let dir = args.run.dir.to_string_lossy();
    terminal.print(|out| {
        if args.format.json {
            let report = serde_json::json!({ "run_dir": dir, "intact": true, "files": checked.files, "bytes": checked.bytes });
            return Ok(json_stream::write_line(out, &report)?);
        }
        let files = units::counted(checked.files, "file");
        let bytes = units::bytes(checked.bytes);
        Ok(writeln!(out, "{} is intact: {files}, {bytes}", Safe(&dir))?)
    })?;
    Ok(Exit::Success)
}
