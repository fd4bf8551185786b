//! The cost of each stage that a state goes through, on one thread.
//!
//!     tools/cargo bench --bench micro [-- successors|fingerprint|table|join|pieces|rep ...]

use std::collections::HashSet;
use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use dreach_disk::unstable::bench::{VisitedSet, fingerprint};
use dreach_disk::unstable::promela::{self, Request};
use dreach_disk::unstable::system::{Checks, Engine, Options, Reductions, System};
use dreach_disk::{Model, Scope, Successors};

const ROUNDS: usize = 5;
const MIN_ROUND: Duration = Duration::from_millis(50);
const SAMPLE_STATES: usize = 20_000;
const BATCH: usize = 4096;
const PIECE_ENTRIES: u64 = 2_000_000;

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let groups: [(&str, fn()); 6] = [
        ("successors", successors),
        ("fingerprint", fingerprints),
        ("table", table),
        ("join", join),
        ("pieces", pieces),
        ("rep", representatives),
    ];
    for (name, measure) in groups {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            measure();
        }
    }
}

fn show(name: &str, nanoseconds: f64, item: &str) {
    println!("{name:56} {nanoseconds:9.1} ns per {item}");
}

/// The time for each item in the best of a few rounds. `work` returns how many items it did.
fn best_ns(mut work: impl FnMut() -> usize) -> f64 {
    let round = |_| {
        let start = Instant::now();
        let mut items = 0;
        while start.elapsed() < MIN_ROUND {
            items += work();
        }
        start.elapsed().as_nanos() as f64 / items as f64
    };
    (0..ROUNDS).map(round).fold(f64::INFINITY, f64::min)
}

/// Does `work` that cannot be repeated. Returns its time for each of `items` items, and its result.
fn once_ns<T>(items: usize, work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_nanos() as f64 / items as f64, result)
}

fn system(model: &str, size: u32, engine: Engine, symmetry: bool) -> System {
    let model = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("models/{model}.pml"));
    let request = Request { model, defines: vec![format!("N={size}")], ..Request::default() };
    let options = Options {
        checks: Checks { assert: true, deadlock: true, claim: false },
        reductions: Reductions { dead: true, por: false, symmetry },
        engine,
        ..Options::default()
    };
    System::new(promela::load(&request).unwrap().program, options).unwrap()
}

/// Distinct states along a seeded random walk, which unlike the first levels are typical ones.
fn sample(model: &dyn Model) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut expander = model.expander();
    let mut out = Successors::default();
    let mut state = model.initial_state();
    let mut seen = HashSet::new();
    let mut states = Vec::new();
    for _ in 0..SAMPLE_STATES {
        out.clear();
        expander.expand(&state, Scope::Full, &mut out);
        state = match out.len() {
            0 => model.initial_state(),
            count => out.get(random.usize(..count)).to_vec(),
        };
        if seen.insert(state.clone()) {
            states.push(state.clone());
        }
    }
    states
}

fn ns_per_successor(model: &dyn Model, states: &[Vec<u8>]) -> f64 {
    let mut expander = model.expander();
    let mut out = Successors::default();
    let mut expand = |state: &Vec<u8>| {
        out.clear();
        expander.expand(state, Scope::Full, &mut out);
        black_box(&out).len()
    };
    best_ns(|| states.iter().map(&mut expand).sum())
}

fn successors() {
    for (model, size) in [("odometer", 9), ("philosophers", 10), ("cache", 5), ("journal", 4)] {
        for engine in [Engine::Interpreter, Engine::Jit] {
            let system = system(model, size, engine, false);
            let name = format!(
                "successors: {model} N={size}, {} bytes, {engine:?}",
                system.max_state_len()
            );
            show(&name, ns_per_successor(&system, &sample(&system)), "successor");
        }
    }
}

/// What a successor costs with symmetry, minus what it costs without.
fn representatives() {
    for (model, size) in [("odometer", 9), ("ticket-lock", 8), ("ticket-lock", 64), ("election", 5)]
    {
        let plain = system(model, size, Engine::Jit, false);
        let symmetric = system(model, size, Engine::Jit, true);
        assert!(symmetric.symmetry_group().is_some(), "{model} has no symmetry to measure");
        let without = ns_per_successor(&plain, &sample(&plain));
        let with = ns_per_successor(&symmetric, &sample(&symmetric));
        show(&format!("rep: {model} N={size}"), with - without, "successor");
    }
}

