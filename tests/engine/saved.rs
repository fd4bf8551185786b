//! Run folders that earlier releases wrote, each named for its format version. Every later release
//! must finish them with the counts of an unbroken run, and show the same trails.
//!
//! They are never made again. If a change breaks them, it has changed the format: raise the
//! version, keep reading the old one, and add folders in the new.
//!
//! `1-bfs` and `1-dfs` are of `saved/relay.pml`, with `--keep-going --check assert --force-spill`.
//! `1-finished` and each `nested` are of `saved/foreman.pml`, with `--keep-going`. The others are of
//! `saved/ledger.pml`, whose states are packed; the stopped ones have `--keep-going` too.

use std::path::PathBuf;

use serde_json::json;
use tempfile::TempDir;

use crate::{BIN, answer, report, run, scratch};

fn copy_of(name: &str) -> (TempDir, PathBuf) {
    let (scratch, dir) = crate::copy_of("saved", name);
    assert!(run(&[BIN], "verify DIR", &dir).status.success());
    (scratch, dir)
}

fn resume(name: &str, stop: &str) -> serde_json::Value {
    let (_scratch, dir) = copy_of(name);
    assert_eq!(report(&[BIN], "status DIR", &dir)["stop"], stop);
    report(&[BIN], "resume DIR --workers 3", &dir)
}

/// A changed state layout would make known states look new, and so raise the count.
#[test]
fn a_reduced_breadth_first_run_ends_with_its_old_counts() {
    assert_eq!(
        json!(answer(&resume("1-bfs", "max-states"))),
        json!(["violated", 3323, 14647, 93, 65])
    );
}

/// Made with `--reduce dead,symmetry`, under which the counts do not depend on the order.
/// The trail starts among the saved links, so it replays only if successors keep their order.
#[test]
fn a_depth_first_run_ends_with_its_old_counts() {
    let report = resume("1-dfs", "max-states");
    assert_eq!(json!(answer(&report)[..3]), json!(["violated", 94204, 383304]));
}

/// A new run of this model has another layout, fewer steps and transitions, and one more claim.
#[test]
fn a_run_keeps_the_edition_that_it_began_with() {
    let old = resume("1-nested", "max-depth");
    assert_eq!(json!(answer(&old)), json!(["violated", 4262, 19239, 20, 19]));
    assert_eq!(old["unchecked"], json!(["never_0"]));

    let scratch = scratch();
    let line = "check tests/engine/saved/foreman.pml --keep-going --run-dir DIR";
    let new = report(&[BIN], line, &scratch.path().join("run"));
    assert_eq!((&new["verdict"], &new["unchecked"]), (&old["verdict"], &json!([])));
    assert_ne!(new["transitions"], old["transitions"]);
}

/// As above, `2-dfs` was made with `--reduce dead,symmetry`.
#[test]
fn runs_of_the_second_edition_end_with_their_old_counts() {
    let answer_of = |name, stop| answer(&resume(name, stop)).map(Clone::clone);
    assert_eq!(json!(answer_of("2-bfs", "max-states")), json!(["violated", 43247, 91437, 32, 47]));
    assert_eq!(json!(answer_of("2-dfs", "max-states")[..3]), json!(["violated", 206845, 539834]));
    assert_eq!(json!(answer_of("2-nested", "max-depth")), json!(["violated", 1577, 3904, 20, 19]));
}

/// These folders hold their analysed systems. `3-dfs` was made with `--reduce dead,symmetry`.
#[test]
fn runs_of_the_third_format_end_with_the_counts_of_an_unbroken_run() {
    let answer_of = |name, stop| answer(&resume(name, stop)).map(Clone::clone);
    assert_eq!(json!(answer_of("3-bfs", "max-states")), json!(["violated", 43247, 91437, 32, 47]));
    assert_eq!(json!(answer_of("3-dfs", "max-states")[..3]), json!(["violated", 206845, 539834]));
    assert_eq!(json!(answer_of("3-nested", "max-depth")), json!(["violated", 1577, 3904, 20, 19]));
}

/// The pids and the lines of the steps.
fn trail_of(name: &str) -> [serde_json::Value; 2] {
    let (_scratch, dir) = copy_of(name);
    let trace: serde_json::Value =
        serde_json::from_slice(&run(&[BIN], "trace DIR --json", &dir).stdout).unwrap();
    ["pid", "line"].map(|column| {
        json!(Vec::from_iter(trace["trail"].as_array().unwrap().iter().map(|step| &step[column])))
    })
}

#[test]
fn a_trail_shows_the_steps_that_it_did() {
    let [pids, lines] = trail_of("1-finished");
    assert_eq!(pids, json!([0, 0, 1, 2, 4, 4, 4, 1, 4, 3, 3, 3, 2, 2, 2, 3, 1, 1, 1]));
    assert_eq!(lines, json!([29, 29, 10, 10, 5, 5, 5, 12, 5, 5, 5, 5, 12, 24, 25, 5, 24, 25, 26]));
    assert_eq!(trail_of("3-finished"), trail_of("2-finished"));
    let [pids, lines] = trail_of("2-finished");
    assert_eq!(
        pids,
        json!([
            0, 0, 1, 1, 1, 2, 2, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 0, 2, 2, 2, 2,
            1, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 2, 2, 2, 1, 0, 0
        ])
    );
    assert_eq!(
        lines,
        json!([
            15, 16, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 9, 11, 12, 13, 17, 8, 8,
            8, 8, 8, 8, 8, 8, 8, 8, 8, 9, 8, 9, 11, 12, 11, 12, 13, 13, 18, 19
        ])
    );
}
