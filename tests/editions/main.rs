//! A run folder of format 1 or 2 holds only its model's text, so every later release must derive
//! the same systems from that text again, or withdraw the folder's results.
//!
//! Each line of `pins.jsonl` has a request to the reader, and for each variant of the options the
//! digests that the release at commit ae2bf50 gave: of the layout, the ample plan, the group and the
//! first successors of every system that the folder can search. They are never recorded again.
//! `DREACH_PINS=FILE` checks another such file.

use dreach_disk::unstable::pin;
use serde_json::{Value, json};

/// The options of `check` under which each model is pinned, as changes to a saved setup.
fn variants() -> Vec<(&'static str, Value)> {
    let unreduced = json!({ "dead": false, "por": false, "symmetry": false });
    let deadlock = json!({ "assert": false, "deadlock": true, "claim": false });
    let nothing = json!({ "assert": false, "deadlock": false, "claim": false });
    let first = json!({ "edition": "First" });
    let cycles = json!({ "liveness": true, "non_progress": true });
    vec![
        ("1", json!({ "request": first })),
        ("1 keep-going", json!({ "request": first, "system": { "keep_going": true } })),
        ("1 unreduced", json!({ "request": first, "system": { "reductions": unreduced } })),
        ("2", json!({})),
        ("2 keep-going", json!({ "system": { "keep_going": true, "checks": deadlock } })),
        ("2 unreduced", json!({ "system": { "reductions": unreduced } })),
        ("2 weak", json!({ "request": cycles, "fairness": "weak" })),
        (
            "2 strong",
            json!({ "request": cycles, "fairness": "strong", "system": { "checks": nothing } }),
        ),
    ]
}

/// The setup that a plain `check` saved in format 2.
fn plain_setup() -> Value {
    json!({
        "kind": "promela",
        "request": {
            "model": "model.pml", "defines": [], "include_dirs": [], "invariants": [],
            "edition": "Second",
        },
        "preprocessed": "",
        "system": {
            "checks": { "assert": true, "deadlock": true, "claim": true },
            "reductions": { "dead": true, "por": true, "symmetry": true },
            "engine": "Auto",
            "keep_going": false,
        },
        "resources": { "force_spill": false },
    })
}

fn merge(into: &mut Value, changes: &Value) {
    match changes.as_object().filter(|_| into.is_object()) {
        Some(fields) => fields.iter().for_each(|(key, value)| merge(&mut into[key], value)),
        None => into.clone_from(changes),
    }
}

fn pins_of(request: &Value, variant: &Value) -> String {
    let mut setup = plain_setup();
    merge(&mut setup["request"], request);
    merge(&mut setup, variant);
    pin(setup.to_string().as_bytes()).join(" ")
}

/// The pins without the word that says that the folder's results are withdrawn, and whether they are.
fn split(pins: &str) -> (&str, bool) {
    pins.strip_prefix("withdrawn ").map_or((pins, false), |digests| (digests, true))
}

/// A search that is marked as `new` is made anew, so it need not have the recorded system.
fn agree(recorded: &str, derived: &str) -> bool {
    let [recorded, derived] = [recorded, derived].map(|pins| Vec::from_iter(pins.split(' ')));
    recorded.len() == derived.len()
        && recorded.iter().zip(derived).all(|(&old, new)| old == new || new == "new")
}

#[derive(Default)]
struct Tally {
    unchanged: usize,
    newly_withdrawn: Vec<String>,
    broken: Vec<String>,
}

fn check<'a>(lines: impl Iterator<Item = &'a str>) -> Tally {
    let mut tally = Tally::default();
    for line in lines {
        let case: Value = serde_json::from_str(line).unwrap();
        for (name, variant) in variants() {
            let Some(recorded) = case["pins"][name].as_str() else { continue };
            let derived = pins_of(&case["request"], &variant);
            let (recorded_digests, was_withdrawn) = split(recorded);
            let (derived_digests, is_withdrawn) = split(&derived);
            let what = format!("{name}: {}", case["request"]);
            if is_withdrawn && !was_withdrawn {
                tally.newly_withdrawn.push(what);
            } else if is_withdrawn || (!was_withdrawn && agree(recorded_digests, derived_digests)) {
                tally.unchanged += 1;
            } else if recorded != "refused" {
                tally.broken.push(format!("{what}\n  recorded {recorded}\n  derived  {derived}"));
            }
        }
    }
    tally
}

#[test]
fn old_folders_get_the_same_systems_or_lose_their_results() {
    let own = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/editions/pins.jsonl");
    let text = std::fs::read_to_string(std::env::var("DREACH_PINS").unwrap_or(own.into())).unwrap();
    let (even, odd) = std::thread::scope(|scope| {
        let even = scope.spawn(|| check(text.lines().step_by(2)));
        let odd = check(text.lines().skip(1).step_by(2));
        (even.join().unwrap(), odd)
    });
    let broken = [even.broken, odd.broken].concat();
    let withdrawn = [even.newly_withdrawn, odd.newly_withdrawn].concat();
    let unchanged = even.unchanged + odd.unchanged;
    withdrawn.iter().for_each(|what| println!("withdrawn since it was recorded: {what}"));
    println!("{unchanged} unchanged, {} withdrawn, {} broken", withdrawn.len(), broken.len());
    assert!(broken.is_empty(), "{}", broken.join("\n"));
    // A withdrawal costs someone a night. The models here are aimed at corners, and even so few lose.
    assert!(20 * withdrawn.len() < unchanged);
}
