//! Which groups are found, that representatives are exact, and what must break a symmetry.

use super::support::{all_of, broken_at, orbits};

#[test]
fn counters_become_multisets() {
    // n counters of 4 values make C(n + 3, 3) multisets.
    for (count, multisets) in [(2, 10), (3, 20), (4, 35), (7, 120)] {
        let text = format!(
            "byte at[{count}]; active [{count}] proctype p() {{ do :: at[_pid] = (at[_pid] + 1) % 4 od }}"
        );
        assert_eq!(orbits(&text, &all_of(count)), (4_usize.pow(count as u32), multisets));
    }
}

#[test]
fn a_large_group_is_cheap() {
    let text = "byte owner = 255; active [200] proctype p() { do :: atomic { owner == 255 -> owner = _pid }; owner = 255 od }";
    assert_eq!(orbits(text, &all_of(200)), (201, 2));
}

#[test]
fn processes_that_point_at_each_other_become_unlabelled_graphs() {
    // The numbers of functions from n unlabelled points to themselves: OEIS A001372.
    for (count, graphs) in [(3, 7), (4, 19), (5, 47), (6, 130)] {
        let options: String = (0..count).map(|pid| format!(":: to = {pid} ")).collect();
        let text =
            format!("active [{count}] proctype p() {{ byte to; do :: to = _pid {options} od }}");
        assert_eq!(orbits(&text, &all_of(count)), (count.pow(count as u32), graphs));
    }
}

#[test]
fn a_ring_becomes_necklaces() {
    // Binary necklaces of length 6: OEIS A000031.
    let text = "bit on[6]; active [6] proctype p() { do :: on[_pid] = !on[(_pid + 1) % 6] :: on[_pid] = on[(_pid + 1) % 6] od }";
    assert_eq!(orbits(text, "all rotations of p[0] to p[5]"), (64, 14));
}

#[test]
fn a_token_can_go_round_by_arithmetic() {
    let text = "byte token; active [5] proctype p() { do :: atomic { token == _pid -> token = (token + 1) % 5 } od }";
    assert_eq!(orbits(text, "all rotations of p[0] to p[4]"), (5, 1));
}

#[test]
fn two_kinds_of_process_can_rotate_together() {
    let text = "chan fork[3] = [0] of { bit };
        active [3] proctype f() { end: do :: fork[_pid]?1; fork[_pid]?0 od }
        active [3] proctype p() { do :: fork[_pid - 3]!1; fork[(_pid - 2) % 3]!1; fork[_pid - 3]!0; fork[(_pid - 2) % 3]!0 od }";
    let (states, orbits) = orbits(text, "all rotations of f[0]+p[3], f[1]+p[4], f[2]+p[5]");
    assert!(2 * orbits < states);
}

#[test]
fn init_can_start_the_members_with_their_own_numbers_and_channels() {
    let text = "chan ask = [2] of { byte }; chan reply[5] = [1] of { bit }; byte served = 9;
        proctype p(byte id) { do :: ask!id; reply[id]?_; assert(served != 9) od }
        proctype server() { end: do :: ask?served; reply[served]!1 od }
        init { byte i; atomic { run server(); for (i : 0 .. 4) { run p(i) } } }";
    let (states, orbits) = orbits(text, "all permutations of p[2] to p[6]");
    assert!(30 * orbits < states, "{states} became {orbits}");
}

#[test]
fn local_channels_go_with_their_process() {
    let text = "chan ask = [3] of { chan };
        active [3] proctype p() { chan mine = [1] of { bit }; do :: ask!mine; mine?_ od }
        active proctype server() { chan client; end: do :: ask?client; client!1 od }";
    let (states, orbits) = orbits(text, &all_of(3));
    assert!(4 * orbits < states, "{states} became {orbits}");
}

#[test]
fn several_groups_multiply() {
    let text = "active [3] proctype a() { bit x; do :: x = !x od } active [4] proctype b() { byte x; do :: x = (x + 1) % 3 od }";
    assert_eq!(
        orbits(text, "all permutations of a[0], a[1], a[2]; all permutations of b[3] to b[6]"),
        (8 * 81, 4 * 15)
    );
}

