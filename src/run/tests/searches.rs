//! Every search gives the reference answers, whatever the workers, memory and stops.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::*;
use crate::model::{Expander, Expansion, Failure, Model, Moment, Scope, Successors, Violation};
use crate::run::{Error, Stop};

/// Wide and narrow graphs, with and without reduction and bugs.
pub fn graphs(nodes: u32) -> impl Iterator<Item = Graph> {
    (0..8).map(move |seed| Graph {
        reach: if seed & 1 == 0 { nodes } else { 6 },
        reduces: seed & 2 != 0,
        has_bugs: seed & 4 != 0,
        ..Graph::new(seed, nodes)
    })
}

pub fn plans() -> [Plan; 5] {
    [BFS, PARTITION, DFS, Plan { keep_going: true, ..BFS }, Plan { keep_going: true, ..DFS }]
}

#[test]
fn workers_and_spilling_change_no_answer() {
    let scratch = Scratch::new();
    for (graph, plan) in graphs(1500).flat_map(|graph| plans().map(|plan| (graph, plan))) {
        for (workers, force_spill) in [(1, false), (3, false), (1, true), (3, true)] {
            let (run, outcome) =
                start(&scratch.dir(), &graph, plan, &options(workers, force_spill));
            graph.check(&run, &outcome);
            assert!(graph.has_bugs || outcome.progress.spilled == force_spill);
        }
    }
}

#[test]
fn a_small_budget_spills_and_changes_no_answer() {
    let scratch = Scratch::new();
    for (reach, reduces, plan) in [(150_000, true, BFS), (40, false, BFS), (150_000, false, DFS)] {
        let graph = Graph { reach, reduces, ..Graph::new(1, 150_000) };
        let options = Options { memory_bytes: 4 << 20, ..options(2, false) };
        let dir = scratch.dir();
        start(&dir, &graph, plan, &Options { max_states: Some(200_000), ..options.clone() });
        let (run, outcome) = resume(&dir, &graph, &options);
        graph.check(&run, &outcome);
        assert!(outcome.progress.spilled && outcome.progress.memory_bytes < 4 << 20);
    }
}

#[test]
fn stops_with_other_workers_and_memory_change_no_answer() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    for (graph, plan) in graphs(1000).flat_map(|graph| plans().map(|plan| (graph, plan))) {
        let dir = scratch.dir();
        drop(Run::create(&dir, b"", plan).unwrap());
        let mut states = 0;
        loop {
            let max_states = Some(states + random.u64(1..800));
            let (run, outcome) = resume(
                &dir,
                &graph,
                &Options { max_states, ..options(random.usize(1..5), random.bool()) },
            );
            if is_finished(&outcome) {
                break graph.check(&run, &outcome);
            }
            assert_eq!(outcome.verdict, Verdict::Incomplete(Stop::MaxStates));
            assert!(Some(outcome.progress.states) >= max_states);
            graph.replay_trails(&run, &outcome);
            states = outcome.progress.states;
        }
    }
}

/// A plain ring has a single cycle, so a proviso has exactly one place to notice it.
struct Ring(u16);

impl Model for Ring {
    fn max_state_len(&self) -> usize {
        2
    }

    fn initial_state(&self) -> Vec<u8> {
        vec![0, 0]
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        Box::new(Ring(self.0))
    }
}

impl Expander for Ring {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        out.push(&((u16::from_le_bytes([state[0], state[1]]) + 1) % self.0).to_le_bytes());
        if scope == Scope::Ample {
            return Expansion::Provisional;
        }
        out.report(Violation { moment: Moment::InStep, property: 0 });
        Expansion::Full
    }
}

