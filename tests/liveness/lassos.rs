//! What a lasso shows, and how fairness is read.

use serde_json::{Value, json};

use crate::command::{Scratch, check, outcome};

/// The outcomes under no, weak and strong fairness.
fn outcomes(model: &str, flags: &str) -> [String; 3] {
    let scratch = Scratch::new(model);
    ["", "--fair weak", "--fair strong"]
        .map(|fair| outcome(&scratch.check(&format!("{flags} {fair}"))).to_owned())
}

/// The steps before the loop, and in all.
fn shape(report: &Value) -> (u64, u64) {
    let number = |name: &str| report["violation"][name].as_u64().unwrap();
    (number("cycle_start"), number("steps"))
}

#[test]
fn weak_fairness_serves_who_stays_enabled_and_strong_who_is_enabled_now_and_then() {
    let model = |guard| {
        format!(
            "bit open, in; active proctype Door() {{ do :: open = !open od }} active proctype Guest() {{ {guard} -> in = 1 }}"
        )
    };
    assert_eq!(outcomes(&model("true"), "--formula '<> in'"), ["claim", "verified", "verified"]);
    assert_eq!(outcomes(&model("open"), "--formula '<> in'"), ["claim", "claim", "verified"]);
    for (fair, always_enabled) in [("", true), ("--fair weak", false)] {
        let guard = if always_enabled { "true" } else { "open" };
        let starved =
            &check(&model(guard), &format!("--formula '<> in' {fair}"))["violation"]["starved"];
        assert_eq!(
            (&starved[0]["process"], &starved[0]["always_enabled"]),
            (&json!("Guest"), &json!(always_enabled))
        );
    }
}

#[test]
fn an_offer_enables_a_receiver_only_under_strong_fairness() {
    let model = "chan c = [0] of { bit }; bit got;
        active proctype S() { do :: c!0 od }
        active proctype Greedy() { do :: c?0 od }
        active proctype Shy() { c?0; got = 1 }";
    assert_eq!(outcomes(model, "--formula '<> got'"), ["claim", "claim", "verified"]);
}

#[test]
fn a_process_in_the_middle_of_a_chain_of_rendezvous_has_moved() {
    let model = "chan c[3] = [0] of { bit }; bit left;
        active proctype A() { do :: c[0]!0 od }
        active proctype B() { do :: atomic { c[0]?0; c[1]!0 } :: left = 1 od }
        active proctype C() { do :: atomic { c[1]?0; c[2]!0 } od }
        active proctype D() { do :: c[2]?0 od }";
    assert_eq!(outcomes(model, "--formula '<> left'"), ["claim"; 3]);
}

#[test]
fn an_execution_that_ends_repeats_its_last_state_but_is_no_cycle_without_progress() {
    let model = "byte x; active proctype P() { x = 1; progress: x = 2; accept: end: false }";
    assert_eq!(shape(&check(model, "--formula '<> (x == 3)' --fair strong")), (2, 2));
    assert_eq!(outcomes(model, "--liveness"), ["acceptance"; 3]);
    assert_eq!(outcomes(model, "--non-progress"), ["verified"; 3]);
}

#[test]
fn inside_an_atomic_an_accept_label_counts_and_a_progress_label_does_not() {
    let model = "bit x; active proctype P() { do :: atomic { x = 1; accept: progress: x = 0 } od }";
    assert_eq!(outcomes(model, "--liveness"), ["acceptance"; 3]);
    assert_eq!(outcomes(model, "--non-progress"), ["non-progress"; 3]);
    let once = "bit x; active proctype P() { atomic { x = 1; accept: x = 0 }; do :: x = !x od }";
    assert_eq!(outcomes(once, "--liveness"), ["verified"; 3]);
}

#[test]
fn the_stem_is_shortest_whatever_por_and_the_order_of_search_do() {
    let model = "bit go, done;
        active proctype Busy() { byte i; do :: i < 50 -> i++ :: else -> break od; done = 1 }
        active proctype Spin() { byte i; go = 1; do :: i == 0 -> i = 1 :: i == 1 -> i = 0 od }";
    for flags in ["", "--reduce none", "--search dfs"] {
        assert_eq!(
            shape(&check(model, &format!("--formula '<> [] !go' {flags}"))),
            (1, 5),
            "{flags}"
        );
    }
}

#[test]
fn a_loop_of_representatives_is_repeated_until_the_processes_are_back_in_their_roles() {
    let model = "byte holder = 9;
        active [4] proctype P() { do :: atomic { holder == 9 -> holder = _pid }; holder = 9 od }";
    let scratch = Scratch::new(model);
    let report = scratch.check("--formula '<> [] (holder == 9)' --fair strong");
    assert!(report["reductions_in_effect"].to_string().contains("symmetry"), "{report}");
    let (trail, (start, _)) = (scratch.json("trace run"), shape(&report));
    let steps = trail["trail"].as_array().unwrap();
    let mut movers: Vec<_> =
        steps[start as usize..].iter().map(|step| step["pid"].as_u64().unwrap()).collect();
    movers.sort_unstable();
    movers.dedup();
    assert_eq!(movers, [0, 1, 2, 3]);
}

#[test]
fn one_member_that_runs_alone_is_not_taken_for_all_of_them() {
    let model = "byte left = 4; active [4] proctype P() { bit b; left--; do :: b -> b = 0 :: !b -> b = 1 od }";
    assert_eq!(
        outcomes(model, "--formula '<> (left == 0)' --reduce symmetry"),
        ["claim", "verified", "verified"]
    );
}

#[test]
fn a_dead_counter_does_not_make_the_loop_long() {
    let report =
        check("bit p; active proctype P() { int rounds; do :: rounds++ od }", "--formula '<> p'");
    assert_eq!(shape(&report), (0, 1));
    assert!(
        report["violation"]["message"].as_str().unwrap().contains("values that affect nothing")
    );
}

#[test]
fn the_examples_have_the_bugs_that_they_describe_and_their_fixes_work() {
    let lock = Scratch::example("starvation.pml");
    assert_eq!(outcome(&lock.check("")), "verified");
    assert_eq!(outcome(&lock.check("--liveness --fair weak")), "claim");
    assert_eq!(outcome(&lock.check("--liveness --fair strong")), "verified");
    assert_eq!(outcome(&lock.check("--liveness --fair weak -DFIXED")), "verified");
    let corridor = Scratch::example("livelock.pml");
    assert_eq!(outcome(&corridor.check("")), "verified");
    assert_eq!(outcome(&corridor.check("--non-progress --fair strong")), "non-progress");
    assert_eq!(outcome(&corridor.check("--non-progress --fair weak -DFIXED")), "verified");
}
