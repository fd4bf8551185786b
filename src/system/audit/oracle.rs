//! Asks the interpreter what can happen in a state.

use super::finding::{Checked, Stop};
use crate::code::error::StepError;
use crate::code::{Code, Move, Reaction};
use crate::execute::Engine;
use crate::execute::evaluate::Reader;
use crate::execute::executor::Executor;
use crate::execute::hook::{Movers, SuccessorHook};
use crate::execute::machine::TIMEOUT;
use crate::execute::step::Stepper;
use crate::hash::{XxHash3_64, xxh3_64_with_seed};
use crate::ir::SiteId;
use crate::model::{ProcessSet, Successors};
use crate::system::definition::System;
use crate::system::expand::take_turn;
use std::collections::{BTreeSet, HashSet};
use std::hash::{Hash, Hasher};
use std::time::Instant;

/// The memory of what has been checked holds this many entries, and is then emptied.
const MAX_REMEMBERED: usize = 1 << 14;
/// The states that one check of the sampled audit may hold.
const SAMPLE_BYTES: usize = 4 << 20;

/// One step out of a state, and the state that it leads to.
pub(super) struct Step {
    /// The process that began it.
    pub pid: usize,
    /// Where that process was.
    pub site: SiteId,
    /// `None` for a removal.
    pub movers: Option<Movers>,
    /// Under fairness, every process that takes part in it.
    pub parties: ProcessSet,
    pub state: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Failed {
    pub site: SiteId,
    pub is_assertion: bool,
    /// The process that began the step.
    pub pid: usize,
}

/// All that the processes can do in one state.
#[derive(Default)]
pub(super) struct Steps {
    pub steps: Vec<Step>,
    pub failures: BTreeSet<Failed>,
}

/// What the claims make of a state, whichever of their states are active.
#[derive(PartialEq)]
pub(super) struct Reading {
    /// The edges whose guards hold, each with its claim, its effect and its site.
    pub edges: Vec<(usize, Reaction, SiteId)>,
    /// The sites of the edges whose guards are run-time errors.
    pub errors: Vec<SiteId>,
    /// The value of each atom of a product's automaton, or `None` for an error, with its site. They
    /// decide the acceptance marks.
    pub atoms: Vec<(Option<bool>, SiteId)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// As the search takes steps, before it merges them and picks representatives.
    Searched,
    /// As `Searched`, but without resets.
    Real,
    /// Without resets, without `timeout`, and with no removal put off.
    Plain,
}

#[derive(Default)]
struct Notes(Vec<(Option<Movers>, ProcessSet)>);

impl SuccessorHook for Notes {
    fn finish(&mut self, executor: &mut Executor, movers: Option<Movers>, _: &mut [u8]) {
        let parties = movers.map_or(ProcessSet::EMPTY, |movers| movers.processes(executor));
        self.0.push((movers, parties));
    }
}

/// The interpreter, with the bounds of time and memory within which one check must stay.
pub(super) struct Oracle<'a> {
    pub system: &'a System,
    pub code: &'a Code,
    /// After this, every question is answered with [`Stop::Unfinished`].
    deadline: Option<Instant>,
    /// The bytes of successors that it may still hand out before it gives that answer too.
    bytes_left: usize,
    stepper: Stepper<'a, Notes>,
    buffer: Vec<u8>,
    moves: Vec<Move>,
    out: Successors,
    checked: HashSet<u64>,
}

impl<'a> Oracle<'a> {
    pub fn new(system: &'a System, engine: Engine) -> Self {
        let executor = system.executor(engine);
        Self {
            system,
            code: &system.code,
            deadline: None,
            bytes_left: usize::MAX,
            buffer: executor.state_buffer(),
            moves: executor.move_buffer(),
            stepper: Stepper::new(executor, Notes::default()),
            out: Successors::default(),
            checked: HashSet::new(),
        }
    }

    /// Begins a check, which has all the time it needs if there is no deadline.
    pub fn begin(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
        self.bytes_left = if deadline.is_some() { SAMPLE_BYTES } else { SAMPLE_BYTES * 16 };
    }

    pub fn has_time(&self) -> Checked {
        self.deadline
            .is_none_or(|deadline| Instant::now() < deadline)
            .then_some(())
            .ok_or(Stop::Unfinished)
    }

    /// False if this was asked before, so that a walk can spend its steps on something new.
    pub fn is_new(&mut self, task: impl Hash) -> bool {
        if self.checked.len() == MAX_REMEMBERED {
            self.checked.clear();
        }
        let mut hasher = XxHash3_64::new();
        task.hash(&mut hasher);
        self.checked.insert(hasher.finish())
    }

    /// A state in a buffer that can hold any.
    pub fn padded(&self, state: &[u8]) -> Vec<u8> {
        let mut buffer = self.stepper.executor.state_buffer();
        buffer[..state.len()].copy_from_slice(state);
        buffer
    }

