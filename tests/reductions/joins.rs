//! Models that wait on `_nr_pr` for their processes to end, and those that learn more from it.

use crate::compare::{Outcome, SETUPS, compare};
use crate::explore::reduce;
use dreach_disk::unstable::system::Reductions;

const POR: Reductions = Reductions { dead: true, por: true, symmetry: false };

#[test]
fn waiting_for_all_to_end_does_not_interleave_runs_and_removals() {
    let states = |before: &str, join: &str| {
        let (violations, _, reduced) = reduce(
            &format!(
                "byte sum; proctype add(byte n) {{ sum = sum + n }}
                 init {{ byte nr; {before}; run add(1); run add(2); run add(4); run add(8); {join}; assert(sum == 15) }}"
            ),
            POR,
        );
        (violations, reduced)
    };
    for join in ["_nr_pr == 1", "nr == _nr_pr", "_nr_pr < 2", "!(_nr_pr > 1)", "_nr_pr == _pid + 1"]
    {
        let (violations, reduced) = states("nr = _nr_pr", join);
        assert!(violations == 0 && reduced < 50, "{join}: {reduced}");
    }
    // Each of these can pass while a process is still to add.
    // The first two can also miss their moment, and wait for ever.
    assert_eq!(states("skip", "_nr_pr == 2").0, 2);
    assert_eq!(states("run add(0); nr = _nr_pr", "nr == _nr_pr").0, 2);
    assert_eq!(states("skip", "if :: _nr_pr == 1 :: else fi").0, 1);
}

/// What fails depends on which processes have been removed, unless the wait is a true join.
#[test]
fn joins_and_near_joins_keep_their_violations() {
    const OLDER: [&str; 4] =
        ["", "", "active proctype old() { x = 2 }", "active proctype old() { run a(); x = 2 }"];
    const YOUNGER: [&str; 4] =
        ["", "", "active proctype young() { y++ }", "active proctype young() { run b() }"];
    const STARTS: [&str; 6] = ["run a()", "run b()", "run c()", "nr = _nr_pr", "x++", "y > 0"];
    const WAITS: [&str; 8] = [
        "TEST",
        "TEST",
        "atomic { TEST -> x++ }",
        "atomic { y++; TEST; y-- }",
        "if :: TEST :: else -> y = 3 fi",
        "if :: TEST :: x == 1 -> y = 3 fi",
        "{ x == 2; y = 3 } unless { TEST }",
        "if :: TEST :: timeout -> y = 3 fi",
    ];
    const TESTS: [&str; 7] = [
        "_nr_pr == 1",
        "_nr_pr == 2",
        "_nr_pr == 3",
        "_nr_pr <= 2",
        "_nr_pr < 3",
        "nr == _nr_pr",
        "_nr_pr == _pid + 1",
    ];
    let (mut random, mut reduced) = (fastrand::Rng::with_seed(18), 0);
    for _ in 0..200 {
        let mut pick = |choices: &[&'static str]| choices[random.usize(..choices.len())];
        let (older, younger) = (pick(&OLDER), pick(&YOUNGER));
        let starts = [(); 4].map(|()| pick(&STARTS));
        let wait = pick(&WAITS).replace("TEST", pick(&TESTS));
        let checks = "assert(x != 0); assert(x != 1); assert(x != 2);
             assert(y != 0); assert(y != 1); assert(y != 2); assert(y != 3)";
        let text = format!(
            "byte x, y;
             proctype a() {{ assert(y != 1); x++ }}
             proctype b() {{ y++; x > 0 }}
             proctype c() {{ run a(); y++ }}
             {older}
             active proctype boss() {{ byte nr; {}; {wait}; {}; {checks} }}
             {younger}",
            starts[..3].join("; "),
            starts[3],
        );
        match compare(&text, SETUPS, 20_000) {
            Outcome::Agreed(agreement) => {
                reduced += usize::from(agreement.reduced_by.contains(&"por"))
            }
            Outcome::Disagreed(disagreement) => panic!("{disagreement}\n{text}"),
            Outcome::Refused(why) => panic!("{why}\n{text}"),
            Outcome::Skipped(_) => {}
        }
    }
    assert!(reduced > 100, "{reduced}");
}
