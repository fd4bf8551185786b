//! How a run's saved model and options differ from what is on disk or asked for now.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::setup::Setup;
use crate::promela::decode::decode;
use crate::run::Plan;

/// Says which files of the model have changed since the run saved them. One that is gone has not:
/// a run folder may be moved to another machine.
pub fn changed_files(setup: &Setup) -> Option<String> {
    let start = setup.started_in.clone().unwrap_or_default();
    let changed = setup.files().filter(|(name, saved)| has_changed(&start.join(name), saved));
    let names: Vec<&str> = changed.map(|(name, _)| &**name).collect();
    let verb = if names.len() == 1 { "has" } else { "have" };
    (!names.is_empty()).then(|| {
        format!(
            "{} {verb} changed since this run began; it checks the saved text",
            names.join(", ")
        )
    })
}

fn has_changed(path: &Path, saved: &str) -> bool {
    // A pipe or a terminal would be read a second time, and so would whatever /dev/stdin is now.
    if !path.is_file() || path.starts_with("/dev/fd") || path == Path::new("/dev/stdin") {
        return false;
    }
    // No encoding takes more than four times the bytes, so this much of a longer file differs too.
    let mut bytes = Vec::new();
    let most_bytes = 4 * saved.len() as u64 + 64;
    let read =
        std::fs::File::open(path).and_then(|file| file.take(most_bytes).read_to_end(&mut bytes));
    read.is_ok() && decode(&bytes) != saved
}

/// What differs between two runs in a way that matters for their results. Where the files lie, and
/// all that `resume` may change, does not.
pub(super) fn differences(saved: (&Setup, Plan), asked: (&Setup, Plan)) -> Vec<String> {
    let mut found = BTreeSet::new();
    if texts(saved.0) != texts(asked.0) {
        found.insert("the model's text".to_owned());
    }
    compare("", &options(saved), &options(asked), &mut found);
    found.into_iter().collect()
}

/// The text of the model, that of `--never`, and the included files by their last names.
fn texts(setup: &Setup) -> BTreeSet<(String, &String)> {
    let role = |name: &String| {
        let is = |path: &PathBuf| path.to_string_lossy() == **name;
        match Path::new(name).file_name() {
            _ if is(&setup.request.model) => "/model".to_owned(),
            _ if setup.request.never.as_ref().is_some_and(is) => "/never".to_owned(),
            last => last.unwrap_or_default().to_string_lossy().into_owned(),
        }
    };
    setup.files().map(|(name, text)| (role(name), text)).collect()
}

/// Everything in the setup but what is listed here, so that a new option counts by itself.
fn options((setup, plan): (&Setup, Plan)) -> Value {
    let mut setup = setup.clone();
    let request = &mut setup.request;
    (request.model, request.include_dirs, request.sources) = Default::default();
    request.never = request.never.as_ref().map(|_| PathBuf::new());
    request.defines.sort_by_key(|define| define.split(['=', '(']).next().map(str::to_owned));
    (setup.preprocessed, setup.resources, setup.started_in, setup.strict) = Default::default();
    setup.system.engine = crate::system::Engine::Auto;
    setup.system.audit = Default::default();
    // The run itself sets this, when it finds that it must.
    setup.system.scans_pause = false;
    json!({ "setup": setup, "plan": plan })
}

fn compare(key: &str, saved: &Value, asked: &Value, found: &mut BTreeSet<String>) {
    match (saved, asked) {
        _ if saved == asked => {}
        (Value::Object(saved), _) if ["", "setup", "plan", "request", "system"].contains(&key) => {
            saved.iter().for_each(|(key, value)| compare(key, value, &asked[key], found));
        }
        _ => _ = found.insert(flag_of(key)),
    }
}

fn flag_of(field: &str) -> String {
    match field {
        "defines" => "-D".into(),
        "checks" => "--check".into(),
        "reductions" => "--reduce".into(),
        "fairness" => "--fair".into(),
        "invariants" => "--invariant".into(),
        "formulas" => "--formula".into(),
        _ => format!("--{}", field.replace('_', "-")),
    }
}
