//! What a batch script relies on: one command that starts or goes on, limits, and prompt stops.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::{BIN, errors, report, run, scratch};

const COUNTER: &str =
    "#include \"top.h\"\nbyte n;\nactive proctype up() { end: do :: n < TOP -> n++ od }\n";

#[test]
fn check_resume_goes_on_with_the_same_run_and_refuses_another() {
    let scratch = scratch();
    let dir = scratch.path().join("run");
    let home = scratch.path().display();
    fs::write(scratch.path().join("counter.pml"), COUNTER).unwrap();
    fs::write(scratch.path().join("top.h"), "#define TOP 50").unwrap();
    let check = |flags: &str| {
        format!("check {home}/counter.pml --run-dir DIR --resume --reduce none {flags}")
    };
    assert_eq!(report(&[BIN], &check("-DA -DB --max-states 20"), &dir)["stop"], "max-states");
    for (flags, named) in
        [("-DA", "-D"), ("-DA -DB --search dfs", "--search"), ("-DA -DB --check assert", "--check")]
    {
        let output = run(&[BIN], &check(flags), &dir);
        assert_eq!(output.status.code(), Some(2));
        assert!(errors(&output).contains(&format!("differs in {named};")), "{output:?}");
    }
    let later = report(&[BIN], &check("-DB -DA --workers 1 --max-states 5"), &dir);
    assert!(later["states"].as_u64().unwrap() >= 20);
    assert!(!errors(&run(&[BIN], "status DIR", &dir)).contains("changed"));

    fs::write(scratch.path().join("top.h"), "#define TOP 60").unwrap();
    assert!(errors(&run(&[BIN], &check("-DA -DB"), &dir)).contains("differs in the model's text"));
    for command in ["status DIR", "resume DIR"] {
        let output = run(&[BIN], command, &dir);
        assert!(errors(&output).contains("top.h has changed since"), "{output:?}");
    }
    fs::write(scratch.path().join("top.h"), "#define TOP 50").unwrap();
    assert_eq!(report(&[BIN], &check("-DA -DB"), &dir)["states"], 101);
}

#[test]
fn either_command_goes_on_after_a_kill_before_the_first_manifest() {
    let check = "check models/odometer.pml -DN=3 --reduce none --search dfs --run-dir DIR";
    for line in [check, &format!("{check} --resume"), "resume DIR"] {
        let dir = scratch();
        report(&[BIN], check, dir.path());
        fs::remove_file(dir.path().join("manifest")).unwrap();
        let again = report(&[BIN], line, dir.path());
        assert_eq!((&again["states"], &again["search"]), (&1000.into(), &"dfs".into()));
    }
}

/// A pipe that nobody writes to takes for ever to read.
#[test]
fn reading_a_model_shows_progress_and_gives_way_to_a_signal_or_the_time_limit() {
    for stop in ["interrupted", "max-time"] {
        let scratch = scratch();
        let dir = scratch.path().join("run");
        let model = scratch.path().join("slow.pml");
        assert!(Command::new("mkfifo").arg(&model).status().unwrap().success());
        let line = "check slow.pml --run-dir run --json --progress-every 100ms --max-time";
        let mut command = Command::new(BIN);
        command.args(line.split(' ')).arg(if stop == "max-time" { "300ms" } else { "1m" });
        command.current_dir(scratch.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("reading the model")));
        if stop == "interrupted" {
            assert!(Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
        }
        let output = child.wait_with_output().unwrap();
        let stopped: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((output.status.code(), &stopped["stop"]), (Some(3), &stop.into()));

        fs::remove_file(&model).unwrap();
        fs::write(&model, "active proctype p() { skip }").unwrap();
        assert_eq!(report(&[BIN], "resume DIR", &dir)["verdict"], "verified");
        fs::remove_file(&model).unwrap();
        assert_eq!(report(&[BIN], "status DIR", &dir)["verdict"], "verified");
    }
}

#[test]
fn a_run_fits_the_limits_of_its_process() {
    let check =
        "check models/odometer.pml -DN=4 -DK=8 --reduce none --run-dir DIR --force-spill --json";
    // The second limit leaves room for all that is asked for, so it must give no warning.
    for (limit, flags, expected) in [
        ("-n 64", "--workers 8 --commit-every 20ms", Some("`ulimit -n`")),
        ("-v 1048576", "--workers 8 --commit-every 20ms", None),
        ("-v 600000", "--workers 2 --memory 4G", Some("of memory instead of 4")),
        ("-n 256", "--workers 16 --memory 12M", Some("using 3 workers instead of 16")),
    ] {
        let dir = scratch();
        let script = format!("ulimit {limit} && exec \"$@\"");
        let output =
            run(&["sh", "-c", &script, "sh", BIN], &format!("{check} {flags}"), dir.path());
        assert!(output.status.success(), "{limit}: {output:?}");
        assert!(String::from_utf8_lossy(&output.stdout).contains("\"states\":4096"));

        let errors = errors(&output);
        let cutbacks: Vec<&str> =
            errors.lines().filter(|line| line.contains("instead of")).collect();
        match expected {
            Some(text) => {
                assert!(cutbacks.iter().any(|line| line.contains(text)), "{limit}: {errors}");
            }
            None => assert!(cutbacks.is_empty(), "{limit}: {errors}"),
        }
    }
}