#[test]
fn options_of_several_statements_can_be_written_out_for_each_pid() {
    let text = "bit go[3]; active [3] proctype p() { end: do :: go[_pid]; go[_pid] = 0 od }
        active proctype q() { do :: skip; !go[0]; go[0] = 1 :: skip; !go[1]; go[1] = 1 :: skip; !go[2]; go[2] = 1 od }";
    let (states, orbits) = orbits(text, &all_of(3));
    assert!(3 * orbits < states, "{states} became {orbits}");
}

#[test]
fn copies_of_a_proctype_with_their_own_variables_are_a_group() {
    let text = "bit a, b; active proctype p() { do :: !b -> a = !a od } active proctype q() { do :: !a -> b = !b od }";
    let (states, orbits) = orbits(text, "all permutations of p[0], q[1]");
    assert!(orbits < states);
}

#[test]
fn a_symmetric_claim_keeps_the_group_and_a_partial_one_shrinks_it() {
    let processes = "active [3] proctype p() { do :: skip; inside: skip od }";
    let all = "ltl l { [] !(p[0]@inside && p[1]@inside && p[2]@inside) }";
    assert_eq!(orbits(&format!("{processes}{all}"), &all_of(3)), (8, 4));
    assert_eq!(
        orbits(
            &format!("{processes} ltl l {{ [] !p[1]@inside }}"),
            "all permutations of p[0], p[2]"
        ),
        (8, 6)
    );
}

#[test]
fn processes_that_end_are_symmetric_unless_their_order_shows() {
    let workers = "byte n; active [3] proctype p() { n++ }\n";
    assert_eq!(orbits(workers, &all_of(3)).1, 4);
    broken_at(1, &format!("active proctype q() {{ _nr_pr == 3; assert(false) }}\n{workers}"));
}

#[test]
fn the_line_that_breaks_the_symmetry_is_named() {
    for statement in [
        "assert(_pid <= last)",
        "assert(last <= seen)",
        "seen = last + seen",
        "c!!last",
        "seen = small[last]",
        "assert(weight[last] != 5)",
    ] {
        broken_at(
            if statement.contains("small") { 1 } else { 4 },
            &format!(
                "byte last, seen, small[1], weight[2] = {{ 5, 6 }}; chan c = [2] of {{ byte }};
                 active [2] proctype p() {{ end: do
                 :: atomic {{ seen = last; last = _pid }}
                 :: {statement}
                 od }}"
            ),
        );
    }
}

#[test]
fn the_order_of_options_in_a_d_step_matters() {
    broken_at(2, "bit a[2], b[2]; active [2] proctype p() { do :: a[_pid] = !a[_pid] od }
        active proctype q() { do :: d_step { if :: a[0] -> b[0] = 1 :: a[1] -> b[1] = 1 :: else fi } od }");
}

#[test]
fn the_order_of_operands_matters_if_one_can_fail() {
    let text = "byte at[2], a[1]; active [2] proctype p() { at[_pid] = 1 }
        active proctype q() { end: a[at[0]] && a[at[1]] }";
    broken_at(2, text);
}

#[test]
fn last_is_in_the_state_even_if_only_dead_code_reads_it() {
    let text = "active [2] proctype p() { bit x; do :: x = !x od } proctype q() { _last == 1 }";
    assert_eq!(orbits(text, &all_of(2)), (8, 4));
}

#[test]
fn a_process_that_is_gone_leaves_no_trace_in_representatives() {
    let text = "byte who = 255; active [2] proctype p() { do :: who = _pid :: timeout od }
        active proctype q() { bit seen[2]; who != 255; seen[who] = 1 }";
    // At q's three locations and after its removal there are 3, 2, 4 and 2 states.
    assert_eq!(orbits(text, &all_of(2)), (11, 2 + 1 + 2 + 1));
}

#[test]
fn an_index_that_only_the_server_uses_moves_with_the_channel_beside_it() {
    let text = "chan c[3] = [1] of { bit }; bit odd[3];
        active [3] proctype p() { end: do :: c[_pid]!1 od }
        active proctype server() { end: do
        :: d_step { c[0]?_; odd[0] = !odd[0] }
        :: d_step { c[1]?_; odd[1] = !odd[1] }
        :: d_step { c[2]?_; odd[2] = !odd[2] }
        od }";
    assert_eq!(orbits(text, &all_of(3)), (64, 20));
}
