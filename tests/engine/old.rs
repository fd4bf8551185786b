//! Folders of format 1 that are finished, were killed, or hold results that a mended fault
//! withdraws. The last release wrote them from the models in `old/`, and they are never made again.

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::{BIN, answer, contents, copy_of, errors, report, run};

/// Runs each command that only reads, and gives all that they print.
fn look_at(dir: &Path) -> String {
    let before = contents(dir);
    let outputs =
        ["status DIR", "trace DIR", "report DIR", "verify DIR"].map(|line| run(&[BIN], line, dir));
    assert!(
        outputs.iter().all(|output| [0, 1, 3].map(Some).contains(&output.status.code())),
        "{outputs:?}"
    );
    assert!(contents(dir) == before);
    outputs.iter().map(|output| errors(output) + &String::from_utf8_lossy(&output.stdout)).collect()
}

#[test]
fn a_finished_run_keeps_its_result_and_its_files() {
    for (name, expected) in [
        ("walk-verified", json!(["verified", 3364, 9842, null])),
        ("walk-violated", json!(["violated", 1086, 2938, 61])),
        ("index-violated", json!(["violated", 2, 1, 7])),
    ] {
        let (_scratch, dir) = copy_of("old", name);
        let before = contents(&dir);
        assert!(!look_at(&dir).contains("results are withdrawn"));
        let resumed = report(&[BIN], "resume DIR", &dir);
        let [verdict, states, transitions, _, steps] = answer(&resumed);
        assert_eq!(json!([verdict, states, transitions, steps]), expected);
        assert!(contents(&dir) == before);
    }
}

#[test]
fn a_killed_run_goes_on_and_only_its_own_leftovers_go() {
    let (_scratch, dir) = copy_of("old", "walk-killed");
    std::fs::copy(dir.join("queue-29"), dir.join("queue-99")).unwrap();
    std::fs::write(dir.join("trail-2"), "the user's").unwrap();
    look_at(&dir);
    assert_eq!(report(&[BIN], "status DIR", &dir)["states"], 312);
    assert_eq!(
        report(&[BIN], "resume DIR --max-states 900 --workers 3", &dir)["stop"],
        "max-states"
    );
    look_at(&dir);
    let finished = report(&[BIN], "resume DIR --workers 1", &dir);
    assert_eq!(json!(answer(&finished)[..3]), json!(["verified", 39123, 103602]));
    let left: Vec<PathBuf> = contents(&dir).into_keys().collect();
    assert_eq!(left, ["manifest", "queue-99", "setup", "trail-2"].map(|name| dir.join(name)));
}

#[test]
fn results_that_a_mended_fault_touches_are_withdrawn_and_searched_for_once_more() {
    for name in ["gift-verified", "gift-violated", "gift-stopped"] {
        let (_scratch, dir) = copy_of("old", name);
        assert!(look_at(&dir).matches("(gift.pml:9), so its results are withdrawn").count() >= 3);
        for line in ["status DIR", "trace DIR"] {
            let shown = report(&[BIN], line, &dir);
            assert_eq!(
                (&shown["verdict"], &shown["violation"]),
                (&json!("incomplete"), &json!(null))
            );
            assert!(shown["withdrawn"].as_str().unwrap().contains("gift.pml:9"));
        }
        assert!(
            errors(&run(&[BIN], "resume DIR --max-states 1", &dir)).contains("searching again")
        );
        assert!(!errors(&run(&[BIN], "resume DIR", &dir)).contains("withdrawn"));
        let found = report(&[BIN], "status DIR", &dir);
        assert_eq!((&found["violation"]["line"], &found["withdrawn"]), (&json!(10), &json!(null)));
        assert!(!look_at(&dir).contains("results are withdrawn") && !dir.join("job").exists());
    }
}

#[test]
fn a_limit_of_the_first_release_is_no_result() {
    let (_scratch, dir) = copy_of("old", "crew-violated");
    assert!(look_at(&dir).contains("one of its own limits as a violation (crew.pml:11)"));
    assert_eq!(report(&[BIN], "status DIR", &dir)["verdict"], "incomplete");
    let (_other, stopped) = copy_of("old", "crew-stopped");
    for dir in [dir, stopped] {
        assert_eq!(report(&[BIN], "resume DIR", &dir)["verdict"], "verified");
    }
}
