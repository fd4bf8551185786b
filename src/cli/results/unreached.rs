//! Lists the statements that no execution reaches, by proctype, above the verdict. Only a search
//! that has seen every state knows them.

use std::collections::HashSet;
use std::io::{self, Write};

use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::{Safe, shell_word};
use crate::cli::terminal::units::count;
use crate::ir::{Action, Program};
use crate::run::job::Results;
use crate::trail::SourceLine;

/// How many statements are listed without `--verbose`.
const LISTED: usize = 10;

pub fn write(
    out: &mut dyn Write,
    palette: Palette,
    results: &Results,
    verbose: bool,
) -> io::Result<()> {
    let all = results.unreached().unwrap_or_default();
    // An assertion among them was proved only vacuously, so those are the last to be left out.
    let assertions = assertions(results.model.system.program());
    let mut listed: Vec<usize> = (0..all.len()).collect();
    listed.sort_by_key(|&index| {
        let SourceLine { file, line, text } = &all[index].1;
        !assertions.contains(&(file, *line, text))
    });
    listed.truncate(if verbose { all.len() } else { LISTED });
    listed.sort_unstable();

    let Palette { warning, faint, .. } = palette;
    for group in listed.chunk_by(|&left, &right| all[left].0 == all[right].0) {
        writeln!(out, "{warning}Never reached{warning:#} in {}:", Safe(all[group[0]].0))?;
        for SourceLine { file, line, text } in group.iter().map(|&index| &all[index].1) {
            writeln!(out, "  {faint}{}:{line}{faint:#}  {}", Safe(file), Safe(text))?;
        }
    }
    if listed.len() < all.len() {
        let more = count((all.len() - listed.len()) as u64);
        let dir = shell_word(&results.dir);
        let command = format!("dreach-disk status {dir} --verbose");
        writeln!(out, "  {faint}... and {more} more; to see all, run: {command}{faint:#}")?;
    }
    if all.is_empty() { Ok(()) } else { writeln!(out) }
}

/// The file, line and text of every assertion in the proctypes.
fn assertions(program: &Program) -> HashSet<(&String, u32, &String)> {
    let locations = program.proctypes.iter().flat_map(|proctype| &proctype.locations);
    let edges = locations.flat_map(|location| &location.edges);
    let asserting = edges.filter(|edge| matches!(edge.action, Action::Assert(_)));
    let sites = asserting.map(|edge| &program.sites[edge.site]);
    sites.map(|site| (&site.file, site.line, &site.text)).collect()
}
