//! Creating, locking, stopping, watching and finishing a run.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::*;
use crate::run::{AtMaxDepth, Error, Status, Stop, verify};

fn usage<T>(result: Result<T, Error>) -> String {
    match result {
        Err(Error::Usage(message)) => message,
        other => panic!("{:?}", other.err()),
    }
}

#[test]
fn a_folder_must_be_new_to_create_and_a_run_to_open() {
    let scratch = Scratch::new();
    let dir = scratch.dir();
    assert!(usage(Run::open(&dir)).contains("there is no run folder"));
    std::fs::create_dir_all(dir.join("notes")).unwrap();
    assert!(usage(Run::open(&dir)).contains("is not a run folder"));
    assert!(usage(Run::create(&dir, b"", BFS)).contains("is not empty"));
    let mut run = Run::create(dir.join("notes"), b"", DFS).unwrap();
    let graph = Graph::new(0, 10);
    assert!(usage(run.search(&graph, &options(0, false), |_| {})).contains("number of workers"));
    assert!(
        usage(run.search(&graph, &Options { max_depth: Some(1), ..options(1, false) }, |_| {}))
            .contains("depth limit")
    );
}

#[test]
fn a_live_run_can_be_watched_and_stopped_but_not_opened() {
    let scratch = Scratch::new();
    let graph = Graph::new(0, 1 << 30);
    let dir = scratch.dir();
    let options = options(2, false);
    let mut run = Run::create(&dir, b"the setup", BFS).unwrap();
    let watch = |_: &_| {
        let status = Status::read(&dir).unwrap();
        assert!(status.live && status.setup == b"the setup");
        options.stop.store(status.outcome.progress.states > 0, Relaxed);
    };
    let outcome = run.search(&graph, &options, watch).unwrap();
    assert_eq!(outcome.verdict, Verdict::Incomplete(Stop::Interrupted));
    assert!(usage(Run::open(&dir)).contains("in use by another process"));
    drop(run);
    let status = Status::read(&dir).unwrap();
    assert!(!status.live && status.outcome == outcome);
}

#[test]
fn time_and_disk_limits_stop_a_run() {
    let scratch = Scratch::new();
    let graph = Graph::new(0, 1 << 30);
    let dir = scratch.dir();
    let timed = start(
        &dir,
        &graph,
        BFS,
        &Options { max_time: Some(Duration::from_millis(20)), ..options(2, false) },
    )
    .1;
    assert_eq!(timed.verdict, Verdict::Incomplete(Stop::MaxTime));
    let limited =
        resume(&dir, &graph, &Options { max_disk_bytes: Some(40 << 20), ..options(2, false) }).1;
    assert_eq!(limited.verdict, Verdict::Incomplete(Stop::MaxDisk));
    assert!(
        limited.progress.states > timed.progress.states
            && limited.progress.peak_disk_bytes <= 40 << 20
    );
    assert!(
        files(&dir).iter().map(|file| dir.join(file).metadata().unwrap().len()).sum::<u64>()
            <= 40 << 20
    );
}

#[test]
fn a_finished_run_keeps_its_result_and_nothing_else_and_can_be_moved() {
    let scratch = Scratch::new();
    let elsewhere = Scratch::new();
    for has_bugs in [false, true] {
        let dir = scratch.dir();
        let moved = elsewhere.dir();
        let graph = Graph { has_bugs, reach: 6, ..Graph::new(1, 400) };
        start(&dir, &graph, BFS, &Options { max_states: Some(100), ..options(2, true) });
        std::fs::write(dir.join("queue-notes"), "the caller's").unwrap();
        std::fs::rename(&dir, &moved).unwrap();
        let outcome = resume(&moved, &graph, &options(2, true)).1;
        assert_eq!(files(&moved).len(), 3 + usize::from(has_bugs));
        assert_eq!(verify(&moved).unwrap().files, 2 + u64::from(has_bugs));
        let (run, again) = resume(&moved, &Graph::new(9, 9), &options(1, false));
        assert_eq!(again, outcome);
        graph.check(&run, &again);
    }
}

#[test]
fn a_run_that_ends_at_its_depth_repeats_its_outcome() {
    let scratch = Scratch::new();
    let graph = Graph::new(1, 400);
    let dir = scratch.dir();
    let mut run = Run::create(&dir, b"", BFS).unwrap();
    let bounded = Options { max_depth: Some(5), ..options(2, true) };
    let outcome = run.search_until(&graph, &bounded, AtMaxDepth::End, &mut |_| {}).unwrap();
    assert_eq!(outcome.verdict, Verdict::Incomplete(Stop::MaxDepth));
    assert_eq!(files(&dir), ["manifest", "setup"].map(PathBuf::from));
    let again = run.search(&graph, &options(1, false), |_| {}).unwrap();
    assert_eq!((again.verdict, again.progress.states), (outcome.verdict, outcome.progress.states));
}
