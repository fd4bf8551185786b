//! What the reader gives a run folder of the first edition: the same program as then, or a
//! correction that withdraws its verdict.

use dreach_disk::unstable::compat::{Edition, MendedFault};
use dreach_disk::unstable::ir::Program;
use dreach_disk::unstable::promela::{self, Request, Sources};

fn program(text: &str, edition: Edition) -> (Program, Vec<MendedFault>) {
    let sources = Some(Sources { files: [("model.pml".into(), text.into())].into() });
    let request = Request {
        model: "model.pml".into(),
        sources,
        passes: edition.passes(),
        ..Request::default()
    };
    let mut loaded = promela::load(&request).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let faults = edition.adapt(&mut loaded.program, &loaded.corners, true);
    (loaded.program, faults)
}

/// Each row has a word of the correction, a model with `$` in it, what stands there in a model that
/// the fault touches, and what in one that it does not.
#[rustfmt::skip]
const FAULTS: [[&str; 4]; 16] = [
    ["head of a `d_step`", "init { if $ :: d_step { else } fi }", ":: x == 1", ""],
    ["does not test", "init { d_step { if :: x == 1 :: $ fi } }", "x = 1", "else"],
    ["under `unless`", "init { if :: { else } unless { x } $ fi }", ":: x == 1", ""],
    ["labelled loop", "init { do :: $ do :: x++ od unless { x; break } od }", "L:", ""],
    ["counts upwards", "byte a_b, ab; init { select($ : 1 .. 3) }", "a_b", "ab"],
    ["upper bound", "init { $ { select(x : 1 .. x + 2) } }", "d_step", "atomic"],
    ["wide `select`", "init { L: select(x : 1 .. $); goto L }", "40", "4"],
    ["255 messages", "chan c = [$] of { byte }; init { for (x in c) { skip } }", "256", "255"],
    ["`goto` lead", "inline f() { goto L; L: x++ } init { $; f(); L: x++ }", "goto L", "skip"],
    ["remote reference", "active proctype p() { { x; L: x }; $ x } init { p@L }", "L:", ""],
    ["that of its proctype", "proctype p() priority 2 { x } init { run p() $ }", "", "priority 2"],
    ["another order", "$ a = 1; short b = a; init { x }", "int", "byte"],
    ["into an `atomic`", "init { atomic { x; goto L }; atomic { x; L: x $ } }", "", "; x"],
    ["`end` label", "init { atomic { x; if :: end: x fi $ }; x }", "", "; x; x"],
    ["wait for its target", "init { $ { x++; x++ } unless { goto L }; x; L: x }", "atomic", ""],
    ["closing brace", "init { do :: x unless break od $ }", "", "; x"],
];

#[test]
fn only_a_model_that_a_fault_touches_gets_its_correction() {
    for [word, model, touched, spared] in FAULTS {
        let corrections =
            |part| program(&format!("byte x; {}", model.replace('$', part)), Edition::First).1;
        let found = corrections(touched);
        assert!(found.len() == 1 && found[0].what.contains(word), "{model}: {found:?}");
        assert_eq!(corrections(spared), [], "{model}");
    }
}

#[test]
fn a_fault_is_found_in_a_claim_or_an_inline_and_named_by_its_line() {
    for (model, line) in [
        ("init { x }\nnever {\nd_step { if :: x == 1 :: assert(x) fi } }", 3),
        ("inline pick() {\nselect(x : 1 .. 3) }\ninit { d_step { pick() } }", 2),
    ] {
        let (program, faults) = program(&format!("byte x; {model}"), Edition::First);
        let lines: Vec<_> = faults.iter().map(|it| program.sites[it.site.unwrap()].line).collect();
        assert_eq!(lines, [line], "{model}");
    }
}

#[test]
fn the_first_edition_keeps_every_skip() {
    let model = "bit x; init { do :: true -> skip; x = !x od }";
    let [first, second] = [Edition::First, Edition::Second].map(|edition| program(model, edition));
    assert_eq!(first.0.proctypes[0].locations.len(), second.0.proctypes[0].locations.len() + 1);
    assert_eq!(first.1, []);
}

#[test]
fn the_parts_of_a_loop_have_sites_of_their_own_from_the_second_edition_on() {
    let texts = |edition| {
        let program = program("byte i, n; init { for (i : 1 .. n - 1) { skip } }", edition).0;
        let edges = program.proctypes[0].locations.iter().flat_map(|location| &location.edges);
        edges.map(|edge| program.sites[edge.site].text.clone()).collect::<Vec<_>>()
    };
    let whole = "for (i : 1 .. n - 1)";
    assert_eq!(texts(Edition::First), [whole, whole, whole, "skip", whole]);
    let parts = ["for: i = 1", "for: i <= n - 1", "for: i > n - 1", "skip", "for: i++"];
    assert_eq!(texts(Edition::Second), parts);
}
