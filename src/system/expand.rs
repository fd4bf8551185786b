//! Expands one state: the claims read it, processes step, and what fails is reported.

use super::definition::System;
use super::property::Property;
use crate::code::error::{Limit, StepError};
use crate::code::{Code, Instance, Move, Reaction};
use crate::execute::executor::Executor;
use crate::execute::hook::{Movers, SuccessorHook};
use crate::execute::machine::{Failed, TIMEOUT};
use crate::execute::step::Stepper;
use crate::ir::{Site, SiteId};
use crate::model::{
    Expander, Expansion, Failure, Moment, Scope, Successors, Violation, copy_bytes,
};
use crate::reduce::por::{Merger, Selector};
use crate::reduce::symmetry::Representer;

/// Merges the steps that follow each step, and then picks the representative.
#[derive(Default)]
pub(crate) struct Reducer<'a> {
    pub merger: Option<Merger<'a>>,
    pub representer: Option<Representer<'a>>,
}

impl SuccessorHook for Reducer<'_> {
    #[inline]
    fn ignored(&self, moves: &[Move]) -> usize {
        match (&self.merger, &self.representer) {
            (Some(merger), None) => {
                moves.iter().take_while(|&&step| !merger.may_follow(step)).count()
            }
            (None, None) => moves.len(),
            _ => 0,
        }
    }

    #[inline]
    fn merges(&self) -> bool {
        self.merger.is_some()
    }

    #[inline]
    fn finish(&mut self, executor: &mut Executor, movers: Option<Movers>, state: &mut [u8]) {
        if let (Some(merger), Some(movers)) = (&mut self.merger, movers) {
            merger.merge(executor, movers, state, |_| {});
        }
        if let Some(representer) = &mut self.representer {
            representer.represent(state);
        }
    }
}

/// Gives the successors of a state, as an ample set if there is one. The hook `F` has the last word
/// on each successor.
pub(crate) struct SystemExpander<'a, F> {
    system: &'a System,
    code: &'a Code,
    pub stepper: Stepper<'a, F>,
    selector: Option<Selector<'a>>,
    /// The state being expanded. Once the claims have read it, their part of it is one step further.
    pub current: Vec<u8>,
    claim_moves: Vec<Move>,
    /// The claims that have failed in this state, each with the site of the edge that says so.
    pub failed_claims: Vec<(usize, SiteId)>,
    /// How many of the machine's failures came from the claims' guards and not from a step.
    claim_faults: usize,
    /// The value of `timeout` for the claims.
    pub timeout: bool,
    /// The values of those atoms of a product's automaton that cannot fail.
    pub atoms: Vec<bool>,
    /// Under fairness: each process whose steps were asked for, and where they end in the output.
    pub turns: Vec<(usize, usize)>,
}

impl<'a, F: SuccessorHook> SystemExpander<'a, F> {
    pub fn new(system: &'a System, executor: Executor<'a>, hook: F) -> Self {
        let code = &system.code;
        Self {
            system,
            code,
            selector: system.plan.as_ref().map(|plan| Selector::new(code, plan)),
            current: executor.state_buffer(),
            claim_moves: executor.move_buffer(),
            failed_claims: Vec::new(),
            claim_faults: 0,
            timeout: false,
            atoms: vec![false; code.monitor.product.as_ref().map_or(0, |own| own.atoms.len())],
            turns: Vec::new(),
            stepper: Stepper::new(executor, hook),
        }
    }

    /// The first half of an expansion: the claims read the state.
    #[inline(always)]
    pub fn read(&mut self, state: &[u8]) {
        copy_bytes(state, &mut self.current[..state.len()]);
        self.stepper.executor.machine.failures.clear();
        self.failed_claims.clear();
        if !self.code.monitor.effects.is_empty() {
            self.show_to_claims(state.len());
        }
    }

    #[inline(never)]
    fn show_to_claims(&mut self, len: usize) {
        self.claim_faults = 0;
        self.timeout = self.code.monitor.reads_timeout && self.is_blocked(len);
        self.atoms.fill(false);
        self.advance_claims(false);
    }

    /// The second half: the processes step from `current`, which is `len` bytes long.
    #[inline]
    pub fn step(&mut self, len: usize, scope: Scope, out: &mut Successors) -> Expansion {
        let ample = if scope == Scope::Ample { self.ample_steps(len, out) } else { None };
        if ample.is_none() && !self.all_steps(len, out) {
            self.at_standstill(len, out);
        }
        if !self.failed_claims.is_empty() || !self.stepper.executor.machine.failures.is_empty() {
            self.report_failures(out);
        }
        ample.unwrap_or(Expansion::Full)
    }

