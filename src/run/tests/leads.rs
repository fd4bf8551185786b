//! A worker that runs ahead of a slow one changes nothing.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::*;
use crate::model::{Expander, Expansion, Model, Scope, Successors};

/// A graph whose expanders each stall at their own moments.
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
        let (graph, plan) = (wide_graph(reduces), Plan { keep_going: true, ..plan });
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
    let (scratch, graph) = (Scratch::new(), wide_graph(true));
    let (dir, model) = (scratch.dir(), Stalling { graph, expanders: 0.into() });
    drop(Run::create(&dir, b"", Plan { keep_going: true, ..BFS }).unwrap());
    let moment = Duration::from_millis(3);
    let brief = Options { max_time: Some(moment), commit_every: moment, ..options(2, false) };
    for _ in 0..12 {
        Run::open(&dir).unwrap().search(&model, &brief, |_| {}).unwrap();
    }
    let (run, outcome) = resume(&dir, &graph, &options(3, false));
    graph.check(&run, &outcome);
}
