//! Each observer that a reduction could blind, with a model in which it alone decides the verdict.
//! The real program must give the same answer with every set of reductions.

use serde_json::Value;
use std::process::Command;

const REDUCTIONS: [&str; 5] = ["none", "dead", "por", "symmetry", "all"];

/// The report of `check`, which must end with a verdict.
#[track_caller]
fn check(model: &str, flags: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.pml"), model).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dreach-disk"));
    command.current_dir(&folder).args(["check", "model.pml", "--json", "--memory", "64M"]);
    let output = command.args(["--workers", "1"]).args(flags).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(matches!(output.status.code(), Some(0 | 1)), "{flags:?}: {errors}\n{model}");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Requires a violation of this kind under every set of reductions, and gives the last report.
#[track_caller]
fn violates(kind: &str, model: &str, flags: &[&str]) -> Value {
    let mut reports = REDUCTIONS.map(|reductions| {
        let report = check(model, &[flags, &["--reduce", reductions]].concat());
        assert_eq!(report["violation"]["kind"], kind, "--reduce {reductions}: {report}\n{model}");
        report
    });
    reports[REDUCTIONS.len() - 1].take()
}

/// What `por` has to say, if it is off.
fn por_note(report: &Value) -> Option<&str> {
    let mut notes = report["notes"].as_array()?.iter();
    notes.find(|note| note["reduction"] == "por")?["message"].as_str()
}

#[test]
fn weak_fairness_sees_that_any_step_disables_timeout() {
    let model = "bit served;
        active proctype Retry() { byte tries; tries = 1; do :: timeout -> tries = 3 - tries od }
        active proctype Server() { timeout -> served = 1 }";
    let report = violates("claim", model, &["--formula", "<> served", "--fair", "weak"]);
    assert!(por_note(&report).unwrap().contains("timeout"), "{report}");
    // The server is enabled again and again, which is all that strong fairness asks.
    let strong = check(model, &["--formula", "<> served", "--fair", "strong"]);
    assert_eq!((&strong["verdict"], por_note(&strong)), (&"verified".into(), None));
}

#[test]
fn strong_fairness_sees_the_arrival_at_a_step_that_ends_in_an_offer() {
    let model = "chan wire = [0] of { bit }; bit open, served;
        active proctype Client() { bit turn;
          do :: atomic { open -> wire!1 } :: !open -> turn = !turn od }
        active proctype Gate() { do :: open = !open od }
        active proctype Server() { wire?_; served = 1 }";
    violates("claim", model, &["--formula", "<> served", "--fair", "strong"]);
}

#[test]
fn strong_fairness_sees_a_channel_on_the_way_to_an_offer() {
    // The source can wait until the client has looked, so that the client never finds a next job.
    let model = "chan wire = [0] of { bit }; chan jobs = [1] of { bit }; bit served;
        active proctype Source() { do :: jobs!1 od }
        active proctype Client() {
          do :: jobs?_; if :: atomic { nempty(jobs) -> wire!1 } :: true fi od }
        active proctype Server() { wire?_; served = 1 }";
    violates("claim", model, &["--check", "none", "--formula", "<> served", "--fair", "strong"]);
}

#[test]
fn a_first_value_can_name_a_channel_by_its_number() {
    let starters = "byte started;
        proctype Left() { chan inbox = [1] of { bit }; end: inbox?_ }
        proctype Right() { chan inbox = [1] of { bit }; end: inbox?_; assert(false) }
        active proctype One() { run Left(); started++ }
        active proctype Two() { run Right(); started++ }";
    for (declaration, name) in
        [("chan first = 1;", "first"), ("typedef Route { chan to = 1 }; Route route;", "route.to")]
    {
        let poster = format!("active proctype Post() {{ started == 2; {name}!1; end: false }}");
        violates("assertion", &format!("{declaration} {starters} {poster}"), &[]);
    }
    let outlived = "chan first = 1;
        active proctype Post() { end: first!1 }
        active proctype Owner() { chan inbox = [0] of { bit }; skip }";
    violates("runtime", outlived, &[]);
}

