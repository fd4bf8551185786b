//! A group never makes an assertion pass for reached.

use super::support::{SYMMETRY, build, first_failure, reduced};
use crate::explore::{NONE, Proviso, explore, search};
use dreach_disk::unstable::compat::Edition;
use dreach_disk::unstable::ir::Passes;
use dreach_disk::unstable::system::{Audit, Options, System};

/// The lines of the unreached statements.
fn lines(system: &System, coverage: &[u8]) -> Vec<u32> {
    let unreached = system.unreached(coverage).into_iter();
    unreached.map(|(_, site)| system.program().sites[site].line).collect()
}

/// Whether a run folder that holds only this model's text loses its results.
fn is_withdrawn(text: &str) -> bool {
    let system = build(text, Edition::Second.passes(), first_failure(SYMMETRY));
    !Edition::Second.faults_of(&system).is_empty()
}

/// The model's last line has an assertion that is never reached, which an unchecked group hides.
#[track_caller]
fn stays_unreached(text: &str) {
    let last_line = text.lines().count() as u32;
    let (plain, all) = search(text, NONE);
    assert!(lines(&plain, &all.coverage).contains(&last_line));

    let mut program = crate::explore::program(text);
    program.passes = Passes { exact_assertion_coverage: false, ..Passes::ALL };
    let options = Options { audit: Audit::None, ..first_failure(SYMMETRY) };
    let unchecked = System::new(program, options).unwrap();
    let found = explore(&unchecked, Proviso::Queued, 100_000).unwrap();
    assert!(!lines(&unchecked, &found.coverage).contains(&last_line), "the model is no trap");

    let (system, found) = reduced(text, first_failure(SYMMETRY));
    assert!(lines(&system, &found.coverage).contains(&last_line));
    assert!(is_withdrawn(text));
}

#[test]
fn a_process_outside_the_group_reaches_only_its_own_assertion() {
    stays_unreached(
        "bit gate; byte load;
         active proctype boss() { load = 0; gate = 0 }
         active [3] proctype clerk() { end: _pid == 1 || gate; atomic { skip; if
           :: _pid < 3 -> assert(load < 9)
           :: else
              -> assert(load < 9) fi } }",
    );
}

#[test]
fn a_process_that_runs_during_set_up_reaches_only_its_own_assertion() {
    stays_unreached(
        "bit open = 1; byte load;
         init { run clerk(); open = 0; run clerk(); end: load == 1; load = 0 }
         proctype clerk() { end: do :: atomic { open == 1 -> if
           :: _pid == 1 -> assert(load < 9)
           :: else
              -> assert(load < 9) fi } od }",
    );
}

#[test]
fn ordinary_models_keep_their_groups() {
    let body = "{ do :: atomic { inside == 0 -> inside++ }; assert(inside == 1); inside-- od }";
    let models = [
        format!("byte inside; active [3] proctype p() {body}"),
        format!("byte inside; active proctype p() {body} active proctype q() {body}"),
        format!("byte inside; proctype p() {body} init {{ run p(); run p(); run p() }}"),
        format!(
            "byte inside; proctype p() {body} proctype q() {body}
             init {{ atomic {{ run p(); run q() }} }}"
        ),
        "bit up[2]; proctype p(byte me) { do :: up[me] = 1 - up[me] od }
         init { run p(0); run p(1); do :: atomic { skip; assert(up[0] < 2); assert(up[1] < 2) } od }"
            .to_owned(),
    ];
    for text in &models {
        let (system, found) = reduced(text, first_failure(SYMMETRY));
        let (plain, all) = search(text, NONE);
        assert!(system.symmetry_group().is_some(), "{text}");
        assert_eq!(lines(&system, &found.coverage), lines(&plain, &all.coverage), "{text}");
        assert!(!is_withdrawn(text), "{text}");
    }
}
