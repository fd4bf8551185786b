//! What trails and verdicts look like. After a deliberate change, run with INSTA_UPDATE=always and
//! read the difference.

use insta::assert_snapshot;
use serde_json::json;

use crate::support::{Desk, Ran};

/// Without reductions, so that the counts in the snapshots follow from the model alone.
fn checked(arguments: &str) -> (Desk, String) {
    let desk = Desk::new();
    let shown =
        desk.run(&format!("check {arguments} --reduce none --workers 1 --run-dir run")).steady();
    (desk, shown)
}

#[test]
fn a_failed_assertion_shows_messages_changes_output_and_values() {
    assert_snapshot!(checked("courier.pml").1);
}

#[test]
fn a_deadlock_shows_what_each_process_waits_for() {
    assert_snapshot!(checked("standoff.pml").1);
}

#[test]
fn keep_going_shows_each_trail() {
    assert_snapshot!(checked("faults.pml --keep-going").1);
}

#[test]
fn a_verified_run_shows_what_it_did_not_reach_or_check() {
    assert_snapshot!(checked("vacuous.pml --check assert,claim").1);
}

#[test]
fn a_stopped_run_shows_how_to_go_on() {
    let (desk, shown) = checked("odometer.pml --max-depth 3");
    assert_snapshot!(shown);
    assert_eq!(desk.run("status run").steady(), shown);
}

#[test]
fn a_long_trail_shows_its_end() {
    let (desk, shown) = checked("marathon.pml");
    assert_snapshot!(shown);
    assert_eq!(desk.run("trace run").stdout.matches("Runner[0]").count(), 202);
}

#[test]
fn a_long_step_shows_its_start_and_end() {
    let desk = Desk::new();
    desk.write("fill.pml", "byte a[20], i;\nactive proctype P() {\n  d_step { for (i : 0 .. 19) { a[i] = 1 } };\n  assert(!a[3])\n}");
    assert_snapshot!(
        desk.run("check fill.pml --reduce none --run-dir run")
            .stdout
            .split("\nviolated")
            .next()
            .unwrap()
    );
    assert_eq!(desk.run("trace run").stdout.matches("a[i] = 1").count(), 20);
}

#[test]
fn trace_filters_and_shows_states() {
    let (desk, _) = checked("courier.pml");
    assert_snapshot!("whole_states", desk.run("trace run --states").stdout);
    assert_snapshot!("one_process", desk.run("trace run --process Shop").stdout);
    assert_eq!(desk.run("trace run -p 0").stdout, desk.run("trace run -p Shop").stdout);
    assert_eq!(desk.run("trace run --printf").stdout, "got express of 9 kg\n");
    assert_eq!(desk.run("trace run --printf -p Shop").stdout, "");
    let unknown = desk.run("trace run -p Shoq");
    assert!(unknown.code == 2 && unknown.stderr.contains("Shop, Depot"), "{}", unknown.stderr);
}

#[test]
fn trace_streams_json_with_a_step_on_each_line() {
    let (desk, _) = checked("courier.pml");
    let ran = desk.run("trace run --json");
    assert_eq!(ran.report()["violation"]["steps"], 6);
    assert_snapshot!(ran.stdout.split_once("\"trail\":").unwrap().1);
    let last = desk.json("trace run --last 1 --states");
    assert!(
        last["trail"][0]["state"]["values"]
            .as_array()
            .unwrap()
            .contains(&json!({"name": "seen[0]", "value": "express"}))
    );
}

#[test]
fn values_are_real_under_every_reduction() {
    let desk = Desk::new();
    desk.write("relay.pml", "pid last = 255; byte done;\nactive [3] proctype P() { byte mine; mine = 7; last = _pid; done++; assert(done < 3) }");
    let report = desk.json("check relay.pml --run-dir run");
    let trail = desk.json("trace run --states")["trail"].as_array().unwrap().clone();
    assert_eq!((report["violation"]["steps"].as_u64(), trail.len()), (Some(10), 10));
    for step in trail.iter().filter(|step| step["text"] == "last = _pid") {
        assert_eq!(step["changes"], json!([{"name": "last", "value": step["pid"].to_string()}]));
    }
    let values = trail[9]["state"]["values"].as_array().unwrap();
    assert_eq!(values.iter().filter(|value| value["value"] == "7").count(), 3, "{values:?}");
}