#[test]
fn a_trace_block_is_code() {
    let processes = "chan box = [1] of { byte }; byte seen[2], at = 2;
        active proctype Reader() { box?_ }
        active proctype Writer() { box!1 }";
    violates("claim", &format!("{processes} notrace {{ box?eval(_last) }}"), &[]);
    violates("runtime", &format!("{processes} notrace {{ box?eval(seen[at]) }}"), &[]);
}

#[test]
fn an_error_in_a_claim_can_need_a_repeated_state() {
    let model = "chan real = [1] of { bit }; chan unset, current; bit busy;
        active proctype Worker() {
          atomic { busy = 1; current = unset }; atomic { busy = 0; current = real } }
        active proctype Idler() { skip }
        never { do :: !busy :: busy -> break od; do :: nempty(current) && !busy -> break :: true od }";
    let report = violates("runtime", model, &[]);
    assert!(por_note(&report).unwrap().contains("run-time error in claim"), "{report}");
}

#[test]
fn an_everyday_formula_with_an_index_keeps_partial_order_reduction() {
    let model = "bit asks[2], gets[2]; byte who;
        active proctype Client() { byte think;
          do :: think = 1; think = 2; asks[who] = 1; gets[who] = 1; asks[who] = 0; gets[who] = 0; who = !who od }";
    for formula in ["[] (asks[who] -> <> gets[who])", "[] (gets[who] <= 1)", "[] <> asks[who]"] {
        let report = check(model, &["--formula", formula]);
        assert_eq!(
            (&report["verdict"], por_note(&report)),
            (&"verified".into(), None),
            "{formula}"
        );
    }
}

#[test]
fn an_error_that_a_claim_meets_before_a_merged_step_replays() {
    let model = "byte parts = 1; active proctype Split() { parts = 0; skip }";
    violates("runtime", model, &["--formula", "(parts == 0) V (6 / parts)"]);
}

#[test]
fn a_claim_that_needs_one_more_step_gets_it_before_an_error() {
    let model = "byte table[1], at = 1; bit raised;
        active proctype Idler() { bit own; own = 1 }
        active proctype Worker() { raised = 1; table[at] = 1 }
        never { do :: !raised :: raised -> break od; true }";
    for reductions in REDUCTIONS {
        let report = check(model, &["--keep-going", "--reduce", reductions]);
        let mut properties = report["properties"].as_array().unwrap().iter();
        let claim = properties.find(|property| property["name"] == "never_0").unwrap();
        assert_eq!(claim["verdict"], "violated", "--reduce {reductions}: {report}");
    }
}

#[test]
fn a_process_that_stops_inside_an_atomic_is_at_its_accept_label() {
    let by_rendezvous = "chan wire = [0] of { bit }; bit x;
        proctype Sender(chan out) { atomic { out!1; accept: x = 1 } }
        active proctype Spinner() { wire?_; do :: x = 0 od }
        init { run Sender(wire) }";
    let by_clause = "bit x, held;
        active proctype Sender() provided (!held) { atomic { held = 1; accept: x = 1 } }
        active proctype Spinner() { do :: x = 0 od }";
    for model in [by_rendezvous, by_clause] {
        violates("acceptance", model, &["--check", "none", "--liveness"]);
        // Asking for the labels' cycles does not change what a formula sees of them.
        let formula = ["--check", "none", "--formula", "[] !(Sender@accept)"];
        violates("claim", model, &formula);
        violates("claim", model, &[&formula[..], &["--liveness"]].concat());
    }
}

#[test]
fn run_time_errors_are_found_beyond_where_an_automaton_blocks() {
    let model = "bit up; byte table[2], at;
        active proctype Worker() { up = 1; up = 0; at = 2; table[at] = 1 }";
    for checks in ["none", "claim"] {
        violates("runtime", model, &["--check", checks, "--formula", "<> up"]);
    }
}