    /// The run-time errors of the claims' guards in the state last expanded.
    pub fn claim_errors(&self) -> &[Failed] {
        &self.stepper.executor.machine.failures[..self.claim_faults]
    }

    /// Whether a step has failed since the state was read.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.stepper.executor.machine.failures.len() > self.claim_faults
    }

    /// Appends the steps of the best ample set that has any. `None` if the state needs all its steps.
    fn ample_steps(&mut self, len: usize, out: &mut Successors) -> Option<Expansion> {
        let before = out.len();
        let count = self.code.process_count(&self.current);
        let sets = self.selector.as_mut()?.ample_sets(&self.current);
        for set in sets.iter().filter(|set| set.slots().len() < count) {
            self.turns.clear();
            for &slot in set.slots() {
                let removes = || self.system.removes(&self.current);
                take_turn(&mut self.stepper, slot, &self.current, len, removes, out);
                if self.code.monitor.is_fair() {
                    self.turns.push((slot, out.len()));
                }
            }
            // A step that fails may have no successor, and so cannot stand for the others.
            if self.stepper.executor.machine.failures.len() > self.claim_faults {
                out.truncate(before, usize::MAX);
                return None;
            }
            if out.len() == before {
                continue;
            }
            if !set.provisional {
                return Some(Expansion::Ample);
            }
            if !self.system.program.product.as_ref().is_some_and(|product| product.has_proviso) {
                return Some(Expansion::Provisional);
            }
            let own = rank(self.code, &self.current[..len]);
            if (before..out.len()).all(|index| rank(self.code, out.get(index)) > own) {
                return Some(Expansion::Ample);
            }
            out.truncate(before, usize::MAX);
        }
        None
    }

    /// Appends all steps, and says whether the system can go on.
    #[inline]
    fn all_steps(&mut self, len: usize, out: &mut Successors) -> bool {
        let before = out.len();
        let count = self.code.process_count(&self.current);
        if self.code.monitor.is_fair() {
            self.take_turns(count, len, out);
        } else {
            self.stepper.steps(0..count, &self.current, len, out);
        }
        let moved = out.len() > before || self.has_failed();
        let removed =
            self.system.removes(&self.current) && self.stepper.removal(&self.current, out);
        if removed && let Some((_, end)) = self.turns.last_mut() {
            *end = out.len();
        }
        // A removal that nothing can see cannot end a deadlock, so the deadlock is already here.
        moved || (removed && self.code.removals_are_seen)
    }

    /// Appends the steps process by process, and notes where those of each end.
    #[inline(never)]
    fn take_turns(&mut self, count: usize, len: usize, out: &mut Successors) {
        self.turns.clear();
        for pid in 0..count {
            self.stepper.steps(pid..pid + 1, &self.current, len, out);
            self.turns.push((pid, out.len()));
        }
    }

    /// Whether no process can move while `timeout` is false. It leaves no trace of trying.
    #[cold]
    fn is_blocked(&mut self, len: usize) -> bool {
        let log = self.stepper.executor.machine.log.take();
        let moved = self.all_steps(len, &mut Successors::default());
        self.stepper.executor.machine.log = log;
        self.stepper.executor.machine.failures.clear();
        !moved
    }

    /// Lets the claims read the state, and says whether a claim state became active. With
    /// `repeating`, the active ones also stay so.
    fn advance_claims(&mut self, repeating: bool) -> bool {
        let monitor = &self.code.monitor;
        let executor = &mut self.stepper.executor;
        executor.machine.registers[TIMEOUT] = self.timeout.into();
        let count = executor.claim_moves(&self.current, &mut self.claim_moves);
        executor.machine.registers[TIMEOUT] = 0;
        self.claim_faults = executor.machine.failures.len();
        if !repeating && !monitor.bytes.is_empty() {
            self.current[monitor.bytes.clone()].fill(0);
        }
        let mut activated = false;
        for edge in self.claim_moves[..count].iter().map(|&step| self.code.edge_of(step).1) {
            match monitor.effects[edge] {
                (_, Reaction::Activate { bit }) => {
                    activated |= monitor.activate(&mut self.current, bit)
                }
                (_, Reaction::Atom(atom)) => self.atoms[atom] = true,
                (claim, Reaction::Fail)
                    if self.failed_claims.iter().all(|&(failed, _)| failed != claim) =>
                {
                    self.failed_claims
                        .push((claim, self.code.instances[monitor.instance].edges[edge].site));
                }
                _ => {}
            }
        }
        activated
    }

    /// No process can move without `timeout`. This tries with it, and otherwise ends the execution.
    #[cold]
    fn at_standstill(&mut self, len: usize, out: &mut Successors) {
        if self.code.uses_timeout {
            self.stepper.executor.machine.registers[TIMEOUT] = 1;
            let moved = self.all_steps(len, out);
            self.stepper.executor.machine.registers[TIMEOUT] = 0;
            if moved {
                return;
            }
        }
        // An execution that ends repeats its last state for ever.
        while !self.code.monitor.bytes.is_empty() && self.advance_claims(true) {}
        if self.system.options.checks.deadlock && is_invalid_end(self.code, &self.current) {
            self.report(Moment::InState, Property::Deadlock, out);
        }
    }

    #[cold]
    fn report_failures(&self, out: &mut Successors) {
        for &(claim, _) in &self.failed_claims {
            self.report(Moment::InState, Property::Claim(claim), out);
        }
        for (index, failed) in self.stepper.executor.machine.failures.iter().enumerate() {
            let moment = if index < self.claim_faults { Moment::InState } else { Moment::InStep };
            self.report_fault(moment, failed.fault, failed.site, out);
        }
    }

    /// Reports an error as a violation, unless it is a limit of ours.
    pub fn report_fault(
        &self,
        moment: Moment,
        fault: StepError,
        site: SiteId,
        out: &mut Successors,
    ) {
        let StepError::Limit(limit) = fault else {
            return self.report(moment, Property::of_fault(fault, site), out);
        };
        let Site { file, line, text, .. } = &self.system.program.sites[site];
        let message = format!("{file}:{line}: {fault}: {text}");
        out.give_up(if limit == Limit::Slots {
            Failure::Refuted(message)
        } else {
            Failure::Limit(message)
        });
    }

    pub fn report(&self, moment: Moment, property: Property, out: &mut Successors) {
        out.report(Violation { moment, property: property.number(&self.system.program) });
    }
}

