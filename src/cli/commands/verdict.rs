//! The last step of `check`, `resume` and `status`: prints a run's result, as text or JSON, and
//! decides the exit status.

use crate::cli::args::Reporting;
use crate::cli::error::{Error, Exit};
use crate::cli::results::{facts, json, json_stream, summary, trail_text, unreached};
use crate::cli::terminal::Terminal;
use crate::run::Verdict;
use crate::run::job::Results;

/// Prints the result. `with_trails` puts the last steps of each trail before the text. Under
/// `--strict`, a verified run that left a property unchecked gets exit status 2.
pub fn give(
    results: &Results,
    args: &Reporting,
    with_trails: bool,
    terminal: &Terminal,
) -> Result<Exit, Error> {
    terminal.print(|out| {
        if args.format.json {
            return Ok(json_stream::write_line(out, &json::Report::of(results))?);
        }
        if with_trails {
            trail_text::write_ends(out, terminal.palette, results)?;
        }
        unreached::write(out, terminal.palette, results, args.verbose)?;
        Ok(facts::write(out, terminal.palette, results, args.verbose)?)
    })?;
    let model = &results.model;
    let is_strict = args.strict || model.setup.strict;
    if is_strict && results.verdict == Verdict::Verified && !model.unchecked.is_empty() {
        let names = summary::unchecked_names(model);
        terminal.error(&format!("--strict asks for every property, and this run left out {names}"));
        return Ok(Exit::Usage);
    }
    Ok(results.verdict.into())
}
