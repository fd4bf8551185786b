//! Models at and past the bounds of execution.

use crate::explore::{NONE, Proviso, Unfinished, options, program, search, system, try_explore};
use dreach_disk::Model;
use dreach_disk::unstable::system::{Engine, FailureKind, Options, System};

/// The length and message of the trail to a model's only violation, which is a run-time error.
fn runtime_error(text: &str) -> (usize, String) {
    let (system, found) = search(text, NONE);
    let [&property] = Vec::from_iter(found.violations.keys())[..] else {
        panic!("{:?}", found.violations)
    };
    let (steps, failure) = found.replay(&system, property).unwrap();
    assert_eq!(failure.kind, FailureKind::Runtime);
    (steps, failure.message)
}

/// The message of the limit that a search meets.
fn limit(text: &str) -> String {
    match try_explore(&system(text, options(NONE)), Proviso::Queued, 10_000).err() {
        Some(Unfinished::Limit(message)) => message,
        other => panic!("{other:?}\n{text}"),
    }
}

#[test]
fn a_step_that_never_ends_meets_a_limit() {
    for (body, name) in [
        ("d_step { do :: x++ od }", "limit of 1048576 jumps back"),
        ("atomic { do :: x++ od }", "limit of 1048576 jumps back"),
        ("atomic { do :: x++ :: x-- od }", "does not end"),
    ] {
        let message = limit(&format!("init {{ byte x; skip;\n{body} }}"));
        assert!(message.contains("model.pml:2") && message.contains(name), "{message}");
    }
}

#[test]
fn a_long_step_that_ends_is_none_and_shows_its_failure() {
    let (steps, message) = runtime_error(
        "byte a[2]; init { int i; d_step { for (i : 1 .. 200000) { skip }; a[i] = 1 } }",
    );
    assert_eq!((steps, message.as_str()), (1, "array index 200001 is outside 0..1: a[i] = 1"));
}

#[test]
fn a_run_meets_the_limit_that_the_state_really_passes() {
    for (locals, name) in [
        ("", "too many processes: the limit is 255"),
        ("chan c[2] = [0] of { bit };", "too many channels: the limit is 255"),
        ("int a[50000]; end0: do :: _pid == 0 -> a[1]++ od;", "the limit is 1048576 bytes"),
    ] {
        let message =
            limit(&format!("proctype p() {{ {locals} end: false }}\ninit {{ do :: run p() od }}"));
        assert!(message.contains("model.pml:2") && message.contains(name), "{message}");
    }
}

#[test]
fn a_state_past_the_limit_is_refused_at_its_largest_variable() {
    let model = |len| program(&format!("byte b;\nint a[{len}];\ninit {{ a[0]++; b++ }}"));
    assert_eq!(System::new(model(262_143), options(NONE)).unwrap().max_state_len(), (1 << 20) - 1);
    assert_eq!(
        System::new(model(262_144), options(NONE)).err().unwrap().to_string(),
        "model.pml:2: a state would take 1048578 bytes, and the limit is 1048576"
    );
}

#[test]
fn a_loop_that_waits_for_its_child_needs_one_slot_for_it() {
    let (system, found) =
        search("proctype p() { byte x; x++ } init { do :: run p(); _nr_pr == 1 od }", NONE);
    // The count, two locations and `x`.
    assert_eq!((system.max_state_len(), found.states.len()), (4, 4));
}

#[test]
fn an_atomic_step_goes_on_once_from_each_point() {
    // There are 2^40 ways through it, and two places to end.
    let choices = "if :: x = x :: true fi; ".repeat(40);
    let (system, found) = search(
        &format!("init {{ bit x; atomic {{ {choices} if :: x = 1 :: true fi }}; assert(!x) }}"),
        NONE,
    );
    assert!(found.steps < 100, "{}", found.steps);
    let property = *found.violations.keys().next().unwrap();
    assert_eq!(found.replay(&system, property).unwrap().0, 2);
}

#[test]
fn a_rendezvous_in_a_d_step_is_an_error_without_a_receiver_too() {
    let text = "chan c = [0] of { bit }; init { end: d_step { c!1; skip } }";
    for engine in [Engine::Interpreter, Engine::Jit] {
        let system = system(text, Options { engine, ..options(NONE) });
        assert_eq!(
            try_explore(&system, Proviso::Queued, 10).unwrap().violations.len(),
            1,
            "{engine:?}"
        );
    }
    assert!(runtime_error(text).1.starts_with("a rendezvous cannot happen inside a d_step"));
}

#[test]
fn a_receive_that_leaves_its_message_may_name_fewer_fields() {
    let model = |receive| {
        format!(
            "chan c = [1] of {{ byte, byte }}; init {{ byte x; c!4,5; {receive}; assert(x == 4) }}"
        )
    };
    assert!(search(&model("c?<x>"), NONE).1.violations.is_empty());
    assert!(
        runtime_error(&model("c?x")).1.starts_with("1 message fields for a channel that has 2")
    );
}
