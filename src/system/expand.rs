//! Expands one state: the claims read it, processes step, and what fails is reported.

use super::System;
use super::property::Property;
use crate::code::Move;
use crate::code::{Code, Effect};
use crate::execute::executor::Executor;
use crate::execute::machine::TIMEOUT;
use crate::execute::step::{Finisher, Movers, Stepper};
use crate::ir::SiteId;
use crate::model::{Expander, Expansion, Moment, Scope, Successors, Violation, copy_bytes};
use crate::reduce::por::{Merger, Selector};
use crate::reduce::symmetry::Representer;

/// Merges the steps that follow each step, and then picks the representative.
pub(crate) struct Reducer<'a> {
    pub merger: Option<Merger<'a>>,
    pub representer: Option<Representer<'a>>,
}

impl Finisher for Reducer<'_> {
    #[inline]
    fn ignored(&self, moves: &[Move]) -> usize {
        match (&self.merger, &self.representer) {
            (Some(merger), None) => {
                moves.iter().take_while(|&&step| !merger.may_follow(step)).count()
            }
            _ => 0,
        }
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

pub(crate) struct SystemExpander<'a, F> {
    system: &'a System,
    code: &'a Code,
    pub stepper: Stepper<'a, F>,
    selector: Option<Selector<'a>>,
    /// The state being expanded, and then the same with the claims one step further.
    current: Vec<u8>,
    claim_moves: Vec<Move>,
    /// The claims that have failed in this state, each with the site of the edge that says so.
    pub failed_claims: Vec<(usize, SiteId)>,
    /// How many of the machine's failures came from the claims' guards and not from a step.
    claim_faults: usize,
}

impl<'a, F: Finisher> SystemExpander<'a, F> {
    pub fn new(system: &'a System, executor: Executor<'a>, finisher: F) -> Self {
        Self {
            system,
            code: &system.code,
            selector: system.plan.as_ref().map(|plan| Selector::new(&system.code, plan)),
            current: executor.state_buffer(),
            claim_moves: executor.move_buffer(),
            failed_claims: Vec::new(),
            claim_faults: 0,
            stepper: Stepper::new(executor, finisher),
        }
    }

    fn ample_steps(&mut self, len: usize, out: &mut Successors) -> Option<Expansion> {
        let before = out.len();
        let count = self.code.process_count(&self.current);
        for set in self
            .selector
            .as_mut()?
            .ample_sets(&self.current)
            .iter()
            .filter(|set| set.slots().len() < count)
        {
            for &slot in set.slots() {
                self.stepper.steps(slot..slot + 1, &self.current, len, out);
                if self.system.removals && slot + 1 == count {
                    self.stepper.removal(&self.current, out);
                }
            }
            // A step that fails may have no successor, and so cannot stand for the others.
            if self.stepper.executor.machine.failures.len() > self.claim_faults {
                out.truncate(before, usize::MAX);
                return None;
            }
            if out.len() > before {
                return Some(if set.provisional {
                    Expansion::Provisional
                } else {
                    Expansion::Ample
                });
            }
        }
        None
    }

    /// Appends all steps, and says whether the system can go on.
    #[inline]
    fn all_steps(&mut self, len: usize, out: &mut Successors) -> bool {
        let before = out.len();
        self.stepper.steps(0..self.code.process_count(&self.current), &self.current, len, out);
        let moved =
            out.len() > before || self.stepper.executor.machine.failures.len() > self.claim_faults;
        let removed = self.system.removals && self.stepper.removal(&self.current, out);
        // A removal that nothing can see cannot end a deadlock, so the deadlock is already here.
        moved || (removed && self.code.removal_observer.is_some())
    }

    /// Lets the claims read the state, and says whether a claim state became active. With
    /// `repeating`, the active ones also stay so.
    fn advance_claims(&mut self, repeating: bool) -> bool {
        let monitor = &self.code.monitor;
        let executor = &mut self.stepper.executor;
        let count = executor.claim_moves(&self.current, &mut self.claim_moves);
        self.claim_faults = executor.machine.failures.len();
        if !repeating && !monitor.bytes.is_empty() {
            self.current[monitor.bytes.clone()].fill(0);
        }
        let mut activated = false;
        for edge in self.claim_moves[..count].iter().map(|&step| self.code.edge_of(step).1) {
            match monitor.effects[edge] {
                (_, Effect::Activate { bit }) => {
                    activated |= monitor.activate(&mut self.current, bit)
                }
                (claim, Effect::Fail)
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
        let stuck = |slot: usize| {
            let process = &self.code.instances[self.code.occupant(&self.current, slot)];
            !process.locations[self.code.location(&self.current, process)].valid_end
        };
        if self.system.options.checks.deadlock
            && (0..self.code.process_count(&self.current)).any(stuck)
        {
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
            self.report(moment, Property::of_fault(failed.fault, failed.site), out);
        }
    }

    fn report(&self, moment: Moment, property: Property, out: &mut Successors) {
        out.report(Violation { moment, property: property.number(&self.system.program) });
    }
}

impl<F: Finisher + Send> Expander for SystemExpander<'_, F> {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        let len = state.len();
        copy_bytes(state, &mut self.current[..len]);
        self.stepper.executor.machine.failures.clear();
        self.failed_claims.clear();
        if !self.code.monitor.effects.is_empty() {
            self.advance_claims(false);
        }
        let ample = if scope == Scope::Ample { self.ample_steps(len, out) } else { None };
        if ample.is_none() && !self.all_steps(len, out) {
            self.at_standstill(len, out);
        }
        if !self.failed_claims.is_empty() || !self.stepper.executor.machine.failures.is_empty() {
            self.report_failures(out);
        }
        ample.unwrap_or(Expansion::Full)
    }

    fn coverage(&self) -> &[u8] {
        &self.stepper.executor.machine.coverage
    }
}
