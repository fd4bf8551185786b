//! Decides a formula on the whole graph of the unreduced model.
//!
//! It shares the interpreter with the product, and nothing else. Who moves comes from the statements
//! of each step, and the formula is decided by guessing the value of each of its parts.

use dreach_disk::unstable::ir::{Claim, ClaimEdge, Expr, Program};
use dreach_disk::unstable::promela::{self, Request, Sources};
use dreach_disk::unstable::system::{Audit, Checks, Engine, Options, Reductions, System};
use dreach_disk::unstable::trail::Execution;
use dreach_disk::{Fairness, Moment, ProcessSet};

use crate::components::{Arc, Numbering, has_cycle};
use crate::formula::Formula;

pub const NO_REDUCTION: Reductions = Reductions { dead: false, por: false, symmetry: false };

pub fn load(text: &str, request: Request) -> Program {
    let sources = Some(Sources { files: [("model.pml".into(), text.into())].into() });
    let request = Request { model: "model.pml".into(), sources, ..request };
    promela::load(&request).unwrap_or_else(|error| panic!("{error}\n{text}")).program
}

pub fn options(reductions: Reductions, claim: bool) -> Options {
    let checks = Checks { assert: false, deadlock: false, claim };
    Options {
        checks,
        reductions,
        engine: Engine::Interpreter,
        audit: Audit::None,
        ..Options::default()
    }
}

pub struct Graph(Vec<State>);

#[derive(Default)]
struct State {
    letter: u32,
    steps: Vec<(usize, ProcessSet)>,
    /// Those that begin a step.
    starters: ProcessSet,
    has_ended: bool,
}

impl Graph {
    /// `None` if the model is too large, or an atom fails.
    pub fn new(mut program: Program, atoms: &[Expr], max_states: usize) -> Option<Self> {
        // Each atom is a claim that fails wherever it holds.
        let claim = |atom: &Expr| {
            let edge = |guard, target| ClaimEdge { guard, target, site: 0 };
            let states = vec![vec![edge(atom.clone(), None), edge(Expr::Const(1), Some(0))]];
            Claim { name: String::new(), states, stutter_invariant: false, is_added: true, site: 0 }
        };
        program.claims = atoms.iter().map(claim).collect();
        program.traces.iter_mut().for_each(|block| block.claim = None);
        let first_claim = program.sites.len() as u32;
        let system = System::new(program, options(NO_REDUCTION, true)).ok()?;
        let mut execution = Execution::new(&system);
        let (mut numbering, mut states) =
            (Numbering::new([execution.state().to_vec()]), Vec::new());
        while let Some(bytes) = numbering.items.get(states.len()) {
            execution.jump_to(bytes);
            let successors = execution.successors();
            let (count, mut state) = (successors.len(), State::default());
            state.has_ended = count == 0;
            for violation in successors.violations() {
                match violation.property.checked_sub(first_claim) {
                    _ if violation.moment == Moment::InStep => state.has_ended = false,
                    Some(atom) if (atom as usize) < atoms.len() => state.letter |= 1 << atom,
                    _ => return None,
                }
            }
            if successors.failure().is_some() || states.len() == max_states {
                return None;
            }
            for index in 0..count {
                execution.show(index, &mut |step| {
                    let movers = step.events.iter().map(|event| event.pid).collect();
                    state.steps.push((numbering.number(step.after.to_vec()), movers));
                    state.starters.insert(step.events[0].pid);
                });
            }
            states.push(state);
        }
        Some(Self(states))
    }

    /// With `stutters`, an execution that ends repeats its last state.
    pub fn violates(&self, formula: &Formula, fairness: Fairness, stutters: bool) -> bool {
        let parts = formula.temporal_parts();
        let letters = self.0.iter().map(|state| state.letter).max().unwrap_or(0) + 1;
        let meanings =
            |letter| (0..1 << parts).map(|guesses| formula.meaning(letter, guesses)).collect();
        let meanings: Vec<Vec<_>> = (0..letters).map(meanings).collect();
        let guesses = |state: usize| meanings[self.0[state].letter as usize].iter().zip(0_u32..);
        let mut nodes = Numbering::new(
            guesses(0).filter(|(meaning, _)| !meaning.holds).map(|(_, guess)| (0, guess)),
        );
        let (mut arcs, mut from) = (Vec::new(), 0);
        while let Some(&(number, guess)) = nodes.items.get(from) {
            let state = &self.0[number];
            let sets = meanings[state.letter as usize][guess as usize].settled;
            let partakers = state.steps.iter().fold(ProcessSet::EMPTY, |all, step| all | step.1);
            let enabled = if fairness == Fairness::Strong { partakers } else { state.starters };
            let stutter = (state.has_ended && stutters).then_some((number, ProcessSet::EMPTY));
            for &(target, movers) in state.steps.iter().chain(&stutter) {
                for (_, next) in
                    guesses(target).filter(|(meaning, _)| meaning.earlier_guesses == guess)
                {
                    arcs.push(Arc {
                        from,
                        to: nodes.number((target, next)),
                        sets,
                        movers,
                        enabled,
                    });
                }
            }
            from += 1;
        }
        has_cycle(&arcs, parts, fairness)
    }
}
