//! A run that is cut off at any call to the file system resumes to the uninterrupted answers.

use std::time::Duration;

use super::simulated_disk::{Fault, SimulatedDisk};
use super::*;
use crate::run::{Cluster, Error, Status, Stop, opening, verify};
use crate::store::AnchoredPath;

const FAULTS: [Fault; 4] = [Fault::PowerCut, Fault::Kill, Fault::Error, Fault::Full];

/// Commits after every step of the driver: inside levels, around joins and inside merges.
pub fn restless(workers: usize, force_spill: bool) -> Options {
    Options { commit_every: Duration::ZERO, ..options(workers, force_spill) }
}

/// Searches on a disk with `fault` at call `at`, and tells whether the run got past that call.
fn search_until(dir: &Path, graph: &Graph, options: &Options, at: u64, fault: Fault) -> bool {
    let disk = SimulatedDisk::new(dir, Some((at, fault)), None);
    let mut run = opening::open(&Cluster::single(), disk.clone(), &AnchoredPath::at(dir)).unwrap();
    match run.search(graph, options, |_| {}) {
        Ok(outcome) => graph.check(&run, &outcome),
        Err(Error::Storage(message)) => {
            assert!(message.contains(dir.to_str().unwrap()), "{message}");
            assert!(fault != Fault::Full || message.contains("make room and resume"), "{message}");
        }
        Err(error) => panic!("{error}"),
    }
    let committed = run.manifest.generation;
    drop(run);
    if fault == Fault::PowerCut {
        disk.cut_power(&mut fastrand::Rng::with_seed(at));
    }
    // Only a commit whose last sync failed may be lost.
    assert!(Run::open(dir).unwrap().manifest.generation + 1 >= committed);
    verify(dir).unwrap();
    disk.calls() < at
}

/// Tries the fault at each call of a whole run, one run for each.
fn fail_at_every_call(graph: Graph, plan: Plan, fault_at: impl Fn(u64) -> Fault) {
    let scratch = Scratch::new();
    for at in 1.. {
        let dir = scratch.dir();
        drop(Run::create(&dir, b"", plan).unwrap());
        let got_past = search_until(&dir, &graph, &restless(1, true), at, fault_at(at));
        let (run, outcome) = resume(&dir, &graph, &options(1 + at as usize % 3, at % 2 == 0));
        graph.check(&run, &outcome);
        // A progress file that a power cut has garbled cannot be told from a user's.
        let mut left = files(&dir);
        left.retain(|file| {
            fault_at(at) != Fault::PowerCut || file.file_stem() != Some("progress".as_ref())
        });
        assert!(left.len() <= 2 + outcome.findings.len(), "{left:?}");
        if got_past {
            return assert!(at > 60, "the run is too short to have many commits: {at}");
        }
    }
}

#[test]
fn a_power_cut_at_every_call_loses_nothing() {
    let graph = Graph { has_bugs: true, ..Graph::new(1, 24) };
    fail_at_every_call(graph, Plan { keep_going: true, ..BFS }, |_| Fault::PowerCut);
}

#[test]
fn any_fault_at_every_call_loses_nothing_under_reduction() {
    fail_at_every_call(Graph { reduces: true, ..Graph::new(2, 24) }, BFS, |at| {
        FAULTS[at as usize / 2 % 4]
    });
}

#[test]
fn one_fault_after_another_loses_nothing() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(2);
    for (graph, plan) in
        searches::graphs(200).flat_map(|graph| searches::plans().map(|plan| (graph, plan)))
    {
        let dir = scratch.dir();
        drop(Run::create(&dir, b"", plan).unwrap());
        for _ in 0..6 {
            let options = restless(random.usize(1..4), random.u32(..4) > 0);
            search_until(&dir, &graph, &options, random.u64(1..120), FAULTS[random.usize(..4)]);
        }
        let (run, outcome) = resume(&dir, &graph, &options(2, true));
        graph.check(&run, &outcome);
    }
}

#[test]
fn a_filling_disk_stops_the_run_while_it_can_commit() {
    let scratch = Scratch::new();
    let graph = Graph::new(3, 100_000);
    let dir = scratch.dir();
    let options = Options { memory_bytes: 2 << 20, ..options(2, false) };
    drop(Run::create(&dir, b"", BFS).unwrap());
    let disk = SimulatedDisk::new(&dir, None, Some(4 << 20));
    let outcome = opening::open(&Cluster::single(), disk, &AnchoredPath::at(&dir))
        .unwrap()
        .search(&graph, &options, |_| {})
        .unwrap();
    let Verdict::Incomplete(Stop::DiskFull { needed_bytes }) = outcome.verdict else {
        panic!("{:?}", outcome.verdict)
    };
    assert!(outcome.progress.states > 0 && Status::read(&dir).unwrap().outcome == outcome);

    let disk = SimulatedDisk::new(&dir, None, Some(outcome.progress.disk_bytes + needed_bytes));
    let later = opening::open(&Cluster::single(), disk, &AnchoredPath::at(&dir))
        .unwrap()
        .search(&graph, &options, |_| {})
        .unwrap();
    assert!(later.progress.states > outcome.progress.states);
    let (run, outcome) = resume(&dir, &graph, &options);
    graph.check(&run, &outcome);
}
