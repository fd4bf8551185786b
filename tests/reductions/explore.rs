//! A plain in-memory search, independent of the product's, that finds every violation of a model.

use dreach_disk::unstable::promela::{self, Request, Sources};
use dreach_disk::unstable::system::{Checks, Engine, Failure, Options, Reductions, System};
use dreach_disk::{Choice, Expansion, Model, Moment, Scope, Successors, Violation};
use std::collections::{BTreeMap, HashMap};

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
        ..Default::default()
    }
}

pub fn program(text: &str) -> dreach_disk::unstable::ir::Program {
    let sources = Sources { files: [("model.pml".into(), text.into())].into() };
    let request =
        Request { model: "model.pml".into(), sources: Some(sources), ..Default::default() };
    promela::load(&request).unwrap_or_else(|error| panic!("{error}\n{text}")).program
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

pub struct Exploration {
    pub states: Vec<Vec<u8>>,
    /// For each property that fails, a nearest failure and the state that shows it.
    pub violations: BTreeMap<u32, (Violation, usize)>,
    pub coverage: Vec<u8>,
    parents: Vec<Option<(usize, Choice)>>,
    levels: Vec<usize>,
}

/// `None` if the model has more than `max_states` states.
pub fn explore(system: &System, proviso: Proviso, max_states: usize) -> Option<Exploration> {
    let mut found = Exploration {
        states: vec![system.initial_state()],
        violations: BTreeMap::new(),
        coverage: Vec::new(),
        parents: vec![None],
        levels: vec![0],
    };
    let mut numbers = HashMap::from([(system.initial_state(), 0)]);
    let (mut expander, mut out) = (system.expander(), Successors::default());
    let mut current = 0;
    while current < found.states.len() {
        let level = found.levels[current];
        let mut scope = Scope::Ample;
        out.clear();
        if expander.expand(&found.states[current], scope, &mut out) == Expansion::Provisional {
            let queued = |index| {
                numbers.get(out.get(index)).is_none_or(|&number| found.levels[number] > level)
            };
            if proviso == Proviso::Queued && !(0..out.len()).any(queued) {
                scope = Scope::Full;
                out.clear();
                expander.expand(&found.states[current], scope, &mut out);
            }
        }
        for &violation in out.violations() {
            let nearest =
                found.violations.entry(violation.property).or_insert((violation, current));
            if (level, violation) < (found.levels[nearest.1], nearest.0) {
                *nearest = (violation, current);
            }
        }
        for index in 0..out.len() {
            if !numbers.contains_key(out.get(index)) {
                numbers.insert(out.get(index).to_vec(), found.states.len());
                found.states.push(out.get(index).to_vec());
                found.parents.push(Some((current, Choice { scope, index: index as u32 })));
                found.levels.push(level + 1);
            }
        }
        if found.states.len() > max_states {
            return None;
        }
        current += 1;
    }
    found.coverage = expander.coverage().to_vec();
    Some(found)
}

impl Exploration {
    /// The number of links to each property's nearest failure.
    pub fn distances(&self) -> BTreeMap<u32, usize> {
        let distance = |&(violation, state): &(Violation, usize)| {
            self.levels[state] + usize::from(violation.moment == Moment::InStep)
        };
        self.violations.iter().map(|(&property, found)| (property, distance(found))).collect()
    }

    /// Replays the trail to a property's failure, and counts its real steps.
    pub fn replay(&self, system: &System, property: u32) -> Result<(usize, Failure), String> {
        let (violation, last) = self.violations[&property];
        let links: Vec<_> =
            std::iter::successors(self.parents[last], |&(parent, _)| self.parents[parent])
                .collect();
        let (mut replay, mut steps) = (dreach_disk::unstable::trail::Replay::new(system), 0);
        for &(_, choice) in links.iter().rev() {
            replay.advance(choice, &mut |_| steps += 1).map_err(|error| error.to_string())?;
        }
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
    let ((_, plain), (system, reduced)) = (search(text, NONE), search(text, reductions));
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
