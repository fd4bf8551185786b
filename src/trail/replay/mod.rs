//! Turns the search's path through reduced states into a real execution, with real pids and values.
//!
//! Three states move in step:
//!
//! - The *stored* state is the search's. A [`Choice`] is an index among its successors.
//! - The *reset* state has real pids and its dead variables reset, so that the permutations applied
//!   so far take it to the stored one.
//! - The *real* state has no reduction at all, and the same successors in the same order as the
//!   reset one.
//!
//! For each choice, the replay takes the stored state's step and the steps merged into it. For each
//! of those, it looks for the successor of the reset state that the permutations take to the same
//! state. The real state then takes its successor of the same index.
//!
//! Only the reference interpreter runs here.

mod track;

use super::execution::Execution;
use crate::execute::Engine;
use crate::execute::executor::Executor;
use crate::execute::hook::Movers;
use crate::model::{Choice, Model, ProcessSet, Scope, Violation};
use crate::reduce::symmetry::Permutation;
use crate::system::expand::Reducer;
use crate::system::liveness::{ClaimFailure, ProductExpander};
use crate::system::property::Property;
use crate::system::{Binding, Failure, FailureKind, Step, System};
pub use track::ReplayError;
use track::{NO_SUCCESSOR, PlainTrack, Track};

/// The stored state: of the system alone, or of its product with a property's automaton.
enum Stored<'a> {
    System(Box<PlainTrack<'a>>),
    Product(Box<Track<ProductExpander<'a>>>),
}

/// A step out of the stored state, before the steps that are merged into it.
struct StoredStep {
    /// The state after the step.
    state: Vec<u8>,
    /// The moves that ended the step, from which merging goes on. `None` for a removal.
    last_moves: Option<Movers>,
    /// Under fairness, who takes the step. On a fair loop, steps to the same state differ by that.
    movers: Option<ProcessSet>,
}

/// Follows a search's choices one at a time, and shows the real steps that they stand for.
pub struct Replay<'a> {
    system: &'a System,
    stored: Stored<'a>,
    /// Merges steps and picks representatives as the search did, and keeps the permutations so far.
    reducer: Reducer<'a>,
    /// Runs the steps that the `reducer` merges.
    executor: Executor<'a>,
    reset: PlainTrack<'a>,
    real: Execution<'a>,
    /// Under fairness: for each real pid, the one that its process has in the stored state.
    pids: Vec<u8>,
    /// A full-sized buffer in which a candidate is permuted.
    buffer: Vec<u8>,
    /// The acceptance sets of the last link, if it can lie on an accepting cycle.
    pub(super) last_sets: Option<u64>,
}

impl<'a> Replay<'a> {
    pub fn new(system: &'a System) -> Self {
        let executor = system.executor(Engine::Interpreter);
        let mut reducer = system.reducer(&executor);
        let is_fair = system.code.monitor.is_fair();
        if let Some(representer) = &mut reducer.representer {
            representer.applied = Some(Permutation::default());
            representer.slots = is_fair.then(Vec::new);
        }
        let stored = match ProductExpander::for_replay(system) {
            Some(expander) => Stored::Product(Track::new(expander, system.initial_state()).into()),
            None => Stored::System(Track::plain(system, system.initial_state()).into()),
        };
        let mut replay = Self {
            system,
            stored,
            reducer,
            reset: Track::plain(system, system.reset_start().to_vec()),
            real: Execution::new(system),
            pids: if is_fair { (0..=u8::MAX).collect() } else { Vec::new() },
            buffer: executor.state_buffer(),
            executor,
            last_sets: None,
        };
        replay.reset.expander.stepper.repeats.drop_late();
        replay.represent(&mut replay.padded(&replay.reset.state));
        replay
    }

    /// The real state that has been reached.
    pub fn state(&self) -> &[u8] {
        self.real.state()
    }

    /// The real state with its dead variables reset.
    pub(super) fn reset_state(&self) -> &[u8] {
        &self.reset.state
    }

    /// What the symmetry has done to the pids so far, if fairness depends on that.
    pub(super) fn pids(&self) -> &[u8] {
        &self.pids
    }