    /// An executor that resets dead variables.
    pub fn executor(&mut self) -> &mut Executor<'a> {
        self.stepper.executor.machine.resets = true;
        &mut self.stepper.executor
    }

    /// The sites that have been executed since this was last called.
    pub fn take_executed(&mut self) -> Vec<SiteId> {
        let coverage = self.stepper.executor.machine.coverage.iter_mut().enumerate();
        coverage.filter_map(|(site, seen)| (std::mem::take(seen) != 0).then_some(site)).collect()
    }

    pub fn steps(&mut self, state: &[u8], mode: Mode) -> Checked<Steps> {
        self.buffer[..state.len()].copy_from_slice(state);
        self.stepper.executor.machine.resets = mode == Mode::Searched;
        let found = self.steps_of_all(state, mode)?;
        if mode == Mode::Plain
            || !self.code.uses_timeout
            || !found.steps.is_empty()
            || !found.failures.is_empty()
        {
            return Ok(found);
        }
        self.stepper.executor.machine.registers[TIMEOUT] = 1;
        let found = self.steps_of_all(state, mode);
        self.stepper.executor.machine.registers[TIMEOUT] = 0;
        found
    }

    fn steps_of_all(&mut self, state: &[u8], mode: Mode) -> Checked<Steps> {
        let code = self.code;
        let mut found = Steps::default();
        let removes =
            if mode == Mode::Plain { self.system.removals } else { self.system.removes(state) };
        for frame in code.frames(state) {
            self.has_time()?;
            let pid = frame.pid;
            self.out.clear();
            self.stepper.hook.0.clear();
            self.stepper.executor.machine.failures.clear();
            take_turn(&mut self.stepper, pid, &self.buffer, state.len(), || removes, &mut self.out);
            for failed in &self.stepper.executor.machine.failures {
                if failed.fault.is_limit() {
                    return Err(Stop::Unfinished);
                }
                found.failures.insert(Failed {
                    site: failed.site,
                    is_assertion: failed.fault == StepError::Assertion,
                    pid,
                });
            }
            self.bytes_left =
                self.bytes_left.checked_sub(self.out.byte_len()).ok_or(Stop::Unfinished)?;
            let site =
                code.instances[frame.instance].locations[code.location_in(state, frame)].site;
            let made = self.out.iter().zip(&self.stepper.hook.0);
            found.steps.extend(made.map(|(state, &(movers, parties))| Step {
                parties: parties | ProcessSet::from_iter([pid]),
                pid,
                site,
                movers,
                state: state.to_vec(),
            }));
        }
        Ok(found)
    }

    pub fn reading(&mut self, state: &[u8]) -> Reading {
        let monitor = &self.code.monitor;
        let executor = &mut self.stepper.executor;
        self.buffer[..state.len()].copy_from_slice(state);
        self.buffer[monitor.bytes.clone()].fill(u8::MAX);
        executor.machine.failures.clear();
        let count = if monitor.effects.is_empty() {
            0
        } else {
            executor.claim_moves(&self.buffer, &mut self.moves)
        };
        let describe = |&step: &Move| {
            let (id, edge) = self.code.edge_of(step);
            (
                monitor.effects[edge].0,
                monitor.effects[edge].1,
                self.code.instances[id].edges[edge].site,
            )
        };
        Reading {
            edges: self.moves[..count].iter().map(describe).collect(),
            errors: executor.machine.failures.iter().map(|failed| failed.site).collect(),
            atoms: self.atoms(state),
        }
    }

    fn atoms(&self, state: &[u8]) -> Vec<(Option<bool>, SiteId)> {
        let (Some(product), Some(own)) = (&self.system.program.product, &self.code.monitor.product)
        else {
            return Vec::new();
        };
        let reader = Reader::new(self.code, state, false);
        own.atoms.iter().map(|atom| (reader.holds(atom).ok(), product.automaton.site)).collect()
    }

    /// The state after all removals that can follow it, whether or not the search makes them.
    pub fn without_ended(&mut self, state: &[u8]) -> Vec<u8> {
        let mut state = state.to_vec();
        loop {
            self.buffer[..state.len()].copy_from_slice(&state);
            self.out.clear();
            if !self.stepper.removal(&self.buffer, &mut self.out) {
                return state;
            }
            state = self.out.get(0).to_vec();
        }
    }

    /// Where the first process is that would make this state a deadlock, if nothing could move.
    pub fn invalid_end(&self, state: &[u8]) -> Option<SiteId> {
        let code = self.code;
        let mut locations = code
            .frames(state)
            .map(|frame| &code.instances[frame.instance].locations[code.location_in(state, frame)]);
        locations.find(|location| !location.valid_end).map(|location| location.site)
    }
}

impl Reading {
    /// The site of an edge that only one of the two has.
    pub fn difference(&self, other: &Self) -> Option<SiteId> {
        let edge = odd_one(&self.edges, &other.edges).map(|&(_, _, site)| site);
        edge.or(odd_one(&self.errors, &other.errors).copied()).or(self.other_atom(other))
    }

    /// The site of an atom that has another value in `other`.
    pub fn other_atom(&self, other: &Self) -> Option<SiteId> {
        let mut pairs = self.atoms.iter().zip(&other.atoms);
        pairs.find(|(ours, theirs)| ours != theirs).map(|(&(_, site), _)| site)
    }
}

/// An item of one list that the other lacks.
pub(super) fn odd_one<'a, T: Ord>(
    ours: impl IntoIterator<Item = &'a T>,
    theirs: impl IntoIterator<Item = &'a T>,
) -> Option<&'a T> {
    let ours = BTreeSet::from_iter(ours);
    let theirs = BTreeSet::from_iter(theirs);
    ours.symmetric_difference(&theirs).next().copied()
}

/// At most `count` of the items, picked and ordered by the fingerprint of a state.
pub(super) fn pick<T>(items: impl IntoIterator<Item = T>, count: usize, state: &[u8]) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    let count = count.min(items.len());
    for position in 0..count {
        let offset = xxh3_64_with_seed(state, position as u64) % (items.len() - position) as u64;
        items.swap(position, position + offset as usize);
    }
    items.truncate(count);
    items
}
