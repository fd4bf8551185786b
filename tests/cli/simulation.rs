//! `simulate`: at random, in bulk, and by hand on a terminal.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::{Desk, Running, read_until, terminal};

/// One execution in 64 fails. Many ways through the one atomic step end in the same state.
const LOTTERY: &str = "byte heads;
inline toss() { if :: heads++ :: skip fi }
active proctype P() {
  atomic { toss(); toss(); toss(); toss(); toss(); toss() };
  assert(heads < 6) }";

fn simulated(desk: &Desk, arguments: &str) -> Value {
    let ran = desk.run(&format!("simulate {arguments} --json"));
    let report = ran.json();
    assert_eq!(ran.code, i32::from(report["verdict"] == "violated"), "{report} {}", ran.stderr);
    report
}

#[test]
fn a_seed_decides_the_execution() {
    let desk = Desk::new();
    let shown = |seed: u64| desk.run(&format!("simulate ticket-lock.pml --seed {seed} --steps 30"));
    assert_eq!((shown(1).code, shown(1).stdout), (0, shown(1).stdout));
    let trail = |seed| {
        simulated(&desk, &format!("ticket-lock.pml --seed {seed} --steps 30"))["trail"].to_string()
    };
    assert_eq!((0..5).map(trail).collect::<BTreeSet<_>>().len(), 5);

    let chosen = simulated(&desk, "ticket-lock.pml -DN=2 --steps 30");
    assert_eq!(json!([chosen["stop"], chosen["steps"]]), json!(["max-steps", 30]));
    let repeat = chosen["repeat"].as_str().unwrap().strip_prefix("dreach-disk simulate").unwrap();
    assert_eq!(simulated(&desk, repeat), chosen);
    assert!(!desk.path("dreach-runs").exists());
}

#[test]
fn each_kind_of_failure_is_reported_as_check_reports_it() {
    let desk = Desk::new();
    desk.write("index.pml", "byte a[2], i = 1;\nactive proctype P() {\n  i++;\n  a[i] = 1\n}\n");
    for arguments in [
        "faults.pml --check assert",
        "faults.pml --check deadlock",
        "faults.pml --check claim",
        "faults.pml --check claim --ltl bounded --invariant x<1",
        "index.pml",
        "courier.pml",
    ] {
        let mut checked =
            desk.json(&format!("check {arguments} --run-dir run"))["violation"].take();
        checked.as_object_mut().unwrap().remove("shortest");
        let report = simulated(&desk, arguments);
        assert_eq!(report["violation"], checked, "{arguments}");
        assert_eq!(report["trail"], desk.json("trace run")["trail"], "{arguments}");
        std::fs::remove_dir_all(desk.path("run")).unwrap();
    }
    assert_snapshot!(desk.run("simulate standoff.pml --seed 1").stdout);
}

#[test]
fn the_step_limit_is_exact_and_an_end_is_no_failure() {
    let desk = Desk::new();
    let outcome = |arguments: &str| {
        let report = simulated(&desk, arguments);
        json!([report["stop"], report["steps"], report["trail"].as_array().unwrap().len()])
    };
    assert_eq!(outcome("courier.pml --steps 5"), json!(["max-steps", 5, 5]));
    assert_eq!(outcome("courier.pml --steps 6"), json!([null, 6, 6]));
    assert_eq!(outcome("courier.pml --steps 0"), json!(["max-steps", 0, 0]));
    assert_eq!(outcome("courier.pml --check deadlock"), json!(["ended", 8, 8]));
    assert_eq!(simulated(&desk, "vacuous.pml")["unchecked"], json!(["starts"]));
}

#[test]
fn printf_leaves_standard_output_to_the_model() {
    let ran = Desk::new().run("simulate courier.pml --printf");
    assert_eq!((ran.code, &*ran.stdout), (1, "got express of 9 kg\n"));
    assert!(ran.stderr.contains("violated: assertion at courier.pml:18"), "{}", ran.stderr);
}

#[test]
fn runs_name_the_first_seed_that_fails_whatever_the_workers() {
    let desk = Desk::new();
    desk.write("lottery.pml", LOTTERY);
    let hunt = |flags: &str| simulated(&desk, &format!("lottery.pml --seed 100 {flags}"));
    let found = hunt("--runs 5k --workers 1");
    let (seed, runs) = (found["seed"].as_u64().unwrap(), found["runs"].as_u64().unwrap());
    assert!(runs > 1 && seed == 99 + runs, "{found}");
    assert_eq!(hunt("--runs 5k --workers 4"), found);
    assert_eq!(simulated(&desk, &format!("lottery.pml --seed {seed}"))["trail"], found["trail"]);

    let missed = hunt(&format!("--runs {}", runs - 1));
    assert_eq!(json!([missed["verdict"], missed["runs"]]), json!(["no-violation", runs - 1]));
    let shown = desk.run("simulate marathon.pml --runs 3 --seed 8").stdout;
    let pointer = "162 earlier steps; to see all, run: dreach-disk simulate marathon.pml --seed 8";
    assert!(shown.contains(pointer), "{shown}");
}