#[test]
fn a_trail_through_a_wide_atomic_replays() {
    // The history is dead, so the search goes through a few dozen points of the step where the real
    // model has 2^15, or 2^28. With the padding, even 2^14 of them would not fit.
    for (rounds, padding) in [(15, 1), (28, 1), (16, 3000)] {
        let model = format!(
            "int history; byte heads, padding[{padding}];
             init {{ byte round;
               padding[0] = 1;
               atomic {{ for (round : 1 .. {rounds}) {{
                 if :: history = 2 * history :: history = 2 * history + 1; heads++ fi }} }};
               assert(heads != 2 * padding[0]) }}"
        );
        assert_eq!(check(&model, &[])["violation"]["steps"], 3, "{rounds} rounds");
    }
}

#[test]
fn a_removal_can_be_the_step_that_shortens_a_trail() {
    let model = "bit go, lit; byte count;
        active proctype Lamp() { go; lit = 1; lit = 0; count++; count++; count++; count++ }
        active proctype Switch() { go = 1 }
        never { do :: !lit :: lit -> break od; if :: lit :: !lit -> true; true; true fi }";
    let shortest = check(model, &["--reduce", "none"])["violation"]["steps"].clone();
    assert_eq!(shortest, 4);
    for reductions in REDUCTIONS {
        let violation = &check(model, &["--reduce", reductions])["violation"];
        assert_eq!((&violation["steps"], &violation["shortest"]), (&shortest, &true.into()));
    }
}

#[test]
fn depth_first_search_does_not_go_on_from_a_paused_scan() {
    let model = "chan to[3] = [1] of { bit }; byte rank[3] = { 3, 2, 1 }, got[3], fuse, winner;
        active [3] proctype Member() {
        end: do
          :: atomic { to[_pid]?_; got[_pid]++; rank[_pid] = rank[_pid];
               if :: got[_pid] == 2 && winner == 0 && fuse == 20 -> winner = rank[_pid] :: else fi }
          od }
        active proctype Caller() { byte j;
          do :: fuse < 16 -> fuse++ :: fuse > 0 && fuse < 16 -> fuse = 0 :: fuse == 16 -> break od;
          atomic { for (j in to) { to[j]!1 }; j = 0 };
          atomic { fuse = 20; for (j in to) { to[j]!1 }; j = 0; fuse = 21 } }
        active proctype Judge() { end: winner > 0; assert(false) }";
    violates("assertion", model, &["--search", "dfs"]);
}

#[test]
fn no_other_property_sees_what_a_claim_assigns() {
    let writer = "byte h, g;
        active proctype A() { g = 1; g = 2 }
        never writer { do :: h = 1 od }\n";
    violates("claim", &format!("{writer} ltl early {{ [] (g < 2 || h == 1) }}"), &[]);
    violates("claim", writer, &["--invariant", "g < 2 || h == 1"]);
    assert_eq!(check(writer, &["--invariant", "h == 0"])["verdict"], "verified");
    let traced = "chan c[2] = [1] of { byte }; byte x, which;
        active proctype A() { skip; c[0]!0; x = 1; x = 2 }
        never writer { which = 5; do :: x == 1 -> break :: else od }
        trace { c[which]!0 }";
    for flags in [&[][..], &["--keep-going"]] {
        assert_eq!(violates("claim", traced, flags)["violation"]["claim"], "writer");
    }
}

#[test]
fn a_trace_block_is_not_verified_past_its_own_run_time_error() {
    let model = "chan c = [1] of { byte }; byte i = 1;
        active proctype A() { i = 0; c!0; c?0 }
        trace { c?eval(1 / i) }";
    let report = violates("runtime", model, &["--keep-going"]);
    let last = report["properties"].as_array().unwrap().last().unwrap();
    assert_eq!([&last["name"], &last["verdict"]], ["trace", "undecided"]);
}

#[test]
fn a_claim_is_not_verified_past_its_own_run_time_error() {
    let model = "byte a[2], i;
        active proctype A() { i = 5; i = 0; a[0] = 1 }
        never erring { do :: a[i] == 0 :: a[i] != 0 -> break od }
        never sound { do :: i < 9 :: i == 9 -> break od }";
    let report = violates("runtime", model, &["--keep-going"]);
    let properties = report["properties"].as_array().unwrap();
    let verdict = |name| &properties.iter().find(|it| it["name"] == name).unwrap()["verdict"];
    assert_eq!([verdict("erring"), verdict("sound")], ["undecided", "verified"]);
}
