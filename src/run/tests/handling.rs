//! What people do to run folders: replace them, put files in them, and kill runs at their start.

use std::fs;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::ranks::on_ranks;
use super::simulated_disk::{Fault, SimulatedDisk};
use super::*;
use crate::run::{Cluster, Error, Status, Stop, creation, opening, verify};
use crate::store::AnchoredPath;

#[test]
fn a_process_writes_nothing_into_a_folder_that_has_replaced_its_own() {
    let scratch = Scratch::new();
    let graph = Graph::new(0, 1 << 30);
    for keeps_the_directory in [false, true] {
        let dir = scratch.dir();
        let mut successor = None;
        let mut old = Run::create(&dir, b"old", BFS).unwrap();
        let replace = |_: &_| {
            successor.get_or_insert_with(|| {
                let _ = fs::remove_dir_all(dir.join("visited"));
                files(&dir).iter().for_each(|file| drop(fs::remove_file(dir.join(file))));
                if !keeps_the_directory {
                    fs::remove_dir(&dir).unwrap();
                }
                let limited = Options { max_states: Some(100), ..options(1, true) };
                start(&dir, &Graph::new(1, 400), BFS, &limited);
                contents(&dir)
            });
        };
        let error = old.search(&graph, &faults::restless(2, true), replace).unwrap_err();
        assert!(matches!(error, Error::Storage(_)), "{error}");
        drop(old);
        assert!(successor == Some(contents(&dir)));
    }
}

#[test]
fn a_folder_can_be_moved_while_it_is_in_use() {
    let scratch = Scratch::new();
    let graph = Graph::new(1, 400);
    let [dir, moved] = ["one", "other"].map(|name| scratch.root.path().join(name));
    let limited = Options { max_states: Some(100), ..options(1, true) };
    let (mut run, _) = start(&dir, &graph, BFS, &limited);
    fs::rename(&dir, &moved).unwrap();
    start(&dir, &graph, DFS, &limited);
    let before = contents(&dir);
    let outcome = run.search(&graph, &options(2, true), |_| {}).unwrap();
    graph.check(&run, &outcome);
    assert!(Status::read(&moved).unwrap().outcome == outcome && contents(&dir) == before);
}

#[test]
fn files_that_the_run_did_not_make_stay() {
    let scratch = Scratch::new();
    let graph = Graph { has_bugs: true, ..Graph::new(4, 800) };
    let dir = scratch.dir();
    let until = |states| Options { max_states: Some(states), ..options(2, true) };
    start(&dir, &graph, Plan { keep_going: true, ..BFS }, &until(100));
    let names = "trail-2 queue-99 links-2 piece-1 drops-7 trail-1/notes queue-5/notes progress \
                 queue-3-0000000000000001 visited/notes visited/LOG-notes visited/old/000009.sst job/notes";
    let foreign: Vec<PathBuf> = names.split_whitespace().map(|name| dir.join(name)).collect();
    for file in &foreign {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, "the user's").unwrap();
    }
    for options in [until(300), options(3, true), options(1, false)] {
        let (run, outcome) = resume(&dir, &graph, &options);
        assert!(foreign.iter().all(|file| fs::read(file).unwrap() == b"the user's"));
        if options.max_states.is_none() {
            graph.check(&run, &outcome);
            drop(run);
            assert_eq!(files(&dir).len(), foreign.len() + verify(&dir).unwrap().files as usize);
        }
    }
    verify(&dir).unwrap();
}

#[test]
fn after_a_kill_at_any_point_of_creation_the_run_can_be_begun_or_resumed() {
    let scratch = Scratch::new();
    let graph = Graph::new(1, 30);
    let mut resumed = 0;
    let mut begun = 0;
    for (ranks, at, tries_resume) in
        (1..3).flat_map(|ranks| (1..8).flat_map(move |at| [(ranks, at, false), (ranks, at, true)]))
    {
        let dir = scratch.dir();
        on_ranks(ranks, |cluster| {
            let fault = (cluster.rank() + 1 == ranks).then_some((at, Fault::Kill));
            let disk = SimulatedDisk::of_new_folder(fault);
            drop(creation::create(&cluster, disk, &AnchoredPath::at(&dir), b"setup", DFS));
        });
        let ends = on_ranks(ranks, |cluster| {
            let ways: [&dyn Fn() -> _; 2] =
                [&|| Run::create_on(&cluster, &dir, b"setup", DFS), &|| {
                    Run::open_on(&cluster, &dir)
                }];
            let first = ways[usize::from(tries_resume)]();
            let advice = first.as_ref().err().map(Error::to_string);
            let mut run = first.or_else(|_| ways[usize::from(!tries_resume)]()).unwrap();
            let outcome = run.search(&graph, &options(1, false), |_| {}).unwrap();
            assert_eq!((run.setup(), run.plan()), (&b"setup"[..], DFS));
            graph.check(&run, &outcome);
            advice
        });
        match &ends[0] {
            None if tries_resume => resumed += 1,
            None => begun += 1,
            Some(advice) if tries_resume => assert!(advice.contains("start it again"), "{advice}"),
            Some(advice) => assert!(advice.contains("resume that run"), "{advice}"),
        }
    }
    assert!(resumed >= 12 && begun >= 10, "{resumed} resumed, {begun} begun");
}

