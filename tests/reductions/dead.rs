//! Which values are dead, and which only seem so.

use crate::explore::{NONE, reduce, search};
use dreach_disk::unstable::system::Reductions;

const DEAD: Reductions = Reductions { dead: true, ..NONE };

#[test]
fn a_local_that_is_written_before_it_is_read_again_is_reset() {
    let text =
        "active proctype p() { byte x; do :: if :: x = 1 :: x = 2 :: x = 3 fi; x > 0; skip od }";
    assert_eq!(reduce(text, DEAD), (0, 10, 5));
}

#[test]
fn a_counter_that_feeds_only_itself_and_printf_is_dead() {
    let text = r#"byte n; active proctype p() { do :: atomic { n++; printf("%d", n) } od }"#;
    assert_eq!(reduce(text, DEAD), (0, 256, 1));
}

#[test]
fn a_value_that_can_cause_an_error_is_live() {
    for statement in ["a[n] = 1", "a[0] = a[n]", "a[0] = 6 / (3 - n)", r#"printf("%d", a[n])"#] {
        let text = format!("byte n, a[3]; active proctype p() {{ do :: n++; {statement} od }}");
        assert_eq!(reduce(&text, DEAD).0, 1, "{statement}");
    }
}

#[test]
fn a_value_that_someone_else_reads_is_live() {
    let readers = [
        "active proctype q() { assert(g != 1) }",
        "ltl safe { [] (g != 1) }",
        "ltl safe { [] (p:x != 1) }",
        "proctype child() { byte copy = g; assert(copy != 1) } init { run child() }",
        "active proctype q() provided (g == 1) { end: assert(false) }",
    ];
    for reader in readers {
        let text = format!(
            "byte g; active proctype p() {{ byte x; x = 1; g = 1; skip; g = 0; end: false }} {reader}"
        );
        assert_eq!(reduce(&text, DEAD).0, 1, "{reader}");
    }
}

#[test]
fn a_global_outlives_the_process_that_wrote_it() {
    let text =
        "byte g; proctype p() { assert(g == 0); g = 1 } init { run p(); _nr_pr == 1; run p() }";
    assert_eq!(reduce(text, DEAD).0, 1);
}

#[test]
fn a_trail_shows_the_real_values_of_dead_variables() {
    let (system, found) = search("active proctype p() { byte x; x = 7; assert(false) }", DEAD);
    let mut replay = dreach_disk::unstable::trail::Replay::new(&system);
    let first = dreach_disk::Choice { scope: dreach_disk::Scope::Full, index: 0 };
    replay.advance(first, &mut |_| {}).unwrap();
    assert_eq!(system.values(&found.states[1])[0].value, "0");
    assert_eq!(system.values(replay.state())[0].value, "7");
}
