//! The same random models through the real program, whose search and proviso are then tested too.

use crate::explore::{NONE, Proviso, combinations, explore, options, system};
use crate::random::{MAX_STATES, MODES, seeds};
use crate::random_model::generate;
use serde_json::Value;
use std::path::Path;
use std::process::Command;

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

/// Runs each combination of reductions with each of the variants in turn.
fn compare_all(default_seeds: std::ops::Range<u64>, variants: &[&[&str]], finds_shortest: bool) {
    let folder = tempfile::tempdir().unwrap();
    let mut compared = 0;
    for (seed, mode) in seeds(default_seeds).flat_map(|seed| MODES.map(|mode| (seed, mode))) {
        let text = generate(seed, mode);
        let system = system(&text, options(NONE));
        // A claim that assigns to variables is checked in a product, which the plain search does not take.
        let plain = explore(&system, Proviso::Queued, MAX_STATES)
            .filter(|_| system.program().automata.is_empty());
        let Some(plain) = plain else { continue };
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
            let (steps, claims_shortest) =
                (report["violation"]["steps"].as_u64(), report["violation"]["shortest"] == true);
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
        compared += 1;
    }
    println!("{compared} models");
    assert!(compared > 0);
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
