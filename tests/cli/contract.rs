//! Exit statuses, JSON fields, run folders and error messages.

use std::fs;

use serde_json::json;

use crate::support::{Desk, Ran};

#[test]
fn a_verified_run_has_the_contracts_fields() {
    let report = Desk::new().json("check odometer.pml -DN=3 -D K=4 --reduce none --run-dir run");
    let wanted = json!({
        "verdict": "verified", "states": 64, "transitions": 192, "depth": 9, "run_dir": "run", "unchecked": [],
        "violation": null, "exhaustive": true, "ranks": 1, "stop": null, "live": false,
    });
    for (field, value) in wanted.as_object().unwrap() {
        assert_eq!(report.get(field), Some(value), "{field}");
    }
    assert!(
        (report["collision_bound"].as_f64().unwrap() / 2_f64.powi(12 - 129) - 1.0).abs() < 1e-9
    );
}

#[test]
fn each_kind_of_violation_has_its_place_and_length() {
    let desk = Desk::new();
    desk.write("index.pml", "byte a[2], i = 1;\nactive proctype P() {\n  i++;\n  a[i] = 1\n}\n");
    for (arguments, kind, line, steps, claim) in [
        ("faults.pml --check assert", "assertion", 6, 2, None),
        ("faults.pml --check deadlock", "deadlock", 10, 5, None),
        ("faults.pml --check claim", "claim", 13, 3, Some("small")),
        ("index.pml --check none", "runtime", 4, 2, None),
    ] {
        let violation = &desk.json(&format!("check {arguments}"))["violation"];
        let got = json!([
            violation["kind"],
            violation["line"],
            violation["steps"],
            violation["claim"],
            violation["shortest"]
        ]);
        assert_eq!(got, json!([kind, line, steps, claim, true]), "{arguments}");
        assert_eq!(violation["file"], arguments.split(' ').next().unwrap());
        assert!(!violation["message"].as_str().unwrap().is_empty());
    }
}

#[test]
fn claims_that_are_not_decided_are_listed() {
    let desk = Desk::new();
    let unchecked = |flags: &str| {
        let report = desk.json(&format!("check faults.pml {flags}"));
        assert_eq!(report["verdict"], "verified");
        let mut names: Vec<String> = serde_json::from_value(report["unchecked"].clone()).unwrap();
        names.sort();
        names
    };
    assert_eq!(unchecked("--check none"), ["bounded", "settles", "small"]);
    assert_eq!(unchecked("--check claim --ltl bounded"), ["settles", "small"]);
    assert_eq!(unchecked("--check claim --ltl settles"), ["bounded", "small"]);
}

#[test]
fn invariants_and_claim_files_add_properties() {
    let desk = Desk::new();
    let report = desk.json("check odometer.pml -DN=2 --invariant position[1]<4");
    assert_eq!(
        json!([report["violation"]["kind"], report["violation"]["steps"]]),
        json!(["claim", 4])
    );
    desk.write("claim.pml", "never { do :: position[0] == 2 -> break :: else od }");
    let report = desk.json("check odometer.pml -DN=2 --never claim.pml");
    assert_eq!(
        json!([report["violation"]["file"], report["violation"]["steps"]]),
        json!(["claim.pml", 2])
    );
}

