//! The engine through the real program: kills, old run folders and MPI. Tests that need the
//! engine's private seams are in `src/run/tests`.

mod file_systems;
mod kills;
#[cfg(feature = "mpi")]
mod mpi;
mod old;
mod saved;
mod scripts;
mod withdrawn;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

const BIN: &str = env!("CARGO_BIN_EXE_dreach-disk");

fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// Copies the run folder `name` from a `shelf` of `tests/engine` into a scratch folder.
fn copy_of(shelf: &str, name: &str) -> (tempfile::TempDir, PathBuf) {
    let scratch = scratch();
    let original =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/engine").join(shelf).join(name);
    let dir = scratch.path().join("run");
    assert!(Command::new("cp").arg("-R").arg(original).arg(&dir).status().unwrap().success());
    (scratch, dir)
}

/// Runs `launcher` and then the words of `line`, in the project's folder. `DIR` stands for `dir`.
fn run(launcher: &[&str], line: &str, dir: &Path) -> Output {
    let words = line
        .split_whitespace()
        .map(|word| if word == "DIR" { dir.as_os_str() } else { word.as_ref() });
    let mut command = Command::new(launcher[0]);
    command
        .args(&launcher[1..])
        .args(words)
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap()
}

/// The one JSON object of a command, whose exit status must agree with its verdict.
fn report(launcher: &[&str], line: &str, dir: &Path) -> Value {
    let output = run(launcher, &format!("{line} --json"), dir);
    let report: Value =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{line}: {output:?}"));
    let code = ["verified", "violated", "", "incomplete"]
        .iter()
        .position(|verdict| report["verdict"] == *verdict);
    assert_eq!(output.status.code(), code.map(|code| code as i32), "{line}: {output:?}");
    report
}

/// What must not depend on how a breadth-first search was run.
fn answer(report: &Value) -> [&Value; 5] {
    [
        &report["verdict"],
        &report["states"],
        &report["transitions"],
        &report["depth"],
        &report["violation"]["steps"],
    ]
}

fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// Each file under `dir` with its bytes.
fn contents(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |path: PathBuf| match std::fs::read(&path) {
        Ok(bytes) => [(path, bytes)].into(),
        Err(_) => contents(&path),
    };
    std::fs::read_dir(dir).unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

fn kill_test(line: &str) {
    let output = run(&["tools/kill-test", "--bin", BIN], line, Path::new(""));
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_be_one_of_several_ranks() {
    let scratch = scratch();
    let dir = scratch.path().join("run");
    let output =
        run(&["env", "OMPI_COMM_WORLD_SIZE=3", BIN], "check models/cache.pml --run-dir DIR", &dir);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("one of 3 ranks") && !dir.exists());
}