#[test]
fn only_remains_of_our_own_are_begun_over() {
    let scratch = Scratch::new();
    let dir = scratch.dir();
    on_ranks(3, |cluster| drop(Run::create_on(&cluster, &dir, b"", BFS).unwrap()));
    fs::remove_file(dir.join("rank-2/manifest")).unwrap();
    drop(Run::create(&dir, b"", BFS).unwrap());
    assert_eq!(files(&dir), ["manifest", "setup"].map(PathBuf::from));
    fs::remove_file(dir.join("manifest")).unwrap();
    fs::write(dir.join("setup"), "#!/bin/sh").unwrap();
    assert!(matches!(Run::create(&dir, b"", BFS), Err(Error::Usage(_))));
    assert_eq!(fs::read(dir.join("setup")).unwrap(), b"#!/bin/sh");
}

/// A run whose verdict waits for files that it has inherited.
fn held_back(dir: &Path, graph: &Graph) -> Outcome {
    start(dir, graph, BFS, &Options { max_states: Some(790), ..options(2, true) });
    let restless = faults::restless(2, false);
    let mut run = Run::open(dir).unwrap();
    run.quick_check_bytes = 0;
    let stop_while_reading = |progress: &crate::Progress| {
        restless.stop.store(progress.unread_bytes > 0, Relaxed);
    };
    run.search(graph, &restless, stop_while_reading).unwrap()
}

#[test]
fn the_reading_before_a_verdict_can_be_stopped_and_makes_headway() {
    let scratch = Scratch::new();
    let graph = Graph { reach: 6, ..Graph::new(1, 800) };
    let dir = scratch.dir();
    let mut outcome = held_back(&dir, &graph);
    assert_eq!(outcome.verdict, Verdict::Incomplete(Stop::Interrupted));
    assert!(verify(&dir).unwrap().files > 2);
    let hurried = Options { max_time: Some(Duration::ZERO), ..faults::restless(1, false) };
    loop {
        let (run, later) = resume(&dir, &graph, &hurried);
        assert!(later.progress.unread_bytes < outcome.progress.unread_bytes);
        if is_finished(&later) {
            graph.check(&run, &later);
            return assert_eq!(files(&dir).len(), 2);
        }
        assert_eq!(later.verdict, Verdict::Incomplete(Stop::MaxTime));
        outcome = later;
    }
}

#[test]
fn a_verdict_stays_held_back_by_a_damaged_file() {
    let scratch = Scratch::new();
    let graph = Graph { reach: 6, ..Graph::new(1, 800) };
    let dir = scratch.dir();
    held_back(&dir, &graph);
    let links = files(&dir).into_iter().find(|file| file.to_string_lossy().starts_with("links-0"));
    let (path, mut bytes) =
        links.map(|it| (dir.join(&it), fs::read(dir.join(it)).unwrap())).unwrap();
    for is_mended in [false, true] {
        bytes[100] ^= 1;
        fs::write(&path, &bytes).unwrap();
        let searched = Run::open(&dir).unwrap().search(&graph, &options(2, false), |_| {});
        assert_eq!(searched.is_ok(), is_mended);
        assert_eq!(is_finished(&Status::read(&dir).unwrap().outcome), is_mended);
    }
}

#[test]
fn starting_over_is_all_or_nothing() {
    let scratch = Scratch::new();
    let old = Graph::new(1, 60);
    let new = Graph::new(2, 40);
    for at in 1..16 {
        let dir = scratch.dir();
        let (run, _) = start(&dir, &old, BFS, &options(1, false));
        run.sub_run("second", BFS, b"").unwrap().search(&old, &options(1, true), |_| {}).unwrap();
        drop(run);
        let disk = SimulatedDisk::new(&dir, Some((at, Fault::PowerCut)), None);
        let mut run =
            opening::open(&Cluster::single(), disk.clone(), &AnchoredPath::at(&dir)).unwrap();
        let _ = run.start_over(b"new").and_then(|()| run.search(&new, &options(1, false), |_| {}));
        drop(run);
        disk.cut_power(&mut fastrand::Rng::with_seed(at));
        verify(&dir).unwrap();
        let status = Status::read(&dir).unwrap();
        let is_new = status.setup == b"new";
        assert!((is_new || at < 8) && status.sub_run("second").unwrap().is_none() == is_new);
        let graph = if is_new { &new } else { &old };
        let (run, outcome) = resume(&dir, graph, &options(1, false));
        graph.check(&run, &outcome);
        assert_eq!(dir.join("job").exists(), !is_new);
    }
}

#[test]
fn a_failure_is_remembered() {
    let scratch = Scratch::new();
    let graph = Graph::new(1, 400);
    let dir = scratch.dir();
    let (mut run, _) =
        start(&dir, &graph, BFS, &Options { max_states: Some(9), ..options(1, false) });
    run.remember_failure("the audit failed").unwrap();
    let searched = run.search(&graph, &options(1, false), |_| {}).err();
    drop(run);
    for error in [searched, Run::open(&dir).err(), Status::read(&dir).err()] {
        assert_eq!(error, Some(Error::Storage("the audit failed".into())));
    }
}
