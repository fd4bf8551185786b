//! Random models through the real program, so that its search and its provisos are tested along
//! with the reductions.

use crate::explore::{NONE, Proviso, combinations, explore, options, system};
use crate::random::{MAX_STATES, MODES, seeds};
use crate::random_model::generate;
use serde_json::Value;
use std::path::Path;
use std::process::Command;

/// Checks `model.pml` in `folder`, and gives the JSON report.
fn check(folder: &Path, flags: &[&str]) -> Value {
    let run_dir = folder.join("run");
    let mut command = Command::new(env!("CARGO_BIN_EXE_dreach-disk"));
    command.arg("check").arg(folder.join("model.pml")).arg("--run-dir").arg(&run_dir);
    let output =
        command.args(["--json", "--quiet", "--memory", "64M"]).args(flags).output().unwrap();
    let report = serde_json::from_slice(&output.stdout);
    let report =
        report.unwrap_or_else(|_| panic!("{flags:?}: {}", String::from_utf8_lossy(&output.stderr)));
    std::fs::remove_dir_all(run_dir).unwrap();
    report
}

/// Compares the program with a plain, unreduced search in memory, under every combination of
/// reductions. The combinations take the `variants`, which are lists of flags, in turn.
fn compare_all(default_seeds: std::ops::Range<u64>, variants: &[&[&str]], finds_shortest: bool) {
    let folder = tempfile::tempdir().unwrap();
    let mut generated = 0;
    let mut verified = 0;
    let mut violated = 0;
    for (seed, mode) in seeds(default_seeds).flat_map(|seed| MODES.map(|mode| (seed, mode))) {
        let text = generate(seed, mode);
        generated += 1;
        let system = system(&text, options(NONE));
        // A claim that assigns to variables is checked in a product, which the plain search does
        // not take.
        if !system.program().automata.is_empty() {
            continue;
        }
        let Some(plain) = explore(&system, Proviso::Queued, MAX_STATES) else { continue };
        let shortest = plain.distances().into_values().min().map(|steps| steps as u64);
        std::fs::write(folder.path().join("model.pml"), &text).unwrap();
        for (index, reductions) in combinations().chain([NONE]).enumerate() {
            let names = [
                ("dead", reductions.dead),
                ("por", reductions.por),
                ("symmetry", reductions.symmetry),
                ("none", reductions == NONE),
            ];
            let list = names
                .iter()
                .filter(|(_, on)| *on)
                .map(|(name, _)| *name)
                .collect::<Vec<_>>()
                .join(",");
            let flags =
                [&["--reduce", &list], variants[(seed as usize + index) % variants.len()]].concat();
            let report = check(folder.path(), &flags);
            let context = format!("{mode:?} {seed} {flags:?}: {report}\n{text}");
            assert_eq!(
                report["verdict"],
                if shortest.is_some() { "violated" } else { "verified" },
                "{context}"
            );
            let steps = report["violation"]["steps"].as_u64();
            let claims_shortest = report["violation"]["shortest"] == true;
            assert!(
                if claims_shortest { steps == shortest } else { steps >= shortest },
                "{context}"
            );
            assert!(claims_shortest || !finds_shortest || shortest.is_none(), "{context}");
            assert!(
                reductions != NONE || shortest.is_some() || report["states"] == plain.states.len(),
                "{context}"
            );
        }
        if shortest.is_some() {
            violated += 1;
        } else {
            verified += 1;
        }
    }
    // Models that the plain search cannot take are skipped, and must not leave the test with little
    // to compare.
    let summary = format!("of {generated} models, {verified} verified and {violated} violated");
    println!("{summary}");
    assert!(3 * (verified + violated) >= 2 * generated, "{summary}");
    assert!(10 * verified.min(violated) >= generated, "{summary}");
}

#[test]
fn breadth_first_search_gives_the_unreduced_verdict_and_shortest_length() {
    compare_all(
        0..8,
        &[&["--workers", "1"], &["--workers", "3"], &["--workers", "3", "--proviso", "partition"]],
        true,
    );
}

#[test]
fn depth_first_search_gives_the_unreduced_verdict() {
    let dfs = |workers| ["--search", "dfs", "--workers", workers];
    compare_all(
        8..14,
        &[&dfs("1"), &dfs("3"), &[&dfs("2")[..], &["--force-spill"]].concat()],
        false,
    );
}

#[test]
fn last_in_a_printf_keeps_the_reductions_on_and_is_still_printed() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("model.pml");
    let run_dir = folder.path().join("run");
    let write = |argument: &str| {
        let text = format!(
            "byte turn, a[2];
             active [3] proctype p() {{
                 byte i;
                 do :: i < 3 -> i++ :: else -> break od;
                 d_step {{ turn == _pid -> printf(\"before %d\\n\", {argument}) }};
                 atomic {{ skip; printf(\"after %d\\n\", {argument}); turn++ }};
                 assert(turn < 3)
             }}"
        );
        std::fs::write(&model, text).unwrap();
    };
    for (argument, has_por) in [("a[_last]", false), ("_last", true)] {
        write(argument);
        let reductions = check(folder.path(), &[])["reductions_in_effect"].to_string();
        assert_eq!(reductions.contains("por"), has_por, "{argument}");
    }
    let program = || Command::new(env!("CARGO_BIN_EXE_dreach-disk"));
    program().arg("check").arg(&model).arg("--run-dir").arg(&run_dir).output().unwrap();
    let trace = program().arg("trace").arg(&run_dir).arg("--json").output().unwrap();
    let trace: Value = serde_json::from_slice(&trace.stdout).unwrap();
    let mut last = &Value::from(0);
    let mut printed = 0;
    for step in trace["trail"].as_array().unwrap() {
        for (word, pid) in [("before", last), ("after", &step["pid"])] {
            printed += usize::from(step.to_string().contains(&format!("{word} {pid}")));
        }
        last = &step["pid"];
    }
    assert_eq!(printed, 6, "{trace}");
}

#[test]
fn a_removal_that_a_printf_can_show_is_in_the_trail_under_every_reduction() {
    let folder = tempfile::tempdir().unwrap();
    let text = "byte g;
         active proctype p() { g++; g == 7 }
         active proctype q() { printf(\"%d\", _last); g++ }
         active proctype r() { printf(\"%d\", _last); g = g * 3 }";
    std::fs::write(folder.path().join("model.pml"), text).unwrap();
    for reductions in ["none", "dead", "por", "all"] {
        let report = check(folder.path(), &["--reduce", reductions]);
        assert_eq!(report["violation"]["steps"], 7, "{reductions}");
    }
}
