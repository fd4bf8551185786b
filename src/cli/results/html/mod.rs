//! The report: one web page that needs no other file and no network.
//!
//! The page is a fixed template plus one block of JSON. Its scripts build every element from that
//! block as text, so nothing in a model is ever parsed as markup.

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

/// A run can have very many, and each takes up to a megabyte or so.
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

#[derive(Serialize)]
struct Data<'a> {
    report: json::Report<'a>,
    headline: [String; 2],
    facts: Vec<facts::Fact>,
    level_states: &'a [u64],
    levels_per_bin: u64,
    samples: Vec<Sample>,
    trails: Vec<Excerpt>,
    sources: BTreeMap<&'a String, &'a String>,
}

#[derive(Serialize)]
struct Sample {
    seconds: f64,
    rate: f64,
    memory: u64,
    disk: u64,
}

pub fn page(results: &Results, window: Window) -> Result<Vec<u8>, Error> {
    let history = &results.status().outcome.history;
    let sample = |progress: &crate::run::Progress| Sample {
        seconds: progress.elapsed.as_secs_f64(),
        rate: progress.states_per_second,
        memory: progress.memory_bytes,
        disk: progress.disk_bytes,
    };
    let data = Data {
        report: json::Report::of(results).with_first_violations(MAX_TRAILS),
        headline: summary::headline(results),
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
        sources: results.model.setup.files().filter(|_| !results.violations.is_empty()).collect(),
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