#[test]
fn every_proviso_finds_the_cycle_also_across_a_change_of_workers() {
    let scratch = Scratch::new();
    for (len, plan) in [1, 2, 3, 4, 5, 6, 7, 200]
        .into_iter()
        .flat_map(|len| [BFS, PARTITION, DFS].map(|plan| (len, plan)))
    {
        for (before, after, force_spill) in
            [(1, 1, true), (1, 2, false), (1, 5, true), (2, 1, false), (3, 3, false), (2, 7, false)]
        {
            let mut run = Run::create(scratch.dir(), b"", plan).unwrap();
            let first = Options { max_states: Some(len.into()), ..options(before, force_spill) };
            run.search(&Ring(len), &first, |_| {}).unwrap();
            let outcome = run.search(&Ring(len), &options(after, force_spill), |_| {}).unwrap();
            assert_eq!(outcome.verdict, Verdict::Violated, "{len} {plan:?} {before} {after}");
            // Only the step that closes the ring may cost the reduction.
            if plan == BFS || after == 1 && before == 1 && plan == PARTITION {
                assert_eq!(outcome.findings[0].depth, u64::from(len) - 1);
            }
        }
    }
}

#[test]
fn a_depth_limit_covers_trails_of_that_length() {
    let scratch = Scratch::new();
    let graph = Graph { reach: 6, has_bugs: true, ..Graph::new(3, 400) };
    let depth = start(&scratch.dir(), &graph, BFS, &options(2, false)).1.findings[0].depth;
    let dir = scratch.dir();
    let outcome =
        start(&dir, &graph, BFS, &Options { max_depth: Some(depth - 1), ..options(2, true) }).1;
    assert_eq!(
        (outcome.verdict, outcome.progress.depth),
        (Verdict::Incomplete(Stop::MaxDepth), depth - 1)
    );
    let (run, outcome) =
        resume(&dir, &graph, &Options { max_depth: Some(depth), ..options(1, false) });
    graph.check(&run, &outcome);
}

#[test]
fn the_same_options_give_the_same_trail() {
    let scratch = Scratch::new();
    let graph = Graph { reach: 3000, has_bugs: true, ..Graph::new(5, 60_000) };
    let trail = || {
        let (run, outcome) = start(&scratch.dir(), &graph, BFS, &options(3, false));
        run.trail(&outcome.findings[0]).unwrap().collect::<Vec<_>>()
    };
    assert_eq!(trail(), trail());
}

#[test]
fn a_stop_inside_the_last_level_shows_the_best_trail_so_far() {
    let scratch = Scratch::new();
    let graph = Graph { has_bugs: true, ..Graph::new(0, 40_000) };
    let mut run = Run::create(scratch.dir(), b"", BFS).unwrap();
    let mut outcome = run.outcome().clone();
    while outcome.findings.is_empty() {
        let options =
            Options { max_states: Some(outcome.progress.states + 200), ..options(1, false) };
        outcome = run.search(&graph, &Options { force_spill: true, ..options }, |_| {}).unwrap();
    }
    assert!(!is_finished(&outcome) && !outcome.findings[0].is_settled);
    graph.replay_trails(&run, &outcome);
    let outcome = run.search(&graph, &options(2, false), |_| {}).unwrap();
    assert!(outcome.findings[0].is_settled);
    graph.check(&run, &outcome);
}

/// A graph whose expanders each stall at their own moments, so that the workers' timing varies.
struct Stalling {
    graph: Graph,
    expanders: AtomicU64,
}

struct Staller<'a>(Box<dyn Expander + 'a>, fastrand::Rng);

impl Model for Stalling {
    fn max_state_len(&self) -> usize {
        self.graph.max_state_len()
    }

    fn initial_state(&self) -> Vec<u8> {
        self.graph.initial_state()
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        let random = fastrand::Rng::with_seed(self.expanders.fetch_add(1, Relaxed));
        Box::new(Staller(self.graph.expander(), random))
    }
}

impl Expander for Staller<'_> {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        if self.1.u32(..5000) == 0 {
            std::thread::sleep(Duration::from_millis(2));
        }
        self.0.expand(state, scope, out)
    }
}

fn wide_graph(reduces: bool) -> Graph {
    Graph { reduces, has_bugs: true, ..Graph::new(7, 120_000) }
}

