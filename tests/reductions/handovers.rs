//! Steps that a rendezvous hands from one process to another, and the priorities among receives.

use crate::explore::{NONE, combinations, reduce, search};

/// Keeps partial order reduction in use, whatever the sample says about the rest.
const BYSTANDER: &str = "active proctype bystander() { byte i; end: do :: i = (i + 1) % 3 od }";

/// Checks that the model has this many violations, under every reduction.
#[track_caller]
fn fails(violations: usize, text: &str) {
    for text in [text.to_owned(), format!("{BYSTANDER}\n{text}"), format!("{text}\n{BYSTANDER}")] {
        for reductions in combinations() {
            assert_eq!(reduce(&text, reductions).0, violations, "{text}");
        }
    }
}

#[test]
fn a_child_answers_in_the_step_that_starts_it() {
    for body in
        ["call?seen", "atomic { call?_; seen = 1 }", "atomic { call?_; run grandchild(); back!1 }"]
    {
        fails(
            1,
            &format!(
                "bit seen; chan call = [0] of {{ bit }}; chan back = [0] of {{ bit }};
                 proctype grandchild() {{ back?seen; end: false }}
                 proctype child() {{ {body}; end: false }}
                 init {{ atomic {{ run child(); call!1 }} }}
                 active proctype watcher() {{ assert(seen); end: false }}"
            ),
        );
    }
}

#[test]
fn a_step_comes_back_to_its_sender() {
    fails(
        1,
        "byte answer; chan ask = [0] of { bit }; chan reply = [0] of { byte };
         active proctype client() { ask!1; reply?answer }
         active proctype server() { atomic { ask?_; reply!7 } }
         active proctype watcher() { assert(answer == 7) }",
    );
}

#[test]
fn a_cycle_that_comes_back_to_its_sender_hides_nobody() {
    fails(
        1,
        "bit g; chan ask = [0] of { bit }; chan reply = [0] of { bit };
         active proctype client() { do :: ask!1; if :: reply?_ :: g -> skip fi od }
         active proctype server() { end: do :: atomic { ask?_; reply!1 } od }
         active proctype victim() { byte x; x = 1; assert(x == 0) }
         active proctype idle() { end: false; g = 1 }",
    );
}

#[test]
fn a_receiver_finds_the_channel_as_the_sender_left_it() {
    for (first, second, other) in
        [("jobs?_", "jobs?_", "jobs!1; jobs!2"), ("jobs!1", "jobs!2", "jobs!0; ready = 1; jobs?_")]
    {
        let wait = if first == "jobs!1" { "ready; " } else { "" };
        fails(
            1,
            &format!(
                "bit ready; chan jobs = [2] of {{ byte }}; chan baton = [0] of {{ bit }};
                 active proctype one() {{ {wait}atomic {{ {first}; baton!0 }} }}
                 active proctype two() {{ atomic {{ baton?_; if :: {second} -> assert(false) :: true fi }} }}
                 active proctype three() {{ {other} }}"
            ),
        );
    }
}

#[test]
fn a_provided_clause_fails_where_there_is_no_edge() {
    for body in ["end: false", "skip"] {
        fails(
            1,
            &format!(
                "byte table[2], at; bit go;
                 active proctype guarded() provided (table[at] == 0) {{ go = 1; {body} }}
                 active proctype mover() {{ go; at = 9; at = 0; end: false }}"
            ),
        );
    }
}

#[test]
fn a_failing_clause_goes_with_its_process() {
    // The clause fails while its process lingers, and once that is removed there is a deadlock.
    let text = "byte table[2], at;
         active proctype stuck() { at = 9; false }
         active proctype guarded() provided (table[at] == 0) { skip }";
    combinations().for_each(|reductions| assert_eq!(reduce(text, reductions).0, 2));
}

#[test]
fn a_receive_answers_although_its_escape_is_always_executable() {
    for escape in ["on", "true", "y = 1", "printf(\"out\")"] {
        fails(
            1,
            &format!(
                "bool on = true; chan c = [0] of {{ bit }};
                 active proctype taker() {{ bit x, y; {{ c?x; assert(false) }} unless {{ {escape} }}; assert(!x) }}
                 active proctype giver() {{ end: c!1 }}"
            ),
        );
    }
}

#[test]
fn a_spawner_answers_although_its_escape_holds() {
    // The argument differs only along the receive, and the child's copy must not be a constant.
    let text = "chan c = [0] of { byte };
         proctype child(byte k) { assert(k != 5) }
         active proctype giver() { end: c!5 }
         init { byte k, n; { c?k } unless { n == 0 }; run child(k) }";
    fails(1, text);
    assert_eq!(search(text, NONE).1.violations.len(), 1);
}
