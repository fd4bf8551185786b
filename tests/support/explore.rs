//! A plain in-memory search, independent of the product's, that finds every violation of a model.

#![allow(dead_code, reason = "the tests and the mutation tool each use a part")]

use dreach_disk::unstable::ir::{Passes, Program};
use dreach_disk::unstable::promela::{self, Loaded, Request, Sources};
use dreach_disk::unstable::system::{Audit, Checks, Engine, Failure, Options, Reductions, System};
use dreach_disk::unstable::trail::Replay;
use dreach_disk::{Choice, Expansion, Model, Moment, Scope, Successors, Violation};
use std::collections::{BTreeMap, HashMap};

/// Steps for each state that a search may have, on average.
const MAX_BRANCHING: usize = 30;

pub const NONE: Reductions = Reductions { dead: false, por: false, symmetry: false };

/// The seven combinations with at least one reduction.
pub fn combinations() -> impl Iterator<Item = Reductions> {
    (1..8).map(|bits| Reductions {
        dead: bits & 1 != 0,
        por: bits & 2 != 0,
        symmetry: bits & 4 != 0,
    })
}

pub fn options(reductions: Reductions) -> Options {
    let checks = Checks { assert: true, deadlock: true, claim: true };
    Options {
        checks,
        reductions,
        engine: Engine::Interpreter,
        keep_going: true,
        audit: Audit::None,
        ..Default::default()
    }
}

pub fn load(text: &str, passes: Passes) -> Result<Loaded, String> {
    let sources = Some(Sources { files: [("model.pml".into(), text.into())].into() });
    let request = Request { model: "model.pml".into(), sources, passes, ..Default::default() };
    promela::load(&request).map_err(|error| error.to_string())
}

pub fn program(text: &str) -> Program {
    load(text, Passes::ALL).unwrap_or_else(|error| panic!("{error}\n{text}")).program
}