fn fingerprints() {
    const STATES: usize = 256;
    for length in [16, 64, 256, 1024] {
        let mut bytes = vec![0; STATES * length];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let hash_all = || {
            for state in bytes.chunks(black_box(length)) {
                black_box(fingerprint(state));
            }
            STATES
        };
        show(&format!("fingerprint: {length} bytes"), best_ns(hash_all), "state");
    }
}

fn distinct_fingerprints(numbers: std::ops::Range<usize>) -> Vec<u128> {
    numbers.map(|number| fingerprint(&number.to_le_bytes())).collect()
}

/// Inserts `fingerprints` in batches, and returns how many were new to the table.
fn insert(visited: &mut VisitedSet, fingerprints: &[u128]) -> usize {
    fingerprints.chunks(BATCH).map(|batch| visited.insert(batch).unwrap() as usize).sum()
}

fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn table() {
    for entries in [100_000, 10_000_000] {
        let dir = scratch();
        let mut all = distinct_fingerprints(0..entries);
        let mut visited = VisitedSet::new(dir.path(), 2 * entries, PIECE_ENTRIES).unwrap();
        for (kind, new) in [("new", entries), ("known", 0)] {
            let (nanoseconds, inserted) = once_ns(entries, || insert(&mut visited, &all));
            assert_eq!(inserted, new);
            show(&format!("table: {entries} entries, {kind}"), nanoseconds, "insertion");
            fastrand::Rng::with_seed(1).shuffle(&mut all);
        }
    }
}

/// The cost of a join in which half of the candidates are on disk. A few candidates need a page here and
/// there, and many need all pages.
fn join() {
    const ON_DISK: usize = 8_000_000;
    for candidates in [2_000, 2_000_000] {
        let dir = scratch();
        let mut visited = VisitedSet::new(dir.path(), 2 * ON_DISK, PIECE_ENTRIES).unwrap();
        insert(&mut visited, &distinct_fingerprints(0..ON_DISK));
        visited.spill().unwrap();
        // The first join also opens the pieces.
        for (round, turn) in ["first", "second"].into_iter().enumerate() {
            let near = round * candidates / 2;
            let far = (round + 1) * candidates / 2;
            insert(&mut visited, &distinct_fingerprints(ON_DISK - far..ON_DISK - near));
            insert(&mut visited, &distinct_fingerprints(ON_DISK + near..ON_DISK + far));
            let (nanoseconds, new) = once_ns(candidates, || visited.join().unwrap());
            assert_eq!(new as usize, candidates / 2);
            let name = format!("join: {candidates} candidates against {ON_DISK}, {turn}");
            show(&name, nanoseconds, "candidate");
        }
    }
}

/// What a piece and a commit cost as the pieces grow in number, up to as many as 10^11 states take.
fn pieces() {
    const TABLE_ENTRIES: usize = 2 << 20;
    const PIECE_ENTRIES: usize = 16;
    const COMMITS: usize = 33;
    let dir = scratch();
    let mut visited = VisitedSet::new(dir.path(), TABLE_ENTRIES, PIECE_ENTRIES as u64).unwrap();
    let mut next = 0;
    let mut add_run = |visited: &mut VisitedSet, entries: usize| {
        next += entries;
        visited.add_run(&distinct_fingerprints(next - entries..next)).unwrap();
    };
    for pieces in [1_000, 10_000, 87_000] {
        let missing = pieces - visited.pieces();
        let (nanoseconds, ()) = once_ns(missing, || {
            add_run(&mut visited, missing * PIECE_ENTRIES);
            visited.commit().unwrap();
        });
        show(
            &format!("pieces: up to {}, written and ingested", visited.pieces()),
            nanoseconds,
            "piece",
        );
        let commit = |_| {
            once_ns(1, || {
                add_run(&mut visited, PIECE_ENTRIES);
                visited.commit().unwrap()
            })
        };
        let mut commits: Vec<(f64, usize)> = (0..COMMITS).map(commit).collect();
        commits.sort_by(|one, other| one.0.total_cmp(&other.0));
        // The slowest follows a merge, and has RocksDB drop its inputs.
        for (kind, (nanoseconds, bytes)) in
            [("median", commits[COMMITS / 2]), ("slowest", commits[COMMITS - 1])]
        {
            show(
                &format!("pieces: {pieces}, {bytes} bytes of manifest, {kind}"),
                nanoseconds,
                "commit",
            );
        }
    }
}
