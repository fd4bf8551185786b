//! Progress and colour, in a log and on a terminal.

use std::io::{BufRead, BufReader};

use rustix::process::Signal;

use crate::support::{Desk, ENDLESS, Running, read_until, terminal};

const FIELDS: [&str; 7] = ["level ", " states", "queue ", "/s", "memory ", "disk ", "last commit "];
const ESCAPE: char = '\x1b';

#[test]
fn a_log_gets_plain_lines() {
    let desk = Desk::new();
    let mut running = Running::start(
        desk.command(&format!("check {ENDLESS} --run-dir run --progress-every 50ms")),
    );
    let log = BufReader::new(running.child().stderr.take().unwrap());
    let lines: Vec<_> = log
        .lines()
        .map(Result::unwrap)
        .filter(|line| !line.starts_with("warning"))
        .take(3)
        .collect();
    assert_eq!(lines[0], "run folder: run");
    for line in &lines[1..] {
        assert!(
            FIELDS.iter().all(|field| line.contains(field)) && !line.contains(ESCAPE),
            "{line}"
        );
    }
}

#[test]
fn quiet_shows_no_progress() {
    let ran =
        Desk::new().run(&format!("check {ENDLESS} --max-time 400ms --progress-every 1ms --quiet"));
    assert_eq!((ran.code, &*ran.stderr), (3, ""));
}

#[test]
fn a_terminal_gets_a_live_display_and_may_close() {
    let (desk, (mut screen, device)) = (Desk::new(), terminal());
    let mut command = desk.command(&format!("check {ENDLESS} --run-dir run"));
    command.stdout(device.try_clone().unwrap()).stderr(device);
    let mut running = Running::start(command);
    const ERASE_LINE: &str = "\x1b[2K";
    // The first frame can be drawn before the search has reported anything.
    let shown =
        read_until(&mut screen, |seen| seen.contains(ERASE_LINE) && seen.contains("commit"));
    assert!(FIELDS.iter().all(|field| shown.contains(field)), "{shown}");

    drop(screen);
    desk.await_states("run", desk.json("status run")["states"].as_u64().unwrap());
    running.signal(Signal::TERM);
    assert_eq!(running.finish().code, 3);
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let desk = Desk::new();
    let is_coloured = |flags: &str, variable: (&str, &str)| {
        let (mut screen, device) = terminal();
        let mut command = desk.command(&format!("check courier.pml {flags}"));
        command.env(variable.0, variable.1).stdout(device);
        let _running = Running::start(command);
        read_until(&mut screen, |seen| seen.contains("violated")).contains(ESCAPE)
    };
    assert!(is_coloured("", ("NO_COLOR", "")));
    assert!(!is_coloured("", ("NO_COLOR", "1")));
    assert!(!is_coloured("", ("TERM", "dumb")));
    assert!(!is_coloured("--color never", ("NO_COLOR", "")));
    assert!(!desk.run("check courier.pml").stdout.contains(ESCAPE));
    assert!(desk.run("check courier.pml --color always").stdout.contains(ESCAPE));
}

#[test]
fn a_deep_violation_is_announced_while_the_search_goes_on() {
    let desk = Desk::new();
    desk.write("deep.pml", "active [6] proctype P() { byte n; do :: n++; assert(n < 50) od }");
    let line = "check deep.pml --reduce none --workers 1 --memory 64M --run-dir run --max-time 60s";
    let mut running = Running::start(desk.command(line));
    let mut log = BufReader::new(running.child().stderr.take().unwrap()).lines();
    assert!(
        log.any(|line| line
            .unwrap()
            .starts_with("found a violation, which `dreach-disk trace run`"))
    );
    let report = desk.json("trace run");
    assert!(report["live"] == true && report["violation"]["kind"] == "assertion", "{report}");
}