#[test]
fn stalls_change_neither_counts_nor_trails() {
    let scratch = Scratch::new();
    for (reduces, plan) in [(false, BFS), (true, BFS), (true, PARTITION)] {
        let graph = wide_graph(reduces);
        let plan = Plan { keep_going: true, ..plan };
        let search = |model: &dyn Model| {
            let mut run = Run::create(scratch.dir(), b"", plan).unwrap();
            let roomy = Options { memory_bytes: 1 << 30, ..options(2, false) };
            let outcome = run.search(model, &roomy, |_| {}).unwrap();
            let trail = |finding| run.trail(finding).unwrap().collect::<Vec<_>>();
            let trails: Vec<_> = outcome.findings.iter().map(trail).collect();
            (outcome.progress.states, outcome.progress.transitions, trails)
        };
        assert_eq!(search(&Stalling { graph, expanders: 0.into() }), search(&graph));
    }
}

#[test]
fn a_stop_at_any_moment_loses_no_successor() {
    let scratch = Scratch::new();
    let graph = wide_graph(true);
    let dir = scratch.dir();
    let model = Stalling { graph, expanders: 0.into() };
    drop(Run::create(&dir, b"", Plan { keep_going: true, ..BFS }).unwrap());
    let moment = Duration::from_millis(3);
    let brief = Options { max_time: Some(moment), commit_every: moment, ..options(2, false) };
    for _ in 0..12 {
        Run::open(&dir).unwrap().search(&model, &brief, |_| {}).unwrap();
    }
    let (run, outcome) = resume(&dir, &graph, &options(3, false));
    graph.check(&run, &outcome);
}

/// A binary tree whose nodes are numbered level by level, and padded to `len` bytes.
#[derive(Clone)]
struct Tree {
    len: usize,
    nodes: u16,
    bad: std::ops::Range<u16>,
    failure: Option<(u16, Failure)>,
}

const TREE: Tree = Tree { len: 2, nodes: 4095, bad: 0..0, failure: None };

impl Model for Tree {
    fn max_state_len(&self) -> usize {
        self.len
    }

    fn initial_state(&self) -> Vec<u8> {
        vec![0; self.len]
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        Box::new(self.clone())
    }
}

impl Expander for Tree {
    fn expand(&mut self, state: &[u8], _: Scope, out: &mut Successors) -> Expansion {
        let node = u16::from_le_bytes([state[0], state[1]]);
        if self.bad.contains(&node) {
            out.report(Violation { moment: Moment::InState, property: 0 });
        }
        match &self.failure {
            Some((at, failure)) if *at == node => out.give_up(failure.clone()),
            _ => (2 * node + 1..self.nodes).take(2).for_each(|child| {
                out.push(&[&child.to_le_bytes(), &state[2..]].concat());
            }),
        }
        Expansion::Full
    }
}

#[test]
fn a_limit_loses_to_a_violation_in_its_level_and_is_never_committed_past() {
    let scratch = Scratch::new();
    let failure = Some((520, Failure::Limit("too many".into())));
    let keep_going = Plan { keep_going: true, ..BFS };
    let cases =
        [(BFS, 1020, true), (BFS, 1023, false), (keep_going, 1020, false), (DFS, 1041, false)];
    for ((plan, bad, wins), workers) in cases.into_iter().flat_map(|case| [(case, 1), (case, 3)]) {
        let tree = Tree { bad: bad..bad + 1, failure: failure.clone(), ..TREE };
        let mut run = Run::create(scratch.dir(), b"", plan).unwrap();
        for options in [faults::restless(workers, true), options(workers, false)] {
            let verdict = run.search(&tree, &options, |_| {}).map(|outcome| outcome.verdict);
            let limit = Err(Error::Usage("too many".into()));
            assert_eq!(verdict, if wins { Ok(Verdict::Violated) } else { limit });
        }
    }
}