    /// Follows one choice of the search, and calls `each` with its real steps. A choice may stand
    /// for several steps, or at the end of an execution for none.
    pub fn advance(
        &mut self,
        choice: Choice,
        each: &mut dyn FnMut(&Step),
    ) -> Result<(), ReplayError> {
        // A search that neither reduces nor drops repeats has the real successors in their order.
        // Of two steps to one state, the trail then shows the one that it took.
        let is_reduced = self.reducer.merger.is_some() || self.reducer.representer.is_some();
        if !is_reduced && !self.system.code.drops_repeats {
            return self.real.take(choice.index as usize, each).ok_or(NO_SUCCESSOR);
        }
        match self.take_stored_step(choice)? {
            Some(step) => self.follow(step, each),
            None => Ok(()),
        }
    }

    /// Follows `stem`, and then `cycle` again and again, until `goes_on` says no or the execution ends.
    pub(super) fn go_round(
        &mut self,
        stem: &[Choice],
        cycle: &[Choice],
        goes_on: &mut dyn FnMut(&Step) -> bool,
    ) -> Result<(), ReplayError> {
        let mut is_wanted = true;
        for &choice in stem.iter().chain(cycle.iter().cycle()) {
            let mut has_ended = true;
            self.advance(choice, &mut |step| {
                is_wanted = is_wanted && goes_on(step);
                has_ended = false;
            })?;
            if !is_wanted || has_ended {
                break;
            }
        }
        Ok(())
    }

    /// Confirms the violation in the real state, and shows the failing step if there is one.
    pub fn finish(
        &mut self,
        violation: Violation,
        each: &mut dyn FnMut(&Step),
    ) -> Result<Failure, ReplayError> {
        if self.system.code.drops_repeats {
            self.expand_reset();
        }
        let failure = self.real.confirm(violation, each).or_else(|| self.claim_failure(violation));
        failure.ok_or(ReplayError("its last state does not show the violation"))
    }

    /// Moves the stored state along `choice`. `None` if only the automaton moves, as it does once
    /// the execution has ended.
    fn take_stored_step(&mut self, choice: Choice) -> Result<Option<StoredStep>, ReplayError> {
        let index = choice.index as usize;
        match &mut self.stored {
            Stored::System(track) => {
                track.expand_afresh(choice.scope);
                track.take(index)?;
                let last_moves = track.origin(index).last_moves;
                Ok(Some(StoredStep { state: track.state.clone(), last_moves, movers: None }))
            }
            Stored::Product(track) => {
                track.expand(choice.scope);
                track.take(index)?;
                let step = track.expander.project(index).ok_or(NO_SUCCESSOR)?;
                self.last_sets = step.sets;
                if let Some(assigned) = step.assigned {
                    let mut real = self.real.state().to_vec();
                    copy_assigned(self.system, assigned, &mut real);
                    copy_assigned(self.system, assigned, &mut self.reset.state);
                    self.real.jump_to(&real);
                }
                let is_fair = self.system.code.monitor.is_fair();
                let marks = track.successors.edges().find(|&(marked, _)| marked == index);
                Ok((!step.is_stutter).then(|| StoredStep {
                    // A claim with assignments rules out the reductions that change a successor.
                    state: step.origin.map_or(&track.state[..], |origin| origin.unreduced).to_vec(),
                    last_moves: step.origin.and_then(|origin| origin.last_moves),
                    movers: if is_fair { marks.map(|(_, edge)| edge.movers) } else { None },
                }))
            }
        }
    }

    /// Takes the real counterparts of a step and of those that are merged into it.
    fn follow(&mut self, step: StoredStep, each: &mut dyn FnMut(&Step)) -> Result<(), ReplayError> {
        let len = step.state.len();
        let mut state = self.padded(&step.state);
        let mut path = vec![(step.state, step.movers)];
        if let (Some(merger), Some(movers)) = (&mut self.reducer.merger, step.last_moves) {
            let note = |state: &[u8]| path.push((state[..len].to_vec(), None));
            merger.merge(&mut self.executor, movers, &mut state, note);
        }
        for (wanted, movers) in &path {
            let index = self.counterpart(wanted, *movers)?;
            self.reset.take(index)?;
            self.real.take(index, each).ok_or(NO_SUCCESSOR)?;
        }
        self.represent(&mut state);
        if let Stored::System(track) = &mut self.stored {
            track.state.copy_from_slice(&state[..len]);
        }
        Ok(())
    }