#[test]
fn keep_going_keeps_a_trail_for_each_failure() {
    let desk = Desk::new();
    let report = desk.json("check faults.pml --keep-going --run-dir run");
    let found: Vec<_> = report["violations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| json!([one["kind"], one["line"], one["steps"]]))
        .collect();
    assert_eq!(found.len(), 4);
    for wanted in [
        json!(["assertion", 6, 2]),
        json!(["claim", 13, 3]),
        json!(["assertion", 9, 5]),
        json!(["deadlock", 10, 5]),
    ] {
        assert!(found.contains(&wanted), "{wanted} is not in {found:?}");
    }
    assert_eq!(
        (&report["violation"], &report["exhaustive"]),
        (&report["violations"][0], &json!(true))
    );
    let second = desk.json("trace run --violation 2");
    assert_eq!(
        (&second["violation"]["claim"], second["trail"].as_array().unwrap().len()),
        (&json!("small"), 3)
    );
    assert_eq!(desk.run("trace run --violation 5").code, 2);
}

#[test]
fn no_reduction_changes_what_is_unreached() {
    let desk = Desk::new();
    for reductions in ["none", "dead", "por", "symmetry", "all"] {
        let report = desk.json(&format!("check vacuous.pml --reduce {reductions}"));
        let unreached = report["unreached"].as_array().unwrap();
        assert!(unreached.iter().all(|place| place["line"] == 6), "{reductions}: {unreached:?}");
        assert!(
            unreached.iter().any(|place| place["text"] == "assert(false)"),
            "{reductions}: {unreached:?}"
        );
    }
    assert!(desk.json("check faults.pml")["unreached"].is_null());
}

#[test]
fn each_run_gets_a_new_folder() {
    let desk = Desk::new();
    let [first, second] =
        [(); 2].map(|()| desk.json("check vacuous.pml")["run_dir"].as_str().unwrap().to_owned());
    assert!(first.starts_with("dreach-runs/vacuous-") && first != second, "{first} {second}");
    assert_eq!(desk.json(&format!("status {first}"))["verdict"], "verified");
}

#[test]
fn a_folder_can_move_and_needs_no_original() {
    let desk = Desk::new();
    desk.write("include/size.h", "#define N 3\n");
    desk.write("top.pml", "#include \"size.h\"\n#include \"ticket-lock.pml\"\n");
    let whole = desk.json("check top.pml -I include -DBUG --reduce dead");
    assert_eq!(
        desk.json("check top.pml -I include -DBUG --reduce dead --max-depth 2 --run-dir run")["verdict"],
        "incomplete"
    );
    for name in ["include/size.h", "top.pml", "ticket-lock.pml"] {
        fs::remove_file(desk.path(name)).unwrap();
    }
    fs::rename(desk.path("run"), desk.path("moved")).unwrap();
    for command in
        ["resume moved --workers 3 --memory 100M", "resume moved", "status moved", "trace moved"]
    {
        let report = desk.json(command);
        assert_eq!(
            (&report["violation"], &report["run_dir"]),
            (&whole["violation"], &json!("moved")),
            "{command}"
        );
    }
    assert!(desk.run("status moved --model").stdout.contains("now_serving"));
    assert_eq!(desk.run("verify moved --json").json()["intact"], true);
}

fn assert_refused(ran: &Ran, code: i32, words: &str) {
    assert_eq!(ran.code, code, "{}", ran.stderr);
    assert!(ran.stderr.contains(words), "`{words}` is not in: {}", ran.stderr);
    assert_eq!(ran.stderr.matches("error:").count(), 1, "{}", ran.stderr);
    let refusal = ran.json();
    assert!(refusal["verdict"].is_null() && refusal["error"]["exit"] == code, "{refusal}");
}

#[test]
fn mistakes_get_one_message_and_their_status() {
    let desk = Desk::new();
    desk.write("typo.pml", "active proctype P() {\n  byte x = ;\n}\n");
    desk.write("used/notes.txt", "mine");
    for (line, code, words) in [
        ("check typo.pml", 2, "typo.pml:2"),
        ("check absent.pml", 2, "absent.pml"),
        ("check used", 2, "used"),
        ("check vacuous.pml --run-dir used", 2, "not empty"),
        ("check vacuous.pml --run-dir typo.pml/run", 4, "typo.pml/run"),
        ("check vacuous.pml --memory lots", 2, "512M"),
        ("check vacuous.pml --workers 0", 2, "--workers"),
        ("check vacuous.pml --reduce por,fast", 2, "dead, por, symmetry"),
        ("check vacuous.pml --search dfs --max-depth 3", 2, "--max-depth"),
        ("resume absent", 2, "absent"),
        ("status used", 2, "used"),
        ("trace absent", 2, "absent"),
        ("verify used", 2, "used"),
    ] {
        assert_refused(&desk.run(&format!("{line} --json")), code, words);
    }
    assert_eq!(desk.run("check typo.pml --json").json()["error"]["line"], 2);
    assert!(!desk.path("dreach-runs").exists(), "a refused run left a folder");
    assert_eq!(fs::read_dir(desk.path("used")).unwrap().count(), 1);
}

#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let desk = Desk::new();
    let full = fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
    let ran = Ran::from(desk.command("check vacuous.pml --json").stdout(full).output().unwrap());
    assert_eq!(ran.code, 4);
    assert!(ran.stderr.contains("cannot write the output"), "{}", ran.stderr);
}

#[test]
fn a_folder_in_memory_gets_a_warning() {
    let (desk, shared_memory) = (Desk::new(), tempfile::tempdir_in("/dev/shm").unwrap());
    let line = format!("check vacuous.pml --run-dir {}", shared_memory.path().display());
    assert!(desk.run(&format!("{line}/loud")).stderr.contains("RAM-backed"));
    assert_eq!(desk.run(&format!("{line}/quiet --quiet")).stderr, "");
}

#[test]
fn check_with_resume_starts_or_continues_the_same_run() {
    let desk = Desk::new();
    let line = "check odometer.pml -DN=3 --reduce none --run-dir run --resume";
    assert_eq!(desk.json(&format!("{line} --max-depth 3"))["verdict"], "incomplete");
    assert_eq!(desk.json(line)["states"], 1000);
    assert_eq!(desk.run(&format!("{line} -DK=4")).code, 2);
    assert_eq!(desk.run("check odometer.pml --resume").code, 2);
}