#[test]
fn an_internal_failure_on_one_rank_beats_a_violation_and_is_remembered() {
    let scratch = Scratch::new();
    let failure = Some((520, Failure::Internal("audit".into())));
    let dir = scratch.dir();
    let tree = Tree { bad: 511..1023, failure, ..TREE };
    ranks::on_ranks(2, |cluster| {
        let mut run = Run::create_on(&cluster, &dir, b"", BFS).unwrap();
        for model in [&tree, &TREE] {
            let error = run.search(model, &options(2, false), |_| {}).unwrap_err();
            assert!(matches!(error, Error::Storage(message) if message.contains("audit")));
        }
    });
}

#[test]
fn as_many_trails_as_asked_for_are_kept_whatever_the_workers_and_stops() {
    let scratch = Scratch::new();
    let tree = Tree { bad: 500..4000, ..TREE };
    let ends = |trails: u32, options: &Options| {
        let mut run = Run::create(scratch.dir(), b"", Plan { trails, ..BFS }).unwrap();
        run.search(&tree, &Options { max_states: Some(1500), ..options.clone() }, |_| {}).unwrap();
        let outcome = run.search(&tree, options, |_| {}).unwrap();
        let end = |finding| {
            run.trail(finding).unwrap().fold(0, |node, choice| 2 * node + 1 + choice.unwrap().index)
        };
        (outcome.findings.iter().map(end).collect::<Vec<_>>(), outcome.progress.depth)
    };
    let (mut some, depth) = ends(600, &options(1, false));
    assert_eq!((some.clone(), depth), ends(600, &options(3, true)));
    some.sort_unstable();
    some.dedup();
    assert!(some.len() == 600 && some[..523].iter().copied().eq(500..1023) && depth == 10);
    assert_eq!(ends(100_000, &options(2, false)).0.len(), 3500);
}

#[test]
fn states_of_a_mebibyte_spill_resume_and_cross_hosts() {
    let scratch = Scratch::new();
    let tree = Tree { len: 1 << 20, nodes: 31, ..TREE };
    for plan in [BFS, DFS] {
        let dir = scratch.dir();
        ranks::on_ranks(3, |cluster| {
            let mut run = Run::create_on(&cluster, &dir, b"", plan).unwrap();
            run.search(&tree, &Options { max_states: Some(12), ..options(1, true) }, |_| {})
                .unwrap();
            let outcome = run.search(&tree, &options(2, false), |_| {}).unwrap();
            assert_eq!((outcome.verdict, outcome.progress.states), (Verdict::Verified, 31));
        });
    }
}

#[test]
fn a_probe_shows_a_deep_violation_early_and_changes_no_result() {
    let scratch = Scratch::new();
    let graph = Graph { reach: 3, has_bugs: true, ..Graph::new(1, 400) };
    let graph = &graph;
    let dir = scratch.dir();
    ranks::on_ranks(2, |cluster| {
        let mut run = Run::create_on(&cluster, &dir, b"", BFS).unwrap();
        // A slow reader of the progress gives the probes far more time than the search.
        let early = Options { probes: true, commit_every: Duration::ZERO, ..options(2, false) };
        let watch = |progress: &crate::run::Progress| match progress.probed_trail_len {
            Some(_) => early.stop.store(true, Relaxed),
            None => std::thread::sleep(Duration::from_millis(100)),
        };
        let outcome = run.search(graph, &early, watch).unwrap();
        let [finding] = outcome.findings[..] else { panic!("{:?}", outcome.findings) };
        assert!(!is_finished(&outcome) && !finding.is_settled);
        assert_eq!(
            outcome.progress.probed_trail_len,
            Some(finding.violation.trail_len(finding.depth))
        );
        if cluster.rank() == 0 {
            graph.replay_trails(&run, &outcome);
        }
        let outcome =
            run.search(graph, &Options { probes: true, ..options(1, false) }, |_| {}).unwrap();
        assert_eq!(outcome.progress.probed_trail_len, None);
        graph.check(&run, &outcome);
    });
}
