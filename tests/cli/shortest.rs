//! The second search, which shortens trails found with partial order reduction or depth first.

use serde_json::{Value, json};

use crate::support::{Desk, Running};

fn length(report: &Value) -> (u64, bool) {
    (
        report["violation"]["steps"].as_u64().unwrap(),
        report["violation"]["shortest"].as_bool().unwrap(),
    )
}

#[test]
fn check_shortens_a_reduced_trail_by_itself() {
    let desk = Desk::new();
    let report = desk.json("check busywork.pml --run-dir run");
    assert_eq!(length(&report), (3, true));
    assert!(report["shortening_states"].as_u64() > Some(0));
    for command in ["resume run", "status run", "trace run"] {
        assert_eq!(desk.json(command)["violation"], report["violation"], "{command}");
    }
    assert!(desk.json("check busywork.pml --reduce dead,symmetry")["shortening_states"].is_null());
}

#[test]
fn trace_finishes_what_the_budget_left() {
    let desk = Desk::new();
    for (dir, flags) in [
        ("none", "--shortest-states 0"),
        ("few", "--shortest-states 2"),
        ("dfs", "--shortest-states 0 --search dfs"),
    ] {
        let first = length(&desk.json(&format!("check busywork.pml --run-dir {dir} {flags}")));
        assert!(first.0 > 3 && !first.1, "{flags}: {first:?}");
        assert_eq!(length(&desk.json(&format!("resume {dir}"))), first);
        assert!(desk.run(&format!("status {dir}")).stdout.contains("--shortest"));

        let shortened = desk.json(&format!("trace {dir} --shortest --force-spill"));
        assert_eq!(
            (length(&shortened), shortened["trail"].as_array().unwrap().len()),
            ((3, true), 3)
        );
        assert_eq!(length(&desk.json(&format!("trace {dir}"))), (3, true));
        assert_eq!(desk.run(&format!("verify {dir}")).code, 0);
    }
}

#[test]
fn a_trail_that_cannot_be_beaten_is_proven_shortest() {
    let desk = Desk::new();
    assert_eq!(
        length(&desk.json("check marathon.pml --search dfs --shortest-states 0 --run-dir run")),
        (202, false)
    );
    assert_eq!(length(&desk.json("trace run --shortest --last 0")), (202, true));
    assert_eq!(length(&desk.json("resume run")), (202, true));
    assert_eq!(length(&desk.json("check marathon.pml --search dfs")), (202, true));
}

#[test]
fn a_stopped_second_search_is_owed_and_resumes() {
    let desk = Desk::new();
    // The first search follows one path. The second must visit every state on the way to the end.
    desk.write(
        "wide.pml",
        "byte done;
         active [4] proctype Count() { byte n; do :: n < 20 -> n++ :: else -> break od; done++ }
         active proctype Judge() { done == 4 -> assert(false) }",
    );
    let line = "check wide.pml --reduce por --workers 1 --engine interpreter --run-dir run --json";
    let mut running = Running::start(desk.command(line));
    while !desk.run("status run --json").json()["shortening_states"].is_u64() {
        assert!(running.child().try_wait().unwrap().is_none(), "there is no second search");
    }
    running.signal(rustix::process::Signal::TERM);
    let stopped = running.finish().report();
    assert_eq!(json!([stopped["verdict"], stopped["stop"]]), json!(["incomplete", "interrupted"]));
    assert!(!length(&stopped).1 && stopped["shortening_states"].is_u64(), "{stopped}");
    assert_eq!(desk.json("status run")["verdict"], "incomplete");
    let resumed = desk.json("resume run --engine jit");
    assert_eq!((&resumed["verdict"], length(&resumed)), (&json!("violated"), (4 * 42 + 2, true)));
}

#[test]
fn keep_going_shortens_every_trail() {
    let desk = Desk::new();
    desk.write("two.pml", "#include \"busywork.pml\"\nactive proctype Other() { flag == 2; flag = 5; assert(flag != 5) }");
    let lengths = |flags: &str| {
        let report = desk.json(&format!("check two.pml --keep-going --check assert {flags}"));
        report["violations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|one| json!([one["steps"], one["shortest"]]))
            .collect::<Vec<_>>()
    };
    for flags in ["--reduce none", "", "--search dfs"] {
        assert_eq!(lengths(flags), [json!([3, true]), json!([5, true])], "{flags}");
    }
}

#[test]
fn damage_to_the_second_search_is_noticed() {
    let desk = Desk::new();
    desk.json("check busywork.pml --run-dir run");
    let mut folders = vec![desk.path("run/job")];
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if let Ok(mut bytes) = std::fs::read(&path) {
                bytes.last_mut().into_iter().for_each(|byte| *byte ^= 1);
                std::fs::write(path, bytes).unwrap();
            }
        }
    }
    for command in ["verify", "trace", "resume"] {
        let ran = desk.run(&format!("{command} run"));
        assert!(
            ran.code == 4 && ran.stderr.contains("run/job/"),
            "{command}: {} {}",
            ran.code,
            ran.stderr
        );
    }
}

#[test]
fn a_crash_while_the_second_folder_is_made_is_not_damage() {
    let desk = Desk::new();
    desk.json("check busywork.pml --shortest-states 0 --run-dir run");
    desk.write("run/job/shortest-1/setup", "");
    assert_eq!(desk.run("trace run --shortest").code, 4);
    std::fs::create_dir(desk.path("run/job/shortest-1.making")).unwrap();
    assert_eq!(desk.run("verify run").code, 0);
    assert_eq!(length(&desk.json("trace run --shortest")), (3, true));
}