impl<F: SuccessorHook + Send> Expander for SystemExpander<'_, F> {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        self.read(state);
        self.step(state.len(), scope, out)
    }

    fn coverage(&self) -> &[u8] {
        &self.stepper.executor.machine.coverage
    }
}

/// Appends all that one process can do in a state: its steps, and its removal if it is the youngest
/// and `removes` allows that. `state` is in a full-sized buffer, and is `len` bytes long.
#[inline(always)]
pub(super) fn take_turn<F: SuccessorHook>(
    stepper: &mut Stepper<F>,
    pid: usize,
    state: &[u8],
    len: usize,
    removes: impl FnOnce() -> bool,
    out: &mut Successors,
) {
    stepper.steps(pid..pid + 1, state, len, out);
    if pid + 1 == stepper.executor.code.process_count(state) && removes() {
        stepper.removal(state, out);
    }
}

/// Each process's code and location.
pub(crate) fn positions<'a>(
    code: &'a Code,
    state: &'a [u8],
) -> impl Iterator<Item = (&'a Instance, usize)> {
    code.frames(state)
        .map(|frame| (&code.instances[frame.instance], code.location_in(state, frame)))
}

/// As in Spin, a `trace` block must be at a valid end too, unless every process has ended.
fn is_invalid_end(code: &Code, state: &[u8]) -> bool {
    let is_cut_short = code.monitor.traces.iter().any(|trace| !trace.is_at_valid_end(state));
    positions(code, state)
        .any(|(process, at)| !process.locations[at].valid_end || is_cut_short && at != process.end)
}

/// A fixed order of the system's states, in which most steps lead upwards.
///
/// Every cycle has a step that does not, so a cycle of ample sets is ruled out by asking all their
/// steps to. Unlike a proviso of the search, this does not depend on the automaton's state.
fn rank<'a>(code: &Code, state: &'a [u8]) -> (usize, &'a [u8]) {
    (positions(code, state).map(|(_, at)| at).sum(), &state[code.monitor.history().end..])
}
