//! What partial order reduction must find independent, and the traps where it must not.

use crate::explore::{NONE, Proviso, explore, notes, options, program, reduce, search};
use dreach_disk::unstable::ir::Program;
use dreach_disk::unstable::system::{Engine, Options, Reductions, System};

const POR: Reductions = Reductions { por: true, ..NONE };

/// Gives each trap a process that is independent, so that the reduction is surely in use.
const BYSTANDER: &str = "active proctype bystander() { byte i; end: do :: i = (i + 1) % 3 od }";

#[track_caller]
fn shrinks_by(factor: usize, text: &str) {
    let (_, plain, reduced) = reduce(text, POR);
    assert!(reduced * factor <= plain, "{plain} states became {reduced}\n{text}");
}

#[track_caller]
fn still_fails(text: &str) {
    for text in [format!("{BYSTANDER}\n{text}"), format!("{text}\n{BYSTANDER}")] {
        assert!(!search(&text, POR).0.keeps_shortest(), "the reduction is not in use\n{text}");
        assert!(reduce(&text, POR).0 > 0, "{text}");
    }
}

#[test]
fn elements_of_an_array_are_told_apart() {
    shrinks_by(20, "byte a[4]; active [4] proctype p() { a[_pid] = 1; a[_pid] = 2; a[_pid] = 3 }");
}

#[test]
fn the_two_ends_of_a_channel_are_independent() {
    shrinks_by(
        10,
        "chan c[3] = [3] of { byte };
         active proctype source() { c[0]!1; c[0]!2; c[0]!3 }
         active [2] proctype stage() { byte v; end: do :: c[_pid - 1]?v; c[_pid]!v od }",
    );
}

#[test]
fn a_variable_that_the_others_are_done_with_is_private() {
    shrinks_by(
        3,
        "byte g, h; bool go;
         active proctype first() { g = 1; go = true; h = 1; h = 2; h = 3; h = 4; h = 5; h = 6 }
         active proctype second() { go; g = 2; g = 3; g = 4; g = 5; g = 6; g = 7 }",
    );
}

#[test]
fn pairs_that_share_nothing_go_one_after_the_other() {
    shrinks_by(
        10,
        "byte n[3]; active [6] proctype p() { n[_pid / 2]++; n[_pid / 2] = n[_pid / 2] * 2 }",
    );
}

#[test]
fn an_invisible_loop_does_not_hide_the_others() {
    still_fails(
        "byte g; active proctype p() { g = 1; g = 0 } active proctype q() { assert(g == 0) }",
    );
}

#[test]
fn else_sees_whether_a_channel_is_ready() {
    still_fails(
        "chan c = [1] of { bit };
         active proctype sender() { c!1 }
         active proctype taker() { if :: c?[1] -> c?1 :: else -> assert(false) fi }",
    );
}

#[test]
fn an_atomic_sequence_sees_whether_it_blocks() {
    for capacity in [0, 1] {
        still_fails(&format!(
            "chan c = [{capacity}] of {{ bit }}; bit inside;
             active proctype late() {{ bit x; x = 1; {} }}
             active proctype early() {{ atomic {{ inside = 1; {}; inside = 0 }} }}
             active proctype watcher() {{ assert(!inside) }}",
            ["c?_", "c!1"][capacity],
            ["c!1", "c?_"][capacity],
        ));
    }
}

#[test]
fn an_escape_sees_whether_a_receiver_waits() {
    still_fails(
        "chan c = [0] of { bit };
         active proctype late() { bit x; x = 1; end: c?_ }
         active proctype early() { { assert(false) } unless { c!1 } }",
    );
}

#[test]
fn an_escape_reads_its_guard() {
    still_fails(
        "bit g; active proctype p() { g = 1 } active proctype q() { byte x; { x++; x++ } unless { g }; assert(x != 1) }",
    );
}

#[test]
fn provided_is_read_by_every_step() {
    still_fails(
        "bit g; active proctype p() { g = 1 } active proctype q() provided (!g) { byte x; x++; x++ } ltl l { [] (g -> q:x != 1) }",
    );
}

