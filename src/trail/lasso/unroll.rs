//! Repeats the search's loop until the real execution closes a loop too.
//!
//! One pass through the search's loop is a *round*. Under symmetry, a round may pass a token from
//! process 0 to process 1 and end in the same representative. With three processes, the real loop
//! then takes three rounds.
//!
//! Dead variables may take far longer to come back, as a counter that nothing reads does. Such a
//! loop *drifts*, and is closed where the state comes back with its dead variables reset.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};

use crate::hash::{XxHash3_64, xxh3_128_with_seed};

use super::turns::{self, Turns};
use super::word::Word;
use crate::execute::Engine;
use crate::execute::evaluate::Reader;
use crate::execute::hook::NoHook;
use crate::ir::SiteId;
use crate::model::Choice;
use crate::system::expand::{SystemExpander, positions};
use crate::system::{Step, System};
use crate::trail::execution::Execution;
use crate::trail::replay::{Replay, ReplayError};

/// A loop is made at most this many times as long to have its dead values come back as well.
const MAX_DRIFT_FACTOR: usize = 8;
/// A permutation of the processes can need very many rounds to come back.
const MAX_ROUNDS: usize = 1 << 20;

/// A real lasso.
pub struct Unrolled {
    /// The number of steps before the loop.
    pub loop_start: usize,
    /// The number of steps in all. If the execution ends, this equals `loop_start`.
    pub loop_end: usize,
    /// The loop comes back to its first state only in the values that are not dead.
    pub drifts: bool,
    /// The values of the property's atoms in each real state.
    pub word: Word,
    /// Who could move in the loop, and who did.
    pub turns: Turns,
    /// The acceptance sets that the search's loop has.
    pub sets: u64,
    /// An accept label of a process that the loop passes.
    pub accepting_site: Option<SiteId>,
    loop_state: Vec<u8>,
}

/// The moment at which the search's loop begins once more.
struct Round {
    /// The number of real steps so far.
    steps: usize,
    /// Who could move, and who did, since the round before began.
    turns: Turns,
}

impl Unrolled {
    /// Replays `stem`, and then `cycle` as often as it takes to close a real loop.
    pub fn new(system: &System, stem: &[Choice], cycle: &[Choice]) -> Result<Self, ReplayError> {
        let mut replay = Replay::new(system);
        let mut log = Log::new(system);
        for &choice in stem {
            replay.advance(choice, &mut |step| log.note(step))?;
        }
        log.lookahead = Some(Execution::with_resets(system));
        let first_reset = digest(system, replay.reset_state(), replay.pids());
        let mut rounds = Vec::new();
        // By the digest of a real state, the round that began in it.
        let mut seen = HashMap::new();
        // The number of rounds after which the reset state first came back.
        let mut period = None;
        let mut sets = 0;
        // The real loop runs from the beginning of round `first` to that of round `last`.
        let (first, last, drifts) = loop {
            let number = rounds.len();
            rounds.push(Round {
                steps: log.steps.len(),
                turns: std::mem::replace(&mut log.turns, Turns::NONE),
            });
            if let Some(earlier) =
                seen.insert(digest(system, replay.state(), replay.pids()), number)
            {
                break (earlier, number, false);
            }
            if number > 0 && digest(system, replay.reset_state(), replay.pids()) == first_reset {
                let period = *period.get_or_insert(number);
                if number >= period * MAX_DRIFT_FACTOR {
                    break (0, period, true);
                }
            }
            if number == MAX_ROUNDS {
                return Err(ReplayError("its loop does not close"));
            }
            for &choice in cycle {
                replay.advance(choice, &mut |step| log.note(step))?;
                sets |=
                    replay.last_sets.ok_or(ReplayError("its loop leaves the accepting part"))?;
            }
        };
        let mut start = rounds[first].steps;
        let mut end = rounds[last].steps;
        let turns =
            rounds[first + 1..=last].iter().fold(Turns::NONE, |all, round| all.and(round.turns));
        log.note_state(replay.state());
        log.word.close(start, end.max(start + 1));
        // The automaton may have entered its loop later than the system did.
        while 0 < start && start < end && log.steps[start - 1] == log.steps[end - 1] {
            start -= 1;
            end -= 1;
        }
        let loop_state = state_after(system, stem, cycle, start, replay.state())?;
        let Log { word, accepting_site, .. } = log;
        Ok(Self {
            loop_start: start,
            loop_end: end,
            drifts,
            word,
            turns,
            sets,
            accepting_site,
            loop_state,
        })
    }

    /// The real state in which the loop begins.
    pub fn loop_state(&self) -> &[u8] {
        &self.loop_state
    }
}

/// What is kept of the real steps.
struct Log<'a> {
    system: &'a System,
    /// Works out the value of `timeout` in a state, which an atom may read.
    expander: SystemExpander<'a, NoHook>,
    word: Word,
    /// For each step, a digest of the state before it and of who takes it.
    steps: Vec<u128>,
    /// Lists the other steps that each state offers, for `turns`. `None` while in the stem.
    lookahead: Option<Execution<'a>>,
    turns: Turns,
    accepting_site: Option<SiteId>,
}

impl<'a> Log<'a> {
    fn new(system: &'a System) -> Self {
        let expander = SystemExpander::new(system, system.executor(Engine::Interpreter), NoHook);
        Self {
            system,
            expander,
            word: Word::default(),
            steps: Vec::new(),
            lookahead: None,
            turns: Turns::NONE,
            accepting_site: None,
        }
    }

    fn note(&mut self, step: &Step) {
        self.note_state(step.before);
        self.steps.push(digest(self.system, step.before, turns::movers(step)));
        if let Some(lookahead) = &mut self.lookahead {
            self.turns = self.turns.and(Turns::of(step, lookahead));
        }
    }

    /// Adds a state's atoms to the word, and looks for an accept label. An atom that cannot be
    /// evaluated counts as false: it is one that the automaton did not need.
    fn note_state(&mut self, state: &[u8]) {
        let System { code, program, .. } = self.system;
        self.expander.read(state);
        let reader = Reader::new(code, state, self.expander.timeout);
        let atoms = code.monitor.product.iter().flat_map(|own| &own.atoms);
        self.word.push(atoms.map(|atom| reader.holds(atom) == Ok(true)));
        if self.lookahead.is_some() && self.accepting_site.is_none() {
            let mut locations = positions(code, state)
                .map(|(process, at)| &program.proctypes[process.proctype].locations[at]);
            self.accepting_site = locations.find(|at| at.accepting).map(|at| at.site);
        }
    }
}

/// A hash of `state` and `more`. It leaves out the bytes in which claims remember the past.
fn digest(system: &System, state: &[u8], more: impl Hash) -> u128 {
    let history = system.code.monitor.history();
    let mut seed = XxHash3_64::new();
    more.hash(&mut seed);
    xxh3_128_with_seed(&[&state[..history.start], &state[history.end..]].concat(), seed.finish())
}

/// The real state after `steps` steps of the lasso. If the execution ends there, that is `last`.
fn state_after(
    system: &System,
    stem: &[Choice],
    cycle: &[Choice],
    steps: usize,
    last: &[u8],
) -> Result<Vec<u8>, ReplayError> {
    let mut state = last.to_vec();
    let mut taken = 0;
    Replay::new(system).go_round(stem, cycle, &mut |step| {
        if taken == steps {
            step.before.clone_into(&mut state);
        }
        taken += 1;
        taken <= steps
    })?;
    Ok(state)
}
