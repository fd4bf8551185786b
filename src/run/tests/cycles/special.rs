//! Small models, each made for one promise of the cycle search.

use crate::model::{
    Acceptance, Edge, Expander, Expansion, Model, Moment, Scope, Successors, Violation,
};
use crate::run::tests::{BFS, DFS, PARTITION, Scratch, options};
use crate::run::{Error, Options, Outcome, Plan, Run, Verdict};

/// A model whose states are numbers. A step that has sets is marked.
#[derive(Clone, Copy)]
struct Numbers<F>(Option<Acceptance>, F);

fn step(out: &mut Successors, target: u64, sets: Option<u64>) {
    out.push(&target.to_le_bytes());
    if let Some(sets) = sets {
        out.mark(out.len() - 1, Edge { sets, ..Edge::default() });
    }
}

impl<F: Fn(u64, Scope, &mut Successors) -> Expansion + Copy + Send + Sync> Model for Numbers<F> {
    fn max_state_len(&self) -> usize {
        8
    }

    fn initial_state(&self) -> Vec<u8> {
        vec![0; 8]
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        Box::new(*self)
    }

    fn acceptance(&self) -> Option<Acceptance> {
        self.0
    }
}

impl<F: Fn(u64, Scope, &mut Successors) -> Expansion + Send> Expander for Numbers<F> {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        self.1(u64::from_le_bytes(state.try_into().unwrap()), scope, out)
    }
}

fn search(model: &dyn Model, plan: Plan, options: &Options) -> Outcome {
    let scratch = Scratch::new();
    Run::create(scratch.dir(), b"", plan).unwrap().search(model, options, |_| {}).unwrap()
}

fn shape(outcome: &Outcome) -> Vec<(Option<u64>, u64)> {
    outcome.findings.iter().map(|finding| (finding.cycle_start, finding.depth)).collect()
}

/// One process idles or leaves for one of many ends. Another sets a flag, the lowest bit, and
/// idling is accepting only after that. The proviso of safety is content with a step to an end.
fn idler(state: u64, scope: Scope, out: &mut Successors) -> Expansion {
    let flag = state & 1;
    if state < 2 {
        step(out, state, Some(flag));
        (1..40).for_each(|end| step(out, 2 * end + flag, None));
    }
    if state == 0 && scope == Scope::Ample {
        return Expansion::Provisional;
    }
    step(out, state | 1, None);
    Expansion::Full
}

#[test]
fn the_proviso_of_safety_would_miss_a_cycle_that_is_found() {
    let for_safety = search(&Numbers(None, idler), BFS, &options(1, false));
    assert_eq!(for_safety.progress.states, 79, "the state that idles with the flag is left out");
    for plan in [BFS, PARTITION, DFS] {
        for options in [options(1, false), options(3, true)] {
            let outcome = search(&Numbers(Some(Acceptance::new(0, 1)), idler), plan, &options);
            assert_eq!(shape(&outcome), [(Some(1), 2)]);
        }
    }
}

#[test]
fn the_strict_proviso_counts_the_same_whatever_the_workers_and_stops() {
    let model = Numbers(Some(Acceptance::new(0, 1)), |state, scope, out: &mut Successors| {
        let node = state / 4;
        let counter = state % 4;
        [1, 7, 900].iter().for_each(|by| step(out, (node * 3 + by) % 1009 * 4 + counter, Some(0)));
        if scope == Scope::Ample {
            return Expansion::Provisional;
        }
        step(out, state + u64::from(counter < 3), Some(0));
        Expansion::Full
    });
    let counts = |outcome: &Outcome| (outcome.progress.states, outcome.progress.transitions);
    let expected = search(&model, BFS, &options(1, false));
    let scratch = Scratch::new();
    let mut run = Run::create(scratch.dir(), b"", BFS).unwrap();
    for turn in 0.. {
        let mut options = super::single_step(options(1 + turn % 3, true));
        if turn >= 60 {
            options.max_time = None;
        }
        if run.search(&model, &options, |_| {}).unwrap().verdict == Verdict::Verified {
            return assert_eq!(counts(run.outcome()), counts(&expected));
        }
    }
}

#[test]
fn a_cycle_near_the_start_does_not_wait_for_the_end_of_the_search() {
    let endless = Numbers(Some(Acceptance::new(0, 0)), |state, _, out: &mut Successors| {
        [1, 2].iter().for_each(|child| step(out, 2 * state + child, Some(0)));
        if state == 5000 {
            step(out, 1249, Some(0));
        }
        Expansion::Full
    });
    let outcome = search(&endless, BFS, &options(2, false));
    assert_eq!((shape(&outcome), outcome.progress.states), (vec![(Some(10), 13)], (1 << 14) - 1));
}

#[test]
fn a_loop_stays_near_marks_that_are_far_from_the_start() {
    let ring = Numbers(Some(Acceptance::new(0, 2)), |state, _, out: &mut Successors| {
        step(out, (state + 1) % 100, Some(u64::from(state == 30)));
        if state == 31 {
            step(out, 30, Some(2));
        }
        Expansion::Full
    });
    assert_eq!(shape(&search(&ring, BFS, &options(1, false))), [(Some(30), 32)]);
}

fn chain_with_a_loop_and_a_bug(state: u64, _: Scope, out: &mut Successors) -> Expansion {
    match state {
        3 => step(out, 2, Some(0)),
        3000 => out.report(Violation { moment: Moment::InState, property: 1 }),
        _ => {}
    }
    step(out, (state + 1) % 4000, Some(0));
    Expansion::Full
}

#[test]
fn a_search_that_keeps_going_reports_a_cycle_beside_other_violations() {
    let model = Numbers(Some(Acceptance::new(0, 0)), chain_with_a_loop_and_a_bug);
    assert_eq!(shape(&search(&model, BFS, &options(2, false))), [(Some(2), 4)]);
    let scratch = Scratch::new();
    let mut run = Run::create(scratch.dir(), b"", Plan { keep_going: true, ..BFS }).unwrap();
    let first = Options { max_states: Some(2000), ..options(2, false) };
    assert_eq!(shape(&run.search(&model, &first, |_| {}).unwrap()), [(Some(2), 4)]);
    let refusal = run.search(&Numbers(None, chain_with_a_loop_and_a_bug), &first, |_| {});
    assert!(matches!(refusal, Err(Error::Usage(message)) if message.contains("acceptance")));
    let outcome = run.search(&model, &options(1, false), |_| {}).unwrap();
    assert_eq!(
        (shape(&outcome), outcome.progress.states),
        (vec![(Some(2), 4), (None, 3000)], 4000)
    );
    assert_eq!(run.trail(&outcome.findings[0]).unwrap().map(Result::unwrap).count(), 4);
}