#[test]
fn a_process_that_is_not_started_yet_counts() {
    still_fails(
        "byte g; proctype child() { assert(g != 0) } active proctype p() { g = 1 } init { skip; run child() }",
    );
}

#[test]
fn the_number_of_processes_is_shared() {
    still_fails(
        "active proctype p() { byte n; n = _nr_pr; assert(n != _nr_pr + 1) } proctype child() { skip } init { run child(); end: false }",
    );
}

#[test]
fn remote_references_make_local_steps_visible() {
    still_fails(
        "active proctype p() { byte x; x = 1; here: x = 2; x = 3 } active proctype q() { assert(!p@here) }",
    );
    still_fails(
        "active proctype p() { byte x; x = 1; x = 2; x = 3 } ltl never_two { [] (p:x != 2) }",
    );
}

#[test]
fn timeout_waits_for_local_steps() {
    let text = "bit g; active proctype p() { byte x; x = 1; x = 2; g = 1 } active proctype q() { timeout; assert(g); assert(false) }";
    assert_eq!(reduce(text, POR).0, 1);
}

#[test]
fn it_is_turned_off_with_a_reason() {
    let processes = "byte g; active [2] proctype p() { byte x; x = 1; x = 2; g = 1 }\n";
    for (addition, reason, line) in [
        ("ltl soon { X (g == 0) }", "claim soon is not known to be stutter-invariant", 2),
        ("active proctype q() { assert(_last != 1) }", "the model uses _last", 2),
        ("active proctype q() priority 2 { g = 2 }", "the model uses priorities", 0),
    ] {
        let (system, _) = search(&format!("{processes}{addition}"), POR);
        assert_eq!(notes(&system), [(format!("not applied, because {reason}").as_str(), line)]);
        assert!(system.keeps_shortest());
    }
}

#[test]
fn a_lossy_send_sees_whether_there_is_room() {
    // The second message is kept only if the first has been taken by then.
    let text = "chan c = [1] of { byte };
         active proctype taker() { byte v; c?v; end: c?v; assert(false) }
         active proctype giver() { c!1; c!2 }";
    for (reductions, engine) in
        [(NONE, Engine::Interpreter), (POR, Engine::Interpreter), (POR, Engine::Jit)]
    {
        let program = Program { lossy_send: true, ..program(&format!("{text}\n{BYSTANDER}")) };
        let system = System::new(program, Options { engine, ..options(reductions) }).unwrap();
        let found = explore(&system, Proviso::Queued, 1000).unwrap();
        assert_eq!(found.violations.len(), 1);
        let is_left_waiting = |state: &Vec<u8>| {
            let processes = system.processes(state);
            processes[1].ended && processes[0].valid_end && !processes[0].ended && {
                system.values(state).iter().any(|it| it.name == "c" && it.value == "empty")
            }
        };
        assert!(found.states.iter().any(is_left_waiting), "no message was lost");
    }
}

#[test]
fn a_long_list_of_options_is_not_merged() {
    let states = |options: usize| {
        let options: String =
            (0..options).map(|k| format!(":: x == {k} && x < 5 -> x++ ")).collect();
        search(&format!("init {{ short x; skip; end: do {options} od }}"), POR).1.states.len()
    };
    assert!(states(128) < states(129));
}

#[test]
fn compiled_tails_end_where_merging_does() {
    // A loop longer than any tail, a wait for a channel, a rival that leaves, and a failure.
    let text = "chan c = [2] of { short }; byte g;
         active proctype counter() { short i; do :: i < 700 -> i++ :: else -> break od; c!i; c!1; c!2; g++ }
         active proctype taker() { short v; c?v; v++; c?v; v = v / (v - 1) }
         active proctype rival() { byte k; g = 1; k = 1; k = 2; end: k == 0 }";
    let states = |engine| {
        let system = System::new(program(text), Options { engine, ..options(POR) }).unwrap();
        let found = explore(&system, Proviso::Queued, 10_000).unwrap();
        (found.distances(), found.states)
    };
    let (violations, interpreted) = states(Engine::Interpreter);
    assert!(violations.len() == 1 && interpreted.len() < 100, "{}", interpreted.len());
    assert_eq!(states(Engine::Jit), (violations, interpreted));
}