#[test]
fn a_run_without_a_violation_has_no_trail() {
    let (desk, _) = checked("vacuous.pml");
    let ran = desk.run("trace run --shortest");
    assert!(ran.code == 0 && ran.stdout.starts_with("There is no trail"), "{}", ran.stdout);
    assert_eq!(desk.json("trace run")["trail"], json!([]));
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let desk = Desk::new();
    let (name, dir) = ("odd\x1b[2J\u{9b}.pml", "run\x1b]0;x\x07");
    desk.write(
        name,
        "active proctype P() { printf(\"%c[1m \x1b[5m \u{202e}\\r\\n\", 27); assert(false) }",
    );
    desk.write("bad\x07.pml", "active proctype P() { byte x = ; /* \x1b[31m */ }");
    let lines: [&[&str]; 10] = [
        &["check", name, "--run-dir", dir],
        &["check", name, "--run-dir", dir],
        &["trace", dir, "--states"],
        &["trace", dir, "--printf"],
        &["trace", dir, "--json"],
        &["status", dir, "--model"],
        &["verify", dir],
        &["report", dir],
        &["check", "bad\x07.pml"],
        &["check", name, "--memory", "\u{9b}2J"],
    ];
    for words in lines {
        let ran = Ran::from(desk.command("").args(words).output().unwrap());
        let shown = ran.stdout + &ran.stderr;
        assert!(!shown.is_empty(), "{words:?}");
        assert!(
            !shown.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'),
            "{words:?}: {shown:?}"
        );
    }
}

#[test]
fn values_that_never_change_are_shown_too() {
    let desk = Desk::new();
    desk.write(
        "dose.pml",
        "byte cap = 4, table[2] = { 5, 6 }, sum;\n\
         proctype Nurse(byte ward, spare) { byte dose = 3; sum = dose; assert(sum + table[ward] < cap) }\n\
         init { byte ward = 1; run Nurse(ward, 0) }",
    );
    let listed = |values: &serde_json::Value| {
        let values = values.as_array().unwrap().iter();
        let text = values.map(|one| format!("{} = {}", one["name"], one["value"]));
        text.collect::<Vec<_>>().join(", ").replace('"', "")
    };
    desk.json("check dose.pml --run-dir run");
    let report = desk.json("trace run --states");
    let nurse = "Nurse[1]:ward = 1, Nurse[1]:spare = 0, Nurse[1]:dose = 3";
    assert_eq!(listed(&report["trail"][0]["changes"]), nurse);
    assert_eq!(
        listed(&report["trail"][0]["state"]["values"]),
        format!("cap = 4, table[0] = 5, table[1] = 6, sum = 0, init[0]:ward = 1, {nurse}")
    );
    assert_eq!(
        listed(&report["violation"]["values"]),
        "sum = 3, table[1] = 6, Nurse[1]:ward = 1, cap = 4"
    );
}

#[test]
fn the_counting_of_a_loop_takes_one_line_for_each_round() {
    let desk = Desk::new();
    desk.write("sum.pml", "byte i, sum;\nactive proctype P() {\n  for (i : 1 .. 3) {\n    sum = sum + i\n  };\n  assert(sum < 6)\n}");
    let steps = desk.json("check sum.pml --run-dir run")["violation"]["steps"].clone();
    assert_snapshot!(desk.run("trace run").stdout);
    assert_eq!(steps, desk.json("trace run")["trail"].as_array().unwrap().len());
}

#[test]
fn nested_processes_show_their_own_pids_locals_and_channels() {
    let desk = Desk::new();
    desk.write(
        "nest.pml",
        "proctype Node(chan up; byte depth) {\n\
           chan down = [1] of { byte }; byte got;\n\
           if :: depth < 2 -> run Node(down, depth + 1); down?got :: else fi;\n\
           up!got + 1; got == 9\n}\n\
         init { chan root = [1] of { byte }; run Node(root, 0) }",
    );
    let report = desk.json("check nest.pml");
    let values = report["violation"]["values"].as_array().unwrap().iter();
    let values: Vec<_> =
        values.map(|one| format!("{} {}", one["name"], one["value"]).replace('"', "")).collect();
    assert_eq!(values, ["Node[1]:got 2", "Node[2]:got 1", "Node[3]:got 0", "init[0]:root [3]"]);
    let shown = desk.run("simulate nest.pml").stdout;
    assert!(shown.contains("Node[3]:up = Node[2]:down, Node[3]:depth = 2"), "{shown}");
    assert!(shown.contains("(sends 1 to Node[2]:down)"), "{shown}");
}
