//! `--trails`: a trail to each state in which something fails.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::Desk;

/// Prints each word of one to three letters, in 14 states. No variable is read, so the reductions
/// would merge them. Spin 6.5.2 writes 14 trails too, with `-o1 -o2 -o3` and `pan -c0 -e`.
const WORDS: &str = r#"byte word[3];
inline letter(i) { if :: word[i] = 1; printf("a") :: word[i] = 2; printf("b") fi }
active proctype Speller() {
  letter(0);
  if :: letter(1); if :: letter(2) :: skip fi :: skip fi;
  printf("\n");
  assert(false)
}"#;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("words.pml", WORDS);
    desk
}

fn words(desk: &Desk, dir: &str) -> Vec<String> {
    let printed = desk.run(&format!("trace {dir} --violation all --printf")).stdout;
    printed.lines().filter(|line| line.starts_with(['a', 'b'])).map(Into::into).collect()
}

#[test]
fn all_gives_each_scenario_once_whatever_the_search() {
    let desk = desk();
    for (dir, flags) in [("a", ""), ("b", "--workers 3 --force-spill"), ("c", "--search dfs")] {
        let report = desk.json(&format!("check words.pml --trails all --run-dir {dir} {flags}"));
        assert_eq!(report["exhaustive"], true, "{flags}");
        let words = words(&desk, dir);
        assert_eq!([words.len(), BTreeSet::from_iter(&words).len()], [14; 2], "{flags}: {words:?}");
    }
    assert!(words(&desk, "a").is_sorted_by_key(String::len));
    assert_eq!(desk.run("trace a --violation 14 --printf").stdout.trim(), words(&desk, "a")[13]);

    let all = desk.json("trace a --violation all");
    let lengths = |field: &str, length: fn(&Value) -> Value| {
        Vec::from_iter(all[field].as_array().unwrap().iter().map(length))
    };
    assert_eq!(
        lengths("trails", |trail| trail.as_array().unwrap().len().into()),
        lengths("violations", |violation| violation["steps"].clone())
    );
}

#[test]
fn a_number_gives_the_shortest_and_says_that_there_may_be_more() {
    let desk = desk();
    let shown = desk.run("check words.pml --trails 2 --run-dir run").stdout;
    assert!(shown.contains("there may be more") && !shown.contains("Trail 2"), "{shown}");
    assert_eq!(BTreeSet::from_iter(words(&desk, "run")), ["a", "b"].map(String::from).into());
    assert_eq!(desk.json("status run")["exhaustive"], json!(false));
    for refused in ["0", "some", "1M"] {
        assert_eq!(desk.run(&format!("check words.pml --trails {refused}")).code, 2, "{refused}");
    }
}

#[test]
fn a_stopped_run_keeps_its_trails_and_finds_the_rest() {
    let desk = desk();
    let stopped = desk.json("check words.pml --trails all --max-depth 5 --run-dir run");
    assert_eq!(json!([stopped["verdict"], words(&desk, "run").len()]), json!(["incomplete", 2]));
    desk.json("resume run");
    assert_eq!(words(&desk, "run").len(), 14);
}