    /// Turns `state` into its representative, and adds that permutation to the ones so far.
    fn represent(&mut self, state: &mut [u8]) {
        let Some(representer) = &mut self.reducer.representer else { return };
        representer.represent(state);
        let slots = representer.slots.as_deref().unwrap_or_default();
        self.pids.iter_mut().for_each(|pid| *pid = *slots.get(usize::from(*pid)).unwrap_or(pid));
    }

    /// Expands the reset state, and has the real state get the same successors in the same order.
    fn expand_reset(&mut self) {
        loop {
            self.reset.expander.stepper.repeats.record();
            self.reset.expand_afresh(Scope::Full);
            // With its repeats, a step can meet a limit that it did not meet in the search.
            let is_too_wide = self.reset.successors.failure().is_some();
            if !(is_too_wide && self.reset.expander.stepper.repeats.drop_early()) {
                break;
            }
        }
        self.real.drop_repeats_as(self.reset.expander.stepper.repeats.decisions());
    }

    /// The index of the reset state's successor that the permutations so far take to `wanted`. If
    /// `movers` is given, the step's processes must have those pids in the stored state.
    fn counterpart(
        &mut self,
        wanted: &[u8],
        movers: Option<ProcessSet>,
    ) -> Result<usize, ReplayError> {
        self.expand_reset();
        // Claims skip the states between merged steps, which they could not tell apart.
        let history = self.system.code.monitor.history();
        let matches = |&index: &usize| {
            let candidate = self.reset.successors.get(index);
            self.buffer[..candidate.len()].copy_from_slice(candidate);
            if let Some(representer) = &mut self.reducer.representer {
                representer.follow(&mut self.buffer);
            }
            self.buffer[history.clone()].copy_from_slice(&wanted[history.clone()]);
            let renamed = || {
                self.reset
                    .origin(index)
                    .movers
                    .iter()
                    .map(|pid| usize::from(self.pids[pid]))
                    .collect()
            };
            self.buffer[..candidate.len()] == *wanted
                && movers.is_none_or(|movers| movers == renamed())
        };
        (0..self.reset.successors.len())
            .find(matches)
            .ok_or(ReplayError("a reduced step has no real counterpart"))
    }

    /// The failure of a product's automaton on the real state.
    fn claim_failure(&mut self, violation: Violation) -> Option<Failure> {
        let Stored::Product(track) = &mut self.stored else { return None };
        let program = self.system.program();
        let history = self.system.code.monitor.history();
        let stored = std::mem::replace(&mut track.state, self.real.state().to_vec());
        track.state[history.clone()].copy_from_slice(&stored[history]);
        track.expand(Scope::Full);
        let wanted = Property::from_number(program, violation.property);
        let claim_failures = track.expander.claim_failures();
        let &ClaimFailure { site, fault, .. } =
            claim_failures.iter().find(|each| each.property == wanted)?;
        let name = &program.product.as_ref()?.automaton.name;
        let (kind, message, claim) = match fault {
            Some(fault) => {
                (FailureKind::Runtime, format!("{fault}: {}", program.sites[site].text), None)
            }
            None => (FailureKind::Claim, format!("claim {name} violated"), Some(name.clone())),
        };
        Some(Failure { kind, message, site, claim, values: automaton_readings(&self.real) })
    }

    /// A copy of `state` in a full-sized buffer.
    fn padded(&self, state: &[u8]) -> Vec<u8> {
        let mut padded = self.buffer.clone();
        padded[..state.len()].copy_from_slice(state);
        padded
    }
}

/// What the automaton of a product reads in the state of an execution.
pub(super) fn automaton_readings(real: &Execution) -> Vec<Binding> {
    let products = real.system().program().product.iter();
    real.readings(products.flat_map(|product| product.expressions()).map(|(expr, _)| expr))
}

/// Copies the variables that a product's claim assigns to.
fn copy_assigned(system: &System, from: &[u8], to: &mut [u8]) {
    let locations = system.code.monitor.product.iter().flat_map(|own| &own.locations);
    let edges = locations.flat_map(|location| &location.edges);
    for cell in edges.flat_map(|edge| edge.action.written()).map(|cell| &system.code.cells[cell]) {
        (0..cell.len()).for_each(|element| cell.store(to, element, cell.load(from, element)));
    }
}
