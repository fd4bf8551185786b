//! Several properties in one command.

use crate::command::{Scratch, check, outcome, properties};

const MODEL: &str = "byte x;
    active proctype P() { do :: x = (x + 1) % 200; progress: assert(x < LIMIT) od }
    ltl returns { [] <> (x == 0) }
    ltl settles { <> [] (x == 0) }
    ltl small { [] (x < 200) }
    ltl moves { <> (x == 7) }";

#[test]
fn a_plain_check_is_about_safety_alone() {
    let report = check(MODEL, "-DLIMIT=200");
    assert_eq!(properties(&report), ["assert: verified", "deadlock: verified", "small: verified"]);
    assert_eq!(report["unchecked"].as_array().unwrap().len(), 4);
}

#[test]
fn the_first_violation_leaves_the_later_properties_undecided() {
    let report = check(MODEL, "-DLIMIT=200 --liveness --check claim");
    let expected =
        ["returns: verified", "settles: violated", "small: verified", "moves: undecided"];
    assert_eq!(properties(&report), expected);
}

#[test]
fn keep_going_decides_them_all() {
    let report =
        check(MODEL, "-DLIMIT=9 --liveness --non-progress --keep-going --check assert,claim");
    let expected = [
        "assert: violated",
        "returns: verified",
        "settles: violated",
        "small: verified",
        "moves: verified",
        "non-progress: verified",
    ];
    assert_eq!(properties(&report), expected);
}

#[test]
fn an_assertion_is_found_beyond_where_the_automaton_blocks() {
    let report = check(MODEL, "-DLIMIT=9 --ltl moves");
    assert_eq!((outcome(&report), &report["violation"]["steps"]), ("assertion", &18.into()));
    assert!(report["violation"]["cycle_start"].is_null());
}

#[test]
fn a_formula_is_decided_whatever_check_says() {
    let flags = "-DLIMIT=9 --check none --formula '<> (x == 5)' --formula '[] (x < 100)'";
    assert_eq!(properties(&check(MODEL, flags)), ["formula_0: undecided", "formula_1: violated"]);
}

#[test]
fn a_job_that_stops_in_a_later_search_goes_on_from_there() {
    let scratch = Scratch::new(MODEL);
    let flags = "-DLIMIT=200 --check none --formula '<> (x == 1)' --formula '[] <> (x == 3)'";
    let stopped = scratch.check(&format!("{flags} --max-depth 20"));
    assert_eq!(outcome(&stopped), "incomplete");
    assert_eq!(properties(&stopped), ["formula_0: verified", "formula_1: undecided"]);
    let status: serde_json::Value =
        serde_json::from_slice(&scratch.run("status run --json").stdout).unwrap();
    assert_eq!(properties(&status), properties(&stopped));
    assert_eq!(
        properties(&scratch.json("resume run")),
        ["formula_0: verified", "formula_1: verified"]
    );
}
