//! A scan that pauses only deep in the search makes the program start again without assuming otherwise.

use super::support::{SYMMETRY, build, first_failure};
use dreach_disk::unstable::ir::Passes;
use serde_json::Value;
use std::process::Command;

/// After many rounds `p[0]` alone has emptied its channel, or `p[1]` alone, and only the first lets
/// the second broadcast get as far as its assertion.
fn model(assertion: &str) -> String {
    format!(
        "chan to[2] = [1] of {{ bit }}; byte taken;
         active [2] proctype p() {{ end: atomic {{ taken == 0 && nempty(to[_pid]) -> to[_pid]?_; taken++ }} }}
         active proctype q() {{
           short n; byte j;
           do :: d_step {{ n < 6000 -> n++ }} :: else -> break od;
           atomic {{ for (j in to) {{ to[j]!1 }} }};
           taken == 1;
           atomic {{ skip; for (j in to) {{ end: to[j]!1; assert({assertion}) }} }}
         }}"
    )
}

fn check(text: &str, reductions: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.pml"), text).unwrap();
    let run = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dreach-disk"));
        let output = command.current_dir(&folder).args(arguments).arg("--json").output().unwrap();
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    let flags = ["--run-dir", "run", "--memory", "64M", "--workers", "1", "--reduce", reductions];
    let report = run(&[&["check", "model.pml"], &flags[..]].concat());
    assert_eq!(run(&["status", "run"])["states"], report["states"], "{report}");
    report
}

#[test]
fn a_late_pause_costs_the_symmetry_and_not_the_verdict() {
    for (assertion, verdict) in [("true", "verified"), ("false", "violated")] {
        let text = model(assertion);
        assert!(build(&text, Passes::ALL, first_failure(SYMMETRY)).symmetry_group().is_some());
        let (reduced, plain) = (check(&text, "dead,symmetry"), check(&text, "dead"));
        assert_eq!(reduced["verdict"], verdict, "{reduced}");
        assert_eq!(
            reduced["trail"].as_array().map(Vec::len),
            plain["trail"].as_array().map(Vec::len)
        );
        assert!(
            verdict == "violated"
                || (reduced["symmetry"].is_null() && reduced["states"] == plain["states"])
        );
    }
}