pub fn system(text: &str, options: Options) -> System {
    System::new(program(text), options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Proviso {
    Queued,
    /// Accepts every ample set, which is unsound.
    Disabled,
}

#[derive(Default)]
pub struct Exploration {
    pub states: Vec<Vec<u8>>,
    pub steps: usize,
    /// For each property that fails, a nearest failure and the state that shows it.
    pub violations: BTreeMap<u32, (Violation, usize)>,
    /// The states from which no step leads, and none fails.
    pub ends: Vec<usize>,
    pub coverage: Vec<u8>,
    numbers: HashMap<Vec<u8>, usize>,
    parents: Vec<Option<(usize, Choice)>>,
    levels: Vec<usize>,
}

#[derive(Debug)]
pub enum Unfinished {
    TooLarge,
    Limit(String),
    /// A scan has paused, or the layout has too few slots.
    Refuted,
    /// The audit has failed.
    Internal(String),
}

impl Unfinished {
    /// The options with which the real program would begin again, if it would.
    pub fn restart(&self, options: Options) -> Option<Options> {
        let is_refuted = matches!(self, Self::Refuted);
        (is_refuted && !options.scans_pause).then_some(Options { scans_pause: true, ..options })
    }
}

/// `None` if the model has more than `max_states` states, or meets a limit.
pub fn explore(system: &System, proviso: Proviso, max_states: usize) -> Option<Exploration> {
    match try_explore(system, proviso, max_states) {
        Err(Unfinished::Internal(message)) => panic!("{message}"),
        result => result.ok(),
    }
}

pub fn try_explore(
    system: &System,
    proviso: Proviso,
    max_states: usize,
) -> Result<Exploration, Unfinished> {
    let mut found = Exploration::default();
    found.add(&system.initial_state(), None);
    let mut expander = system.expander();
    let mut out = Successors::default();
    let mut current = 0;
    while current < found.states.len() {
        let mut scope = Scope::Ample;
        let mut expand = |scope, out: &mut Successors| {
            out.clear();
            let expansion = expander.expand(&found.states[current], scope, out);
            match out.failure() {
                None => Ok(expansion),
                Some(dreach_disk::Failure::Limit(name)) => Err(Unfinished::Limit(name.clone())),
                Some(dreach_disk::Failure::Refuted(_)) => Err(Unfinished::Refuted),
                Some(other) => Err(Unfinished::Internal(format!("{other:?}"))),
            }
        };
        let is_provisional = expand(scope, &mut out)? == Expansion::Provisional;
        if is_provisional && proviso == Proviso::Queued && !found.is_any_queued(current, &out) {
            scope = Scope::Full;
            expand(scope, &mut out)?;
        }
        found.record(current, scope, &out);
        if found.states.len() > max_states || found.steps / MAX_BRANCHING > max_states {
            return Err(Unfinished::TooLarge);
        }
        current += 1;
    }
    found.coverage = expander.coverage().to_vec();
    Ok(found)
}

impl Exploration {
    fn add(&mut self, state: &[u8], parent: Option<(usize, Choice)>) {
        if !self.numbers.contains_key(state) {
            self.numbers.insert(state.to_vec(), self.states.len());
            self.states.push(state.to_vec());
            self.levels.push(parent.map_or(0, |(parent, _)| self.levels[parent] + 1));
            self.parents.push(parent);
        }
    }

    /// Whether a successor is new, or waits in the next level.
    fn is_any_queued(&self, state: usize, out: &Successors) -> bool {
        let mut numbers = (0..out.len()).map(|index| self.numbers.get(out.get(index)));
        numbers.any(|number| number.is_none_or(|&it| self.levels[it] > self.levels[state]))
    }

    fn record(&mut self, state: usize, scope: Scope, out: &Successors) {
        for &violation in out.violations() {
            let nearest = self.violations.entry(violation.property).or_insert((violation, state));
            if (self.levels[state], violation) < (self.levels[nearest.1], nearest.0) {
                *nearest = (violation, state);
            }
        }
        if out.is_empty() && out.violations().iter().all(|it| it.moment == Moment::InState) {
            self.ends.push(state);
        }
        self.steps += out.len();
        for index in 0..out.len() {
            self.add(out.get(index), Some((state, Choice { scope, index: index as u32 })));
        }
    }

    /// The number of links to each property's nearest failure.
    pub fn distances(&self) -> BTreeMap<u32, usize> {
        let distance = |&(violation, state): &(Violation, usize)| {
            self.levels[state] + usize::from(violation.moment == Moment::InStep)
        };
        self.violations.iter().map(|(&property, found)| (property, distance(found))).collect()
    }

    /// Replays the trail to a state, and counts its real steps.
    pub fn follow<'a>(
        &self,
        system: &'a System,
        state: usize,
    ) -> Result<(usize, Replay<'a>), String> {
        let links = std::iter::successors(self.parents[state], |&(parent, _)| self.parents[parent]);
        let mut replay = Replay::new(system);
        let mut steps = 0;
        for (_, choice) in Vec::from_iter(links).into_iter().rev() {
            replay.advance(choice, &mut |_| steps += 1).map_err(|error| error.to_string())?;
        }
        Ok((steps, replay))
    }

    /// Replays the trail to a property's failure, and counts its real steps.
    pub fn replay(&self, system: &System, property: u32) -> Result<(usize, Failure), String> {
        let (violation, last) = self.violations[&property];
        let (mut steps, mut replay) = self.follow(system, last)?;
        let failure =
            replay.finish(violation, &mut |_| steps += 1).map_err(|error| error.to_string())?;
        Ok((steps, failure))
    }
}

/// Searches a small model to its end.
pub fn search(text: &str, reductions: Reductions) -> (System, Exploration) {
    let system = system(text, options(reductions));
    let found = explore(&system, Proviso::Queued, 1_000_000).expect("the model is small");
    (system, found)
}

/// Checks that a reduction keeps each violation, with a trail that replays. Returns their number,
/// and the numbers of states without the reduction and with it.
#[track_caller]
pub fn reduce(text: &str, reductions: Reductions) -> (usize, usize, usize) {
    let (_, plain) = search(text, NONE);
    let (system, reduced) = search(text, reductions);
    assert_eq!(
        Vec::from_iter(plain.violations.keys()),
        Vec::from_iter(reduced.violations.keys()),
        "{text}"
    );
    for &property in reduced.violations.keys() {
        reduced.replay(&system, property).unwrap_or_else(|why| panic!("{why}\n{text}"));
    }
    (plain.violations.len(), plain.states.len(), reduced.states.len())
}

/// The notes on a system's reductions, each as its message and its line or 0.
pub fn notes(system: &System) -> Vec<(&str, u32)> {
    let line = |site: Option<usize>| site.map_or(0, |site| system.program().sites[site].line);
    system.notes().iter().map(|note| (note.message.as_str(), line(note.site))).collect()
}
