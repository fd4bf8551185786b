//! How a liveness violation is shown.

use insta::assert_snapshot;
use serde_json::json;

use crate::support::Desk;

/// The Blinker can run alone for ever, after a stem of one step.
pub const BLINKER: &str = "bit lamp, done;
active proctype Blinker() {
  lamp = 1;
  do
  :: lamp = 0; lamp = 1
  od
}
active proctype Finisher() { lamp == 0 || done; done = 1 }
ltl finishes { <> done }
ltl small { [] (lamp < 2) }";

fn checked(flags: &str) -> (Desk, String) {
    let desk = Desk::new();
    desk.write("blinker.pml", BLINKER);
    let line = format!("check blinker.pml --reduce none --workers 1 --run-dir run {flags}");
    let shown = desk.run(&line).stdout;
    (desk, shown)
}

#[test]
fn a_plain_check_prints_the_command_for_the_rest() {
    let (desk, shown) = checked("-DX=1 --check claim --fair strong");
    let command = "check blinker.pml -DX=1 --check claim --liveness --fair strong";
    assert!(shown.ends_with(&format!("next         dreach-disk {command}\n")), "{shown}");
    let report = desk.json(&format!("{command} --strict"));
    assert_eq!(json!([report["verdict"], report["fairness"]]), json!(["verified", "strong"]));
}

#[test]
fn a_trail_marks_its_loop_and_names_who_starves() {
    let (desk, shown) = checked("-a -f --keep-going");
    assert_snapshot!(shown);
    let end = desk.run("trace run --last 1").stdout;
    assert!(end.contains("-- in the loop, which starts with step 2 --"), "{end}");
    let report = desk.json("trace run");
    assert_eq!(report["violation"]["cycle_start"], 1);
    let properties = report["properties"].as_array().unwrap();
    assert!(properties.contains(&json!({"name": "finishes", "verdict": "violated"})), "{report}");
    assert!(properties.contains(&json!({"name": "small", "verdict": "verified"})), "{report}");
}

#[test]
fn the_last_flag_for_fairness_wins() {
    for (flags, fairness) in
        [("-f --fair strong", "strong"), ("--fair strong -f", "weak"), ("", "none")]
    {
        assert_eq!(checked(flags).0.json("status run")["fairness"], fairness);
    }
}

#[test]
fn a_simulation_can_leave_a_loop_and_decides_no_liveness() {
    let (desk, _) = checked("--ltl finishes");
    let report = desk.run("simulate run --from 2 --seed 1 --steps 100 --json").json();
    let steps = report["trail"].as_array().unwrap();
    assert_eq!(json!([steps[0]["step"], report["steps"]]), json!([3, 102]));
    assert!(steps.iter().any(|step| step["text"] == "done = 1"), "{report}");
    assert!(report["unchecked"].as_array().unwrap().contains(&json!("finishes")), "{report}");
}
