//! Checks each file of `models/` against its header, whose `// key: value` lines are:
//!
//! - `result`: `verified`, or the kind of violation;
//! - `states`: the count without reductions;
//! - `steps`, `line`: of the shortest trail and its violation;
//! - `names`: the claim that fails;
//! - `unchecked`: the properties that are left undecided;
//! - `options`: for the command line;
//! - `spin: no`, where Spin has no answer.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::run::{COUNT, for_all, report, result};
use crate::spin::Verifier;

const KEYS: [&str; 8] =
    ["result", "states", "steps", "line", "names", "unchecked", "options", "spin"];

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language/models")
}

fn models() -> Vec<String> {
    let entries = std::fs::read_dir(folder()).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".pml")).collect()
}

/// The `key: value` lines of a model's opening comment.
struct Header(HashMap<String, String>);

impl Header {
    fn of(model: &str) -> Self {
        let text = std::fs::read_to_string(folder().join(model)).unwrap();
        let lines = text.lines().skip(1).map_while(|line| line.strip_prefix("// "));
        let pairs = lines.map(|line| line.split_once(": ").unwrap());
        let header = Self(pairs.map(|(key, value)| (key.into(), value.into())).collect());
        assert!(header.0.keys().all(|key| KEYS.contains(&key.as_str())), "{model}");
        header
    }

    fn number(&self, key: &str) -> Option<u64> {
        self.0.get(key).map(|value| value.parse().unwrap())
    }

    fn words(&self, key: &str) -> Vec<&str> {
        self.0.get(key).map_or(Vec::new(), |value| value.split(' ').collect())
    }
}

/// Checks every model with the flags in `configuration`, and compares the report with its header.
fn check_all(configuration: &[&str]) {
    for_all(models(), |model| {
        let header = Header::of(model);
        let options = [configuration, &header.words("options")].concat();
        let checked = report(&folder(), model, &options);
        assert_eq!(result(&checked), header.0["result"], "{model}: {checked}");
        assert_eq!(checked["unchecked"], json!(header.words("unchecked")), "{model}");
        let violation = &checked["violation"];
        for key in ["steps", "line"] {
            let expected = header.number(key);
            assert!(
                expected.is_none() || violation[key].as_u64() == expected,
                "{model}: {violation}"
            );
        }
        for name in header.words("names") {
            assert!(violation["message"].as_str().unwrap().contains(name), "{model}: {violation}");
        }
        if let Some(states) = header.number("states") {
            let counted = report(&folder(), model, &[&options, &COUNT[..]].concat());
            assert_eq!(counted["states"], states, "{model}");
        }
    });
}

#[test]
fn interpreter_with_one_worker() {
    check_all(&["--engine=interpreter", "--workers=1"]);
}

#[test]
fn interpreter_with_three_workers_and_spilling() {
    check_all(&["--engine=interpreter", "--workers=3", "--force-spill"]);
}

#[test]
fn jit_with_one_worker_and_spilling() {
    check_all(&["--engine=jit", "--workers=1", "--force-spill"]);
}

#[test]
fn jit_with_three_workers() {
    check_all(&["--engine=jit", "--workers=3"]);
}

/// The answers in the headers are Spin's. `.ci/run` installs Spin and runs this test by its name.
#[test]
#[ignore = "needs Spin"]
fn spin_agrees_with_the_headers() {
    let answered = models().into_iter().filter(|model| Header::of(model).words("spin") != ["no"]);
    for_all(answered.collect(), |model| {
        let header = Header::of(model);
        let path = folder().join(model);
        let options =
            header.words("options").into_iter().filter(|option| !option.starts_with("--"));
        let absolute = format!("-I{}/", folder().display());
        let options: Vec<String> = options.map(|option| option.replace("-I", &absolute)).collect();
        let plain = Verifier::build(&path, &options, false);
        if let Some(states) = header.number("states") {
            assert_eq!(plain.search(&["-A", "-E"]).states, states, "{model}");
        }
        let found = match plain.search(&["-E"]).error.or(plain.search(&[]).error) {
            Some(error) if error.starts_with("invalid end state") => "deadlock",
            Some(error) if error.starts_with("assertion") && !error.contains("index") => {
                "assertion"
            }
            Some(_) => "runtime",
            None => failing_claim(&header, &path, &options).map_or("verified", |_| "claim"),
        };
        assert_eq!(found, header.0["result"], "{model}");
    });
}

/// The name of a claim that Spin finds violated, if any. Spin checks one claim in each run, so this
/// tries them in turn, and asserts that the violated ones are those that the header names.
fn failing_claim(header: &Header, path: &Path, options: &[String]) -> Option<String> {
    let claims = Verifier::build(path, options, true);
    let mut names = claims.claims();
    names.retain(|name| !header.words("unchecked").contains(&name.as_str()));
    names.retain(|name| claims.search(&["-N", name]).error.is_some());
    assert_eq!(names, header.words("names"));
    names.pop()
}
