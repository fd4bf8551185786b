//! Every combination of reductions against the reference, under each fairness.
//!
//! `DREACH_SEEDS=0..10000` runs more seeds.

#[path = "../support/seeds.rs"]
mod seeds;

use dreach_disk::unstable::ir::{Automaton, CycleKind, Expr, Form, Product, Program, Safety};
use dreach_disk::unstable::promela::Request;
use dreach_disk::unstable::system::{Reductions, System};
use dreach_disk::unstable::trail::{self, Lasso};
use dreach_disk::{Fairness, Options, Plan, Run, Verdict};
use fastrand::Rng;

use crate::formula::Formula;
use crate::random_model::{Mode, RandomModel};
use crate::reference::{Graph, NO_REDUCTION, load, options};
use crate::{product, small_models};
use seeds::seeds;

const MAX_STATES: usize = 1500;
const FAIRNESS: [Fairness; 3] = [Fairness::None, Fairness::Weak, Fairness::Strong];

/// A model with one property.
struct Case {
    text: String,
    program: Program,
    automaton: Automaton,
    formula: Formula,
    graph: Graph,
}

impl Case {
    /// Fairness seldom matters by chance, so two seeds in three look for a case in which it does.
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let weaker = (seed % 3) as usize;
        let telling = FAIRNESS.get(weaker..weaker + 2);
        (0..)
            .find_map(|tries| Self::draw(&mut rng, if tries < 12 { telling } else { None }))
            .unwrap()
    }

    /// `None` if the model is too large, the property is one of safety, or the two `telling` kinds
    /// of fairness agree on it.
    fn draw(rng: &mut Rng, telling: Option<&[Fairness]>) -> Option<Self> {
        let modes = [None, None, None, None, Some(Mode::Cyclic), Some(Mode::Symmetric)];
        let (text, conditions) = match rng.choice(modes).unwrap() {
            None => small_models::generate(rng),
            Some(mode) => {
                let model = RandomModel::new(rng.u64(..1 << 40), mode);
                (model.system, model.propositions)
            }
        };
        let (atoms, formulas, mut request) = match rng.u8(..10) {
            0 => (
                vec![Expr::Accepting],
                vec![Formula::of("<> [] ! 0")],
                Request { liveness: true, ..Request::default() },
            ),
            1 => (
                vec![Expr::NonProgress],
                vec![Formula::of("[] <> ! 0")],
                Request { non_progress: true, ..Request::default() },
            ),
            _ => {
                let formulas = (0..8).map(|_| Formula::random(rng, true)).collect();
                (lowered(&text, &conditions)?, formulas, Request::default())
            }
        };
        let graph = Graph::new(load(&text, Request::default()), &atoms, MAX_STATES)?;
        let formula = formulas.into_iter().find(|formula| {
            let violates = |fairness| graph.violates(formula, fairness, !request.non_progress);
            telling.is_none_or(|pair| violates(pair[0]) != violates(pair[1]))
        })?;
        request.formulas.extend((atoms.len() > 1).then(|| formula.text(&conditions)));
        let text = format!(
            "{text}/* {:?} */",
            (&request.formulas, request.liveness, request.non_progress)
        );
        let program = load(&text, request);
        // The reference sees only states, and not the labels inside a step.
        let automaton =
            program.automata.first().filter(|each| matches!(each.form, Form::Buchi(_)))?.clone();
        Some(Self { text, program, automaton, formula, graph })
    }

    fn is_violated(&self, fairness: Fairness) -> bool {
        let stutters = self.automaton.kind != CycleKind::NonProgress;
        self.graph.violates(&self.formula, fairness, stutters)
    }

    fn system(&self, fairness: Fairness, reductions: Reductions, has_proviso: bool) -> System {
        let product = Product::new(self.automaton.clone(), fairness, Safety::Ignored);
        let program =
            Program { product: Some(Product { has_proviso, ..product }), ..self.program.clone() };
        System::new(program, options(reductions, false)).unwrap()
    }
}

/// The conditions as a claim of this model means them, unless one is a constant.
fn lowered(text: &str, conditions: &[String]) -> Option<Vec<Expr>> {
    let formulas = conditions.iter().map(|condition| format!("<> (({condition}) != 0)")).collect();
    let automata = load(text, Request { formulas, ..Request::default() }).automata;
    let atom = |automaton: &Automaton| match &automaton.form {
        Form::Buchi(buchi) => Some(buchi.atoms[0].0.clone()),
        Form::Body(_) => None,
    };
    automata
        .iter()
        .map(atom)
        .collect::<Option<Vec<_>>>()
        .filter(|atoms| atoms.len() == conditions.len())
}

