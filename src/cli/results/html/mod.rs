//! The web report: one page that needs no other file and no network.
//!
//! The page is a fixed template, with the style and scripts beside this file, plus one block of
//! JSON. The scripts build every element from that block as text, so nothing in a model is ever
//! parsed as markup. `excerpt` prepares the trails.

mod excerpt;

use std::collections::BTreeMap;

use excerpt::Excerpt;
pub use excerpt::Window;
use serde::Serialize;

use crate::cli::error::Error;
use crate::cli::results::{facts, summary};
use crate::cli::results::{json, json_stream};
use crate::cli::terminal::escape;
use crate::run::job::Results;

/// The most trails on a page. A run can have very many, and each takes up to about a megabyte.
const MAX_TRAILS: usize = 20;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 5] = [
    include_str!("dom.js"),
    include_str!("charts.js"),
    include_str!("sequence.js"),
    include_str!("stepper.js"),
    include_str!("page.js"),
];

/// The block of JSON that the page's scripts read.
#[derive(Serialize)]
struct Data<'a> {
    report: json::Report<'a>,
    /// The verdict, and the rest of its line.
    headline: [String; 2],
    facts: Vec<facts::Fact>,
    /// The number of states in each bin of `levels_per_bin` levels.
    level_states: &'a [u64],
    levels_per_bin: u64,
    samples: Vec<Sample>,
    trails: Vec<Excerpt>,
    /// The text of each of the model's files, by name. It is empty if there is no trail to show in
    /// them.
    sources: BTreeMap<&'a String, &'a String>,
}

/// One point of the charts over time. `rate` is in states per second, and `memory` and `disk` are
/// in bytes.
#[derive(Serialize)]
struct Sample {
    seconds: f64,
    rate: f64,
    memory: u64,
    disk: u64,
}

/// Builds the page, with the steps of each trail that `window` selects.
pub fn page(results: &Results, window: Window) -> Result<Vec<u8>, Error> {
    let history = &results.status().outcome.history;
    let sample = |progress: &crate::run::Progress| Sample {
        seconds: progress.elapsed.as_secs_f64(),
        rate: progress.states_per_second,
        memory: progress.memory_bytes,
        disk: progress.disk_bytes,
    };
    let summary::Headline { verdict, detail } = summary::headline(results);
    let mut sources = BTreeMap::new();
    if !results.violations.is_empty() {
        sources.extend(results.model.setup.files());
    }
    let data = Data {
        report: json::Report::of(results).with_first_violations(MAX_TRAILS),
        headline: [verdict.into(), detail],
        facts: facts::of(results, true),
        level_states: &history.level_states,
        levels_per_bin: history.levels_per_bin(),
        samples: history.samples.iter().map(sample).collect(),
        trails: results
            .violations
            .iter()
            .take(MAX_TRAILS)
            .map(|found| Excerpt::of(found, window))
            .collect::<Result<_, _>>()?,
        sources,
    };

    let frame = TEMPLATE.replace("/*STYLE*/", STYLE).replace("/*SCRIPTS*/", &SCRIPTS.join("\n"));
    let (before, after) =
        frame.split_once("/*DATA*/").expect("the template has a place for the data");
    let mut page = before.as_bytes().to_vec();
    // Without a `<`, nothing in the data can end its element.
    json_stream::write_escaping(&mut page, &data, |c| {
        matches!(c, '<' | '>' | '&') || escape::is_active(c)
    })?;
    page.extend_from_slice(after.as_bytes());
    Ok(page)
}
