//! Everyday ways of writing symmetric models, each beside models that only look the same.

use super::support::{SYMMETRY, all_of, broken_at, build, first_failure, orbits, reduced};
use crate::explore::options;
use dreach_disk::unstable::compat::Edition;
use dreach_disk::unstable::system::Reductions;

/// Three members that flip their own bit, and on line 3 a process that looks at all of them.
fn scanned_by(statements: &str) -> String {
    format!(
        "bit on[3], seen[3]; byte n; chan to[3] = [1] of {{ bit }};
         active [3] proctype p() {{ end: do :: on[_pid] = !on[_pid] :: to[_pid]?_ od }}
         active proctype q() {{ byte j; end: do :: {statements} od }}"
    )
}

#[test]
fn a_scan_inside_one_step_is_symmetric_if_its_rounds_commute() {
    for scan in [
        "d_step { n = 0; for (j : 0 .. 2) { n = n + on[j] } }; assert(n < 3)",
        "atomic { for (j in on) { seen[j] = on[j]; on[j] = 0 } }",
        "atomic { n = 1; for (j in on) { n = n && on[j] } }",
        "atomic { n = 0; for (j in on) { if :: on[j] -> n = 1 :: else fi } }",
        "atomic { for (j in on) { if :: on[j] = 0 :: skip fi } }",
        "atomic { j = 3; do :: j > 0 -> j--; assert(!on[j]) :: j == 0 -> break od; j = 9 }",
        "d_step { for (j in on) { on[j] == 0 } }",
        "n = 0; j = 0; atomic { do :: j < 3 -> n = n + on[j]; j++ :: j >= 3 -> break od }",
        "atomic { n = 0; if :: on[0] -> n++ :: else fi; if :: on[1] -> n++ :: else fi; if :: on[2] -> n++ :: else fi }",
    ] {
        let text = scanned_by(scan);
        let (states, orbits) = orbits(&text, &all_of(3));
        assert!(orbits < states, "{scan}");
        let first = build(&text, Edition::First.passes(), first_failure(SYMMETRY));
        assert!(
            first.symmetry_group().is_none() && Edition::First.faults_of(&first).is_empty(),
            "{scan}"
        );
    }
}

#[test]
fn a_scan_whose_order_shows_is_refused() {
    for scan in [
        "n = 0; for (j : 0 .. 2) { n = n + on[j] }",
        "atomic { for (j in on) { n = on[j] } }",
        "d_step { n = 0; for (j in on) { n = 2 * n + on[j] } }",
        "d_step { n = 0; for (j in on) { n = n + on[j]; seen[j] = n } }",
        "d_step { n = 0; for (j in on) { if :: on[j] && n == 0 -> n++; on[j] = 0 :: else fi } }",
        "atomic { for (j in on) { if :: on[j] -> on[j] = 0; break :: else fi } }",
        "d_step { for (j in on) { assert(!seen[j]); seen[j] = on[j]; !on[j] } }",
        "atomic { for (j in on) { on[j] } }",
        "j = 0; atomic { do :: j < 3 && !on[j] -> j++ :: j == 3 -> break od }",
        "atomic { for (j in on) { to[j]!1 } }",
    ] {
        broken_at(3, &scanned_by(scan));
    }
}

#[test]
fn a_scan_that_misses_a_member_leaves_it_out() {
    orbits(&scanned_by("atomic { for (j : 0 .. 1) { on[j] = 0 } }"), &all_of(2));
}

#[test]
fn a_refusal_names_the_statement_and_not_the_start_of_its_step() {
    broken_at(
        4,
        "bit on[2]; byte n; active [2] proctype p() { do :: atomic { on[_pid] = 1;
        n = 0;
        n = n + 2;
        on[0] = 0 } od }",
    );
}

#[test]
fn bit_masks_become_their_numbers_of_bits() {
    for count in [3, 6] {
        let text = format!(
            "byte mask; active [{count}] proctype p() {{ do :: mask = mask | 1 << _pid :: mask = mask & ~(1 << _pid) od }}"
        );
        assert_eq!(orbits(&text, &all_of(count)), (1 << count, count + 1));
    }
}