fn combination(bits: u64) -> Reductions {
    Reductions { dead: bits & 1 != 0, por: bits & 2 != 0, symmetry: bits & 4 != 0 }
}

#[test]
fn every_combination_of_reductions_agrees_with_the_reference() {
    let seeds = seeds(0..100);
    // By fairness: the cases that are violated, and that por and that symmetry made smaller.
    let mut tally = [[0_u64; 3]; 3];
    for seed in seeds.clone() {
        let case = Case::new(seed);
        for (fairness, tally) in FAIRNESS.into_iter().zip(&mut tally) {
            let expected = case.is_violated(fairness);
            let sizes: Vec<_> = (0..8)
                .map(combination)
                .map(|reductions| {
                    let searched = product::search(&case.system(fairness, reductions, true));
                    assert_eq!(
                        searched.is_violated, expected,
                        "seed {seed}, {fairness:?}, {reductions:?}\n{}",
                        case.text
                    );
                    searched.states
                })
                .collect();
            let seen = [expected, sizes[3] < sizes[1], sizes[5] < sizes[1]];
            tally.iter_mut().zip(seen).for_each(|(count, seen)| *count += u64::from(seen));
        }
    }
    println!("violated, reduced by por, reduced by symmetry, under {FAIRNESS:?}: {tally:?}");
    let count = seeds.end - seeds.start;
    assert!(tally.as_flattened().iter().all(|&seen| count / 20 < seen && seen < count * 19 / 20));
    assert!(
        tally.windows(2).all(|pair| pair[0][0] > pair[1][0] + count / 30),
        "fairness seldom mattered"
    );
}

#[test]
fn the_search_on_disk_agrees_and_its_lassos_replay() {
    for seed in seeds(0..48) {
        let case = Case::new(seed);
        let fairness = FAIRNESS[(seed + seed / 48) as usize % 3];
        // Eight rounds of the three kinds of fairness have all reductions, and eight each combination.
        let round = seed / 3 % 16;
        let reductions = combination(if round < 8 { 7 } else { 15 - round });
        let context = format!("seed {seed}, {fairness:?}, {reductions:?}\n{}", case.text);
        let system = case.system(fairness, reductions, true);
        let scratch = tempfile::tempdir().unwrap();
        let mut run = Run::create(scratch.path().join("run"), &[], Plan::default()).unwrap();
        let mut options = Options::default();
        options.workers = 1;
        options.memory_bytes = 32 << 20;
        let outcome = run.search(&system, &options, |_| {}).expect(&context);
        assert_eq!(outcome.verdict == Verdict::Violated, case.is_violated(fairness), "{context}");
        for finding in &outcome.findings {
            let mut stem: Vec<_> = run.trail(finding).unwrap().map(Result::unwrap).collect();
            let cycle = stem.split_off(finding.cycle_start.expect(&context) as usize);
            let lasso = Lasso { stem, cycle };
            let ending = lasso.confirm(&system).expect(&context);
            let mut shown = 0;
            let count: trail::Visitor = &mut |number, _| {
                shown = number;
                std::ops::ControlFlow::Continue(())
            };
            lasso.show(&system, &ending, count).unwrap();
            assert_eq!(shown, ending.steps, "{context}");
        }
    }
}

/// `Local` can loop or leave. Leaving reaches the next level, which is enough for safety, so the
/// step of `Worker` is put off until `Local` has no loop left.
#[test]
fn the_safety_proviso_alone_would_be_caught() {
    let text = "active proctype Local() { bit i; do :: i = 0 :: i = 1; break od }
        active proctype Worker() { progress: skip }";
    let program = load(text, Request { non_progress: true, ..Request::default() });
    let graph = Graph::new(program.clone(), &[Expr::NonProgress], MAX_STATES).unwrap();
    let automaton = program.automata[0].clone();
    let formula = Formula::of("[] <> ! 0");
    let case = Case { text: text.into(), program, automaton, formula, graph };
    let por = Reductions { por: true, ..NO_REDUCTION };
    let finds =
        |has_proviso| product::search(&case.system(Fairness::None, por, has_proviso)).is_violated;
    assert!(case.is_violated(Fairness::None) && finds(true));
    assert!(!finds(false));
}
