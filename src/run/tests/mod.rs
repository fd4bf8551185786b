//! The whole search on small Rust models, against a plain search in memory. These tests live here
//! because they reach the seams for the file system and for ranks, which are not public.

mod cycles;
mod damage;
mod faults;
mod graph;
mod handling;
mod life;
mod mixtures;
mod ranks;
mod searches;
mod simulated_disk;

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Options, Outcome, Plan, Proviso, Run, Search, Verdict};
use graph::Graph;

const BFS: Plan = Plan::BFS;
const PARTITION: Plan = Plan { proviso: Proviso::Partition, ..BFS };
const DFS: Plan = Plan { search: Search::Dfs, ..BFS };

/// A place for run folders, in memory where possible: these tests sync thousands of files.
struct Scratch {
    root: tempfile::TempDir,
    used: std::cell::Cell<u32>,
}

impl Scratch {
    fn new() -> Self {
        let root = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        Self { root, used: 0.into() }
    }

    /// The path for a new run folder. The folder at the path before is removed.
    fn dir(&self) -> PathBuf {
        let name = |number: u32| self.root.path().join(number.to_string());
        let _ = std::fs::remove_dir_all(name(self.used.get()));
        self.used.set(self.used.get() + 1);
        name(self.used.get())
    }
}

/// The seeds of a random test: `default`, unless `DREACH_SEEDS=FROM..TO` in the environment gives
/// others.
fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("DREACH_SEEDS") else { return default };
    let (from, to) = text.split_once("..").expect("DREACH_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}

fn options(workers: usize, force_spill: bool) -> Options {
    Options { workers, force_spill, memory_bytes: 32 << 20, ..Options::default() }
}

fn start(dir: &Path, graph: &Graph, plan: Plan, options: &Options) -> (Run, Outcome) {
    let mut run = Run::create(dir, b"setup", plan).unwrap();
    let outcome = run.search(graph, options, |_| {}).unwrap();
    (run, outcome)
}

fn resume(dir: &Path, graph: &Graph, options: &Options) -> (Run, Outcome) {
    let mut run = Run::open(dir).unwrap();
    let outcome = run.search(graph, options, |_| {}).unwrap();
    (run, outcome)
}

fn is_finished(outcome: &Outcome) -> bool {
    !matches!(outcome.verdict, Verdict::Incomplete(_))
}

/// The files under `dir`, relative to it.
fn files(dir: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(dir).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            found.extend(files(&entry.path()).iter().map(|inner| name.join(inner)));
        } else {
            found.push(name);
        }
    }
    found.sort();
    found
}

/// Each file under `dir` with its bytes.
fn contents(dir: &Path) -> Vec<(Vec<u8>, PathBuf)> {
    files(dir).into_iter().map(|file| (std::fs::read(dir.join(&file)).unwrap(), file)).collect()
}