#[test]
fn a_mask_that_is_used_as_a_number_is_refused() {
    for statement in ["assert(mask < 2)", "mask = (mask + 1) % 4", "assert(mask != 1)"] {
        broken_at(
            2,
            &format!(
                "byte mask; active [2] proctype p() {{ do :: mask = mask ^ 1 << _pid od }}
            active proctype q() {{ do :: {statement} od }}"
            ),
        );
    }
}

#[test]
fn a_flat_matrix_becomes_unlabelled_graphs() {
    // Binary relations on three unlabelled points: OEIS A000595.
    for row in ["_pid * 3 + j", "me * 3 + j"] {
        let text = format!(
            "bit edge[9]; active [3] proctype p() {{ byte j, me = _pid;
               do :: atomic {{ select (j : 0 .. 2); edge[{row}] = !edge[{row}]; j = _pid; me = _pid }} od }}"
        );
        let (_, found) = reduced(&text, first_failure(Reductions { dead: true, ..SYMMETRY }));
        assert!((104..=107).contains(&found.states.len()), "{}", found.states.len());
    }
}

#[test]
fn replicas_that_are_only_data_are_a_group() {
    let text = |last| {
        format!(
        "byte asked; bit replica[4]; active proctype p() {{ byte i = 9;
           do :: atomic {{ select (i : 1 .. 3); replica[i] = !replica[i]; asked = asked | 1 << i; i = 9 }} :: {last} od }}"
    )
    };
    assert_eq!(
        orbits(&text("asked = 0"), "all permutations of replica[1], replica[2], replica[3]"),
        (64, 20)
    );
    orbits(&text("replica[2] = 0; asked = 0"), "all permutations of replica[1], replica[3]");
}

#[test]
fn a_token_can_be_put_into_a_ring_after_the_runs() {
    let text = "chan link[3] = [1] of { bit };
        proctype p(chan from, to) { end: do :: from?_; to!1 od }
        init { byte i; atomic { for (i in link) { run p(link[i], link[(i + 1) % 3]) }; link[1]!1 } }";
    assert_eq!(orbits(text, "all rotations of p[1], p[2], p[3]").1, 3);
}

#[test]
fn the_last_mover_is_a_pid_like_any_other() {
    let text = |test| format!("active [2] proctype p() {{ bit b; do :: b = !b\n :: {test} od }}");
    let (states, orbits) = orbits(&text("_last == _pid"), &all_of(2));
    assert_eq!((states, orbits), (8, 4));
    broken_at(2, &text("_last == 0"));
}

#[test]
fn members_that_are_joined_are_symmetric() {
    let text = |test| {
        format!(
            "byte n; proctype p() {{ byte t; t = n; n = t + 1 }}
         init {{ atomic {{ run p(); run p(); run p() }};
           {test}; assert(n == 3) }}"
        )
    };
    for join in ["_nr_pr == 1", "!(_nr_pr > 1)"] {
        let (states, orbits) = orbits(&text(join), "all permutations of p[1], p[2], p[3]");
        assert!(3 * orbits < states, "{states} became {orbits}");
    }
    broken_at(3, &text("_nr_pr == 2"));
    broken_at(3, &text("timeout"));
}

#[test]
fn a_broadcast_is_symmetric_if_it_never_has_to_wait() {
    for sends in ["for (j in to) { to[j]!1 }", "to[0]!1; to[1]!1; to[2]!1"] {
        let text = format!(
            "chan to[3] = [1] of {{ bit }}; byte busy;
             active [3] proctype p() {{ end: do :: to[_pid]?_; busy-- od }}
             active proctype q() {{ byte j = 3; do :: atomic {{ busy == 0 -> busy = 3; {sends} }} od }}"
        );
        assert_eq!(orbits(&text, &all_of(3)), (27, 10));
        broken_at(
            3,
            &text
                .replace("busy == 0 -> busy = 3", "busy < 2 -> busy = 3")
                .replace("busy--", "busy = busy > 0 && busy < 3"),
        );
    }
}

#[test]
fn each_member_can_have_a_claim_of_its_own() {
    let text = "byte at[3] = { 0, 0, 1 }; active [3] proctype p() { end: do :: at[_pid] < 3 -> at[_pid]++ od }
        ltl a { [] (at[0] < 3) } ltl b { [] (at[1] < 3) } ltl c { [] (at[2] < 3) }";
    orbits(text, &all_of(3));
    assert_eq!(reduced(text, options(SYMMETRY)).1.violations.len(), 3);
}