#[test]
fn a_simulation_goes_on_from_a_step_of_a_trail() {
    let desk = Desk::new();
    desk.json("check courier.pml --run-dir run");
    let trail = desk.json("trace run")["trail"].take();
    for start in 0..=6 {
        let report = simulated(&desk, &format!("run --from {start}"));
        assert_eq!(report["trail"], json!(trail.as_array().unwrap()[start..]));
        assert_eq!(report["violation"]["steps"], 6);
    }
    for refused in ["run --from 7", "run -DN=2", "run --runs 2", "courier.pml --from 1"] {
        assert_eq!(desk.run(&format!("simulate {refused}")).code, 2, "{refused}");
    }
}

/// Someone at a terminal.
struct Dialogue {
    screen: File,
    running: Running,
}

impl Dialogue {
    /// Also gives what is shown before the first prompt.
    fn start(desk: &Desk, arguments: &str) -> (Self, String) {
        let (mut screen, device) = terminal();
        let mut command = desk.command(&format!("simulate {arguments} -i --color never"));
        command.stdin(device.try_clone().unwrap()).stdout(device);
        let running = Running::start(command);
        let shown = Self::read_to_prompt(&mut screen);
        (Self { screen, running }, shown)
    }

    fn read_to_prompt(screen: &mut File) -> String {
        let is_prompt = |line: &str| line.starts_with("step ") && line.ends_with("> ");
        read_until(screen, |seen| seen.lines().last().is_some_and(is_prompt)).replace('\r', "")
    }

    fn say(&mut self, line: &str) -> String {
        writeln!(self.screen, "{line}").unwrap();
        Self::read_to_prompt(&mut self.screen)
    }

    fn end(mut self, keys: &str) -> i32 {
        self.screen.write_all(keys.as_bytes()).unwrap();
        self.running.finish().code
    }
}

#[test]
fn a_person_steps_looks_and_undoes() {
    let desk = Desk::new();
    desk.write(
        "race.pml",
        "byte inside;\nactive [2] proctype P() {\n  inside++;\n  assert(inside == 1);\n  inside--\n}\n",
    );
    let (mut dialogue, mut transcript) = Dialogue::start(&desk, "race.pml");
    for line in ["u", "", "3", "go", "2", "1", "s", "2", "1", "u 2", "s", "2", "?"] {
        transcript += &dialogue.say(line);
    }
    assert_snapshot!(transcript.trim_end());
    assert!(dialogue.say("r 2").ends_with("step 4> "));
    dialogue.say("u 9");
    assert_eq!(dialogue.end("q\n"), 0);
}

#[test]
fn enter_follows_a_saved_trail_in_both_directions_from_any_step() {
    let desk = Desk::new();
    let checked = desk.json("check ticket-lock.pml -DBUG --run-dir run");
    let length = checked["violation"]["steps"].as_u64().unwrap();
    let (mut dialogue, first) = Dialogue::start(&desk, "run --from 4");
    assert!(first.ends_with("step 4> ") && first.matches('*').count() == 1, "{first}");
    assert!(dialogue.say("u 3").ends_with("step 1> "));
    let last = (1..length).map(|_| dialogue.say("")).last().unwrap();
    assert!(last.contains(checked["violation"]["message"].as_str().unwrap()), "{last}");
    assert_eq!(dialogue.end("\x04"), 1);
}

#[test]
fn a_limit_of_ours_is_no_violation() {
    let desk = Desk::new();
    desk.write("swarm.pml", "proctype P() { end: false }\ninit { do :: run P() od }");
    for flags in ["", "--runs 3"] {
        let ran = desk.run(&format!("simulate swarm.pml --json {flags}"));
        let report = ran.json();
        assert!(ran.code == 2 && report["verdict"].is_null(), "{}", ran.stderr);
        assert!(
            report["error"]["message"].as_str().unwrap().contains("swarm.pml:2"),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn a_lost_message_is_shown() {
    let desk = Desk::new();
    desk.write("full.pml", "chan c = [1] of { bit };\nactive proctype P() { c!0; c!1 }");
    let report = simulated(&desk, "full.pml --lossy-send");
    let effects = [0, 1].map(|step| &report["trail"][step]["statements"][0]["effect"]);
    assert_eq!(
        json!(effects),
        json!(["sends 0 to c", "the channel is full, so the message is lost"])
    );
}
