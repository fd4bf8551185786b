//! A representative need not be reachable, and what is known of real states need not hold in it.

use super::support::{ALL, SYMMETRY, build, first_failure, reduced};
use crate::explore::{NONE, options, search};
use dreach_disk::unstable::compat::Edition;
use dreach_disk::unstable::system::{Options, Reductions};

fn mended_faults(text: &str, options: Options) -> usize {
    Edition::First.faults_of(&build(text, Edition::First.passes(), options)).len()
}

/// Each worker is handed one of two channels, and `user` looks at one of them.
fn handed_out(channels: &str, work: &str, user: &str) -> String {
    format!(
        "{channels} chan hand[2] = [1] of {{ chan }};
         active [2] proctype p() {{ chan mine; bit b; hand[_pid]?mine; {work} }}
         proctype user() {{ byte one, two; {user} }}
         init {{ atomic {{ hand[0]!left; hand[1]!right; run user() }} }}"
    )
}

#[test]
fn a_message_keeps_its_meaning_in_the_channel_of_another_member() {
    let text = handed_out(
        "chan left = [2] of { byte }; chan right = [2] of { byte };",
        "mine!_pid + 1; b = 1; mine!_pid + 1; end: b == 0; mine!_pid",
        "right?one; right?two; assert(one != two)",
    );
    for reductions in [SYMMETRY, ALL] {
        assert_eq!(reduced(&text, first_failure(reductions)).1.violations.len(), 1);
    }
    assert_eq!(mended_faults(&text, first_failure(SYMMETRY)), 1);
}

#[test]
fn a_member_can_get_a_rendezvous_channel_that_it_never_really_has() {
    let text = handed_out(
        "chan left = [1] of { byte }; chan right = [0] of { byte };",
        "end: do :: atomic { b = !b; mine!b } od",
        "end: do :: left?one :: right?two od",
    );
    let (system, found) = reduced(&text, first_failure(SYMMETRY));
    assert!(system.symmetry_group().is_some() && found.violations.is_empty());
    assert_eq!(mended_faults(&text, first_failure(SYMMETRY)), 1);
}

#[test]
fn passing_channels_that_are_alike_withdraws_nothing() {
    let text = handed_out(
        "chan left = [1] of { byte }; chan right = [1] of { byte };",
        "end: do :: atomic { b = !b; mine!b } od",
        "end: do :: left?one :: right?two od",
    );
    assert!(reduced(&text, first_failure(SYMMETRY)).0.symmetry_group().is_some());
    assert_eq!(mended_faults(&text, first_failure(SYMMETRY)), 0);
}

#[test]
fn a_local_is_kept_in_all_members_if_one_is_read_from_outside() {
    let members = "byte n; active [3] proctype p() { byte x; x = 4; n++; x = 5; n++; end: false }";
    let reductions = Reductions { dead: true, ..SYMMETRY };
    for reader in [
        r#"active proctype q() { n == 3; printf("%d", p[2]:x); assert(false) }"#,
        "proctype q() { n == 3; assert(false) } init { n = n + 0 * p[0]:x; run q() }",
    ] {
        let text = format!("{members} {reader}");
        assert!(reduced(&text, first_failure(reductions)).0.symmetry_group().is_some());
        assert_eq!(mended_faults(&text, first_failure(reductions)), 1);
        assert_eq!(mended_faults(&text, first_failure(NONE)), 0);
    }
}

/// Two copies of a proctype, of which only one ever gets to `statement`.
fn racing_copies(statement: &str) -> String {
    let copy = |name: &str| {
        let statement = statement.replace("own", name);
        format!(
            "active proctype {name}_user() {{ end: atomic {{ !taken -> taken = 1 }}; {name} = 2; {statement} }}"
        )
    };
    format!("byte u, v, a[2]; bit taken; chan r = [0] of {{ bit }};\n{}\n{}", copy("u"), copy("v"))
}

#[test]
fn no_run_time_error_hides_another_when_all_are_wanted() {
    for statement in
        ["a[own] = 1", "a[0] = 4 / (own - 2)", "d_step { skip; own == 1 }", "d_step { skip; r!1 }"]
    {
        let text = racing_copies(statement);
        assert!(reduced(&text, first_failure(SYMMETRY)).0.symmetry_group().is_some(), "{text}");
        assert!(reduced(&text, options(SYMMETRY)).1.violations.len() >= 2, "{text}");
        assert_eq!(mended_faults(&text, options(SYMMETRY)), 1, "{text}");
        assert_eq!(mended_faults(&text, first_failure(SYMMETRY)), 0);
    }
    assert!(reduced(&racing_copies("a[0] = own"), options(SYMMETRY)).0.symmetry_group().is_some());
}

#[test]
fn an_error_in_a_provided_clause_is_traced_to_the_copy_that_has_it() {
    let text = "byte u, v = 1, a[3];
        active proctype p() provided (a[u] == 0) { do :: u++ od }
        active proctype q() provided (a[v] == 0) { do :: v++ od }";
    assert!(reduced(text, first_failure(SYMMETRY)).0.symmetry_group().is_some());
    assert_eq!(reduced(text, options(SYMMETRY)).1.violations.len(), 2);
}

#[test]
fn an_assertion_is_not_reached_just_because_its_image_is() {
    let text = |first| {
        format!(
            "bit u = {first}, v = 1;
             active proctype p() {{ if :: u -> assert(u) :: else fi; u = 0 }}
             active proctype q() {{ if :: v -> assert(v) :: else fi; v = 0 }}"
        )
    };
    for (first, is_symmetric) in [(0, false), (1, true)] {
        let ((system, found), (plain, all)) =
            (reduced(&text(first), first_failure(SYMMETRY)), search(&text(first), NONE));
        assert_eq!(system.symmetry_group().is_some(), is_symmetric);
        assert_eq!(system.unreached(&found.coverage), plain.unreached(&all.coverage));
    }
}
