//! The file systems of clusters, as `file_system.c` imitates them.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use crate::{BIN, contents, errors, report, run, scratch};

const CHECK: &str = "check models/odometer.pml -DN=4 -DK=6 --reduce none --run-dir DIR --workers 2";
const STATES: u64 = 1296;

static PRELOAD: LazyLock<String> = LazyLock::new(|| {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/engine/file_system.c");
    let library = concat!(env!("CARGO_TARGET_TMPDIR"), "/file_system.so");
    let compiled = Command::new("cc").args(["-shared", "-fPIC", source, "-o", library]).status();
    assert!(compiled.unwrap().success());
    format!("LD_PRELOAD={library}")
});

fn on(file_system: &'static str) -> [&'static str; 4] {
    ["env", &PRELOAD, file_system, BIN]
}

fn stop_early(launcher: &[&str], dir: &Path) {
    let stopped = report(launcher, &format!("{CHECK} --force-spill --max-states 400"), dir);
    assert_eq!(stopped["stop"], "max-states");
}

#[test]
fn a_run_needs_neither_locks_nor_hard_links_and_can_move_between_file_systems() {
    let [no_locks, no_links] = ["FILE_SYSTEM=no-locks", "FILE_SYSTEM=no-links"].map(on);
    let usual = on("FILE_SYSTEM=");
    for turns in [[no_locks, no_links, usual], [usual, no_locks, no_links]] {
        let dir = scratch();
        stop_early(&turns[0], dir.path());
        let output = run(&turns[1], "resume DIR --max-states 900 --workers 3", dir.path());
        assert_eq!(output.status.code(), Some(3), "{output:?}");
        assert_eq!(errors(&output).contains("without locks"), turns[1] == no_locks);
        assert!(run(&turns[1], "verify DIR", dir.path()).status.success());
        assert_eq!(report(&turns[2], "resume DIR", dir.path())["states"], STATES);
        assert_eq!(contents(dir.path()).len(), 2);
    }
}

#[test]
fn without_locks_a_second_process_on_this_host_is_still_kept_out() {
    let (dir, launcher) = (scratch(), on("FILE_SYSTEM=no-locks"));
    let line =
        "check models/odometer.pml -DN=9 --reduce none --workers 1 --memory 32M -q --run-dir";
    let mut command = Command::new(launcher[0]);
    command.args(&launcher[1..]).args(line.split(' ')).arg(dir.path()).stderr(Stdio::null());
    let mut first = command.current_dir(env!("CARGO_MANIFEST_DIR")).spawn().unwrap();
    while !dir.path().join("manifest").exists() && first.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    let second = run(&launcher, "resume DIR", dir.path());
    first.kill().unwrap();
    first.wait().unwrap();
    assert!(errors(&second).contains("in use by another process"), "{second:?}");
    assert_eq!(report(&launcher, "resume DIR --max-states 10", dir.path())["stop"], "max-states");
}

#[test]
fn a_write_that_fails_late_is_not_committed() {
    for file_system in ["FILE_SYSTEM=close-fails", "FILE_SYSTEM=sync-fails"] {
        let dir = scratch();
        stop_early(&[BIN], dir.path());
        let before = report(&[BIN], "status DIR", dir.path());
        let output = run(&on(file_system), "resume DIR --max-states 900", dir.path());
        assert_eq!(output.status.code(), Some(4), "{output:?}");
        assert!(errors(&output).contains("links-"), "{output:?}");
        assert_eq!(report(&[BIN], "status DIR", dir.path())["states"], before["states"]);
        assert_eq!(report(&[BIN], "resume DIR", dir.path())["states"], STATES);
    }
}

#[test]
fn a_read_only_folder_can_be_verified_and_its_result_repeated() {
    let (stopped, violated, read_only) = (scratch(), scratch(), on("FILE_SYSTEM=read-only"));
    stop_early(&[BIN], stopped.path());
    report(&[BIN], "check models/cache.pml -DBUG --run-dir DIR", violated.path());
    for (dir, resumed) in [(stopped.path(), 4), (violated.path(), 1)] {
        let before = contents(dir);
        assert!(run(&read_only, "verify DIR", dir).status.success());
        let output = run(&read_only, "resume DIR", dir);
        assert_eq!(output.status.code(), Some(resumed), "{output:?}");
        assert_eq!(errors(&output).contains("Read-only"), resumed == 4);
        assert!(contents(dir) == before);
    }
}
