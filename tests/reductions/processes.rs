//! Models whose processes have no fixed pid: what they cost, and that they mean the same.

use crate::explore::{NONE, Proviso, combinations, explore, options, program, reduce, search};
use dreach_disk::Model;
use dreach_disk::unstable::compat::Edition;
use dreach_disk::unstable::ir::Passes;
use dreach_disk::unstable::system::{Engine, Options, Reductions, System};

const ALL: Reductions = Reductions { dead: true, por: true, symmetry: true };

/// Two spawners, children of different sizes, own channels, pids and remote references.
const MIXED: [&str; 5] = [
    "byte sum;
     proctype small(chan up) { up!_pid }
     proctype large(chan up) { short pad[5]; chan own = [1] of { byte }; run small(own); own?pad[3]; up!pad[3] }
     active [2] proctype top() { byte v; chan in = [0] of { byte }; if :: run small(in) :: run large(in) fi; in?v; sum = sum + v; assert(sum != 7) }",
    "proctype leaf() { byte mark; mark = _pid; here: mark = 0 }
     proctype branch() { int wide; run leaf(); wide++ }
     init { run branch(); run leaf(); assert(!(leaf[3]@here && leaf[3]:mark == 3)); assert(leaf:mark != 2); assert(!leaf@here) }",
    "byte order;
     proctype low() { order = order * 2 }
     proctype high(byte n) { short pad; run low(); set_priority(_pid, 3); order++; assert(get_priority(_pid) == 3) }
     init { run high(1) priority 2; run high(2); _nr_pr == 1; assert(order != 6) }",
    "chan relay = [0] of { byte };
     proctype hop(byte n) { byte v; if :: n > 0 -> atomic { run hop(n - 1); relay!n } :: else fi; end: relay?v; assert(_last != 9) }
     init { run hop(2); timeout; assert(false) }",
    "byte live;
     proctype job(byte k) { chan box = [2] of { byte }; box!!k; box!!0; box??eval(k); live-- }
     init { end: do :: atomic { live < 2 && _nr_pr < 4 -> live++; run job(live) } :: run other() -> break od }
     proctype other() { if :: run job(1) :: skip fi; assert(live < 2) }",
];

fn longest_state(text: &str) -> usize {
    search(text, NONE).1.states.iter().map(Vec::len).max().unwrap()
}

/// The first edition gives each pid a slot for every proctype that may get it, with its own code.
#[test]
fn they_have_the_states_and_violations_of_fixed_slots() {
    for text in MIXED {
        let outcome = |passes, engine| {
            let mut program = program(text);
            program.passes = passes;
            let system = System::new(program, Options { engine, ..options(NONE) }).unwrap();
            let found = explore(&system, Proviso::Queued, 100_000).unwrap();
            (found.states.len(), found.distances())
        };
        let fixed = outcome(Edition::First.passes(), Engine::Interpreter);
        assert!(!fixed.1.is_empty(), "{text}");
        assert_eq!(outcome(Passes::ALL, Engine::Interpreter), fixed, "{text}");
        assert_eq!(outcome(Passes::ALL, Engine::Jit), fixed, "{text}");
    }
}

#[test]
fn reductions_keep_their_violations() {
    for text in MIXED {
        combinations().for_each(|reductions| assert!(reduce(text, reductions).0 > 0));
    }
}

#[test]
fn a_state_holds_only_what_exists() {
    let text = "proctype big() { int table[1000]; table[_pid] = 1; end: false }
         proctype tiny() { end: false }
         proctype fork() { run tiny(); run tiny(); end: false }
         init { run fork(); run fork(); run big() }";
    // The count, eight locations and one table.
    assert_eq!(longest_state(text), 1 + 8 + 4000);
}

#[test]
fn channels_are_counted_as_they_exist() {
    let (_, found) = search(
        "proctype owner() { chan many[250] = [0] of { bit }; run idle(); run idle(); end: false }
         proctype idle() { end: false }
         init { run owner(); run idle() }",
        NONE,
    );
    assert!(found.violations.is_empty() && found.states.len() > 5);
}

#[test]
fn a_removed_channel_gives_its_number_to_the_next() {
    // As in Spin, whatever the pids and types of the two owners.
    let text = "chan kept; bit go;
         proctype first() { chan own = [1] of { bit }; kept = own }
         proctype spacer() { run second(); end: false }
         proctype second() { chan own = [1] of { bit }; go = 1; own?1; assert(false) }
         init { run first(); _nr_pr == 1; run spacer(); run spacer(); go; kept!1 }";
    let (system, found) = search(text, NONE);
    let failures = found.violations.keys().map(|&it| found.replay(&system, it).unwrap().1.message);
    assert!(failures.into_iter().any(|message| message.starts_with("assertion violated")));
    reduce(text, ALL);
}

#[test]
fn a_chain_of_spawners_has_fixed_slots() {
    let text = "proctype worker(byte id) { end: id == 9 }
         proctype boss() { atomic { run worker(1); run worker(2) } }
         init { run boss() }";
    // The count and four locations: the arguments are constants.
    assert_eq!(search(text, NONE).0.max_state_len(), 5);
}

#[test]
fn run_and_removal_are_not_interleaved_unless_a_pid_is_seen() {
    let model = |check: &str| {
        format!(
            "proctype job() {{ byte k; k = 1; assert({check}) }}
             proctype boss() {{ run job(); run job() }}
             init {{ run boss(); run boss() }}"
        )
    };
    let (violations, plain, reduced) = reduce(&model("k"), ALL);
    assert!(violations == 0 && reduced < 25 && plain > 500, "{plain} states became {reduced}");
    for check in ["_pid != 2", "_pid != 6", "_nr_pr != 7"] {
        assert_eq!(reduce(&model(check), ALL).0, 1);
    }
}

#[test]
fn a_loop_of_runs_does_not_pile_up_ended_processes() {
    let (_, found) = search(
        "proctype call(chan done) { skip; done!1 }
         proctype caller() { chan done = [1] of { bit }; do :: true -> run call(done); done?_ :: break od }
         init { run caller() }",
        ALL,
    );
    assert!(found.violations.is_empty() && found.states.len() < 50, "{}", found.states.len());
}

#[test]
fn a_global_is_not_dead_while_another_process_of_the_same_code_reads_it() {
    let text = "byte started, key = 7;
         proctype reader() { assert(key == 7); end: false }
         proctype unused() { key = 0 }
         active proctype gate() { started == 3; started = 9 }
         init { end: do :: atomic { started < 3 -> started++; run reader() } od }";
    combinations().for_each(|reductions| assert_eq!(reduce(text, reductions).0, 0));
}

#[test]
fn a_cycle_of_runs_and_removals_hides_nobody() {
    let text = "bit g;
         proctype job(chan done) { done!1 }
         active proctype victim() { g = 1; assert(!g) }
         active proctype reader() { end: g == 2 }
         init { chan done = [1] of { bit }; do :: run job(done); done?_; timeout od }";
    assert_eq!(reduce(text, ALL).0, 1);
}
