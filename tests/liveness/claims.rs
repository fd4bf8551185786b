//! `trace` blocks, and `never` claims with variables, `timeout` or labels.

use crate::command::{Scratch, check, outcome};

/// Each case is the rest of a model, and its outcome with and without the reductions.
fn expect(start: &str, flags: &str, cases: &[(&str, &str)]) {
    for (rest, expected) in cases {
        let scratch = Scratch::new(&format!("{start}\n{rest}"));
        for reduce in ["all", "none"] {
            let report = scratch.check(&format!("{flags} --reduce {reduce}"));
            assert_eq!(outcome(&report), *expected, "{rest}, --reduce {reduce}");
            assert_eq!(report["unchecked"].as_array().unwrap().len(), 0, "{rest}");
        }
    }
}

#[test]
fn a_trace_block_must_follow_each_event_that_it_names() {
    let model = "chan c = [2] of { byte, byte }; chan d = [1] of { bit }; byte x;
        active proctype P() { c!1,7; d!0; atomic { c?x,_; c!2,7 }; c?<x,_>; c?_,_ }";
    expect(
        model,
        "",
        &[
            ("trace { c!1,_; c?1,7; c!2,x; c?2,_ }", "verified"),
            ("trace { c!1,7; c!2,7 }", "verified"),
            ("trace { c!1,7 }", "claim"),
            ("trace { c!1,7; c!2,7; c?1,7; c?2,7 }", "claim"),
            ("trace { c?eval(x + 1),_; c?eval(x),_ }", "verified"),
            ("trace { do :: c!_,7 :: c!2,_ od }", "claim"),
            ("notrace { c!1,7; d!0 }", "claim"),
            ("notrace { c!2,7 }", "verified"),
        ],
    );
}

#[test]
fn a_trace_block_sees_every_order_of_independent_events() {
    let model = "chan c[2] = [1] of { bit }; active [2] proctype P() { c[_pid]!0 }";
    expect(
        model,
        "",
        &[("trace { c[0]!0; c[1]!0 }", "claim"), ("trace { c[1]!0; c[0]!0 }", "claim")],
    );
}

#[test]
fn a_rendezvous_is_a_send_and_then_a_receive_and_an_offer_is_nothing() {
    let model = "chan c = [0] of { byte };
        active proctype S() { if :: c!2 :: c!1 fi } active proctype R() { c?1 }";
    expect(model, "", &[("trace { c!1; c?1 }", "verified"), ("trace { c?1; c!1 }", "claim")]);
}

#[test]
fn a_trace_block_must_be_at_a_valid_end_unless_every_process_has_ended() {
    let blocks =
        [("trace { do :: c!0 od }", "deadlock"), ("trace { end: do :: c!0 od }", "verified")];
    expect("chan c = [1] of { bit }; active proctype P() { c!0; end: false }", "", &blocks);
    expect(
        "chan c = [1] of { bit }; active proctype P() { c!0 }",
        "",
        &[(blocks[0].0, "verified")],
    );
}

#[test]
fn labels_in_a_trace_block_count_for_cycles() {
    let model = "chan c = [1] of { bit }; active proctype P() { do :: c!0; c?_ od }";
    expect(model, "--liveness", &[("trace { do :: c!0; accept: c?0 od }", "acceptance")]);
    expect(
        model,
        "--non-progress",
        &[
            ("trace { do :: c!0; progress: c?0 od }", "verified"),
            ("trace { c!0; progress: c?0; do :: c!0; c?0 od }", "non-progress"),
        ],
    );
}

#[test]
fn a_never_claim_may_keep_variables() {
    let model =
        "int x, seen; active proctype P() { x = 1000; x = 2000; x = 1500; assert(x == 1500) }";
    expect(
        model,
        "",
        &[
            ("never { int last; do :: d_step { assert(x >= last); last = x } od }", "claim"),
            ("never { do :: atomic { assert(x + 500 >= seen); seen = x } od }", "verified"),
            ("never { byte n; do :: atomic { n < 9 -> n++ } :: n == 9 -> break od }", "claim"),
            ("never { byte limit = 3; do :: assert(x != limit) od }", "verified"),
            ("never { byte a[2], i; do :: a[i]++; i++ od }", "runtime"),
            (
                "never { seen = 1; false } active proctype Q() { x == 1500; assert(false) }",
                "assertion",
            ),
        ],
    );
    let toggling = "bit x; active proctype P() { do :: x = 1 - x od }";
    expect(
        toggling,
        "--liveness",
        &[
            ("never { bit old = 1; accept: do :: atomic { x != old -> old = x } od }", "claim"),
            ("never { bit old; accept: do :: atomic { x == old -> old = x } od }", "verified"),
        ],
    );
}

#[test]
fn a_claim_that_steers_the_model_stays_unchecked() {
    let report = check("bit go; active proctype P() { end: go } never { do :: go = 1 od }", "");
    assert_eq!(report["unchecked_reasons"]["never_0"], "it changes the state of the model");
}

#[test]
fn timeout_in_a_claim_holds_where_no_process_can_move_without_it() {
    let never = "never { do :: timeout && x == 1 -> break :: else od }";
    expect(
        "byte x;",
        "",
        &[
            (&format!("active proctype P() {{ x = 1; timeout; x = 2 }} {never}"), "claim"),
            (&format!("active proctype P() {{ x = 1; x = 2; timeout }} {never}"), "verified"),
        ],
    );
    expect(
        "active proctype P() { do :: timeout -> skip od }",
        "--liveness",
        &[("ltl { [] <> timeout }", "verified"), ("ltl { <> [] timeout }", "claim")],
    );
}

#[test]
fn a_never_claim_fails_at_an_end_label() {
    expect(
        "byte x; active proctype P() { x = 1 }",
        "",
        &[("never { x == 0; end: x == 7 }", "claim")],
    );
}

#[test]
fn only_the_atoms_that_an_automaton_asks_for_can_fail() {
    let model = "byte i, a[2]; active proctype P() { a[0] = 1; i = 1; a[1] = 1; i = 2 }";
    expect(
        model,
        "--liveness",
        &[("ltl { <> (a[i] == 1) }", "verified"), ("ltl { [] <> (a[i] == 1) }", "runtime")],
    );
}

#[test]
fn por_stays_on_for_a_never_claim_that_cannot_count_steps() {
    let model = "bit p, q; active [2] proctype P() { byte i; do :: i < 9 -> i++ :: else -> break od; p = q }";
    for (body, is_reduced) in [
        ("do :: p -> assert(false) :: else od", true),
        ("do :: p -> goto accept_all :: true od; accept_all: skip", true),
        ("do :: p -> break :: true od; do :: !q :: p && q -> break od", false),
        ("do :: p && !q -> break :: true od; do :: !q :: q -> break od", true),
        ("start: do :: p -> goto accept_p :: true od; accept_p: true -> goto start", true),
        ("do :: p -> assert(q) :: else od", false),
        ("accept: do :: p -> !p od", false),
    ] {
        let report = check(&format!("{model} never {{ {body} }}"), "--liveness");
        assert_eq!(
            report["reductions_in_effect"].to_string().contains("por"),
            is_reduced,
            "{body}"
        );
    }
}
