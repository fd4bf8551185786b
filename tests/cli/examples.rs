//! The models of `models/`. Their counts are those of Spin 6.5.2 with its optimisations off.

use crate::support::Desk;

#[test]
fn each_model_has_spins_count_and_verdict() {
    let desk = Desk::new();
    for (model, states, violation) in [
        ("philosophers.pml -DN=3", 289, None),
        ("philosophers.pml -DN=3 -DBUG", 147, Some("deadlock")),
        ("ticket-lock.pml -DN=3", 823, None),
        ("ticket-lock.pml -DN=3 -DBUG", 32_107, Some("assertion")),
        ("election.pml -DN=3", 1855, None),
        ("election.pml -DN=3 -DBUG", 4052, Some("assertion")),
        ("cache.pml -DN=3", 7195, None),
        ("cache.pml -DN=2 -DBUG", 2531, Some("assertion")),
        ("journal.pml -DN=2", 2025, None),
        ("journal.pml -DN=2 -DBUG", 14_400, Some("assertion")),
        ("starvation.pml", 13, None),
        ("livelock.pml", 11, None),
        ("odometer.pml -DN=3", 1000, None),
        ("wraparound.pml -DN=2", 32_768, Some("assertion")),
    ] {
        assert_eq!(
            desk.json(&format!("check {model} --reduce none --check none"))["states"],
            states,
            "{model}"
        );
        let checks = match violation {
            None => "all",
            Some("assertion") => "assert",
            Some(kind) => kind,
        };
        assert_eq!(
            desk.json(&format!("check {model} --check {checks}"))["violation"]["kind"].as_str(),
            violation,
            "{model}"
        );
    }
}

#[test]
fn depth_first_search_reaches_the_deep_bug_in_a_hundredth_of_the_states() {
    let desk = Desk::new();
    let states = |search: &str| {
        let report =
            desk.json(&format!("check wraparound.pml -DN=4 --workers 1 --search {search}"));
        assert_eq!(report["violation"]["kind"], "assertion");
        report["states"].as_u64().unwrap() + report["shortening_states"].as_u64().unwrap_or(0)
    };
    let (breadth, depth) = (states("bfs"), states("dfs"));
    assert!(breadth > 100 * depth, "{breadth} against {depth}");
}
