//! Expands a state of the product: the automaton reads the system's state, and the system steps.

use std::ops::Range;

use super::automaton::{Advance, AutomatonRunner, ClaimFailure};
use super::fairness::{self, Origin, Recorder};
use crate::code::Code;
use crate::code::limits::MAX_PROCESSES;
use crate::code::monitor::ProductCode;
use crate::execute::Engine;
use crate::ir::{CycleKind, Form, Product, Safety};
use crate::model::{Acceptance, Edge, Expander, Expansion, Moment, Scope, Successors};
use crate::system::definition::System;
use crate::system::expand::{Reducer, SystemExpander};

/// The cycles to look for, if the system is in a product that has any.
pub(crate) fn acceptance(system: &System) -> Option<Acceptance> {
    let product = system.program.product.as_ref()?;
    let code = &system.code;
    let sets = match &product.automaton.form {
        Form::Buchi(buchi) => buchi.sets,
        Form::Body(_) => 1,
    };
    let processes = if code.dynamic.is_some() { MAX_PROCESSES } else { code.slots.len() };
    // A lasso is told from other findings by its loop, so any number that is free will do.
    product.seeks_cycles.then(|| Acceptance::new(u32::MAX, sets).fair(product.fairness, processes))
}

pub(crate) struct ProductExpander<'a> {
    code: &'a Code,
    product: &'a Product,
    own: &'a ProductCode,
    pub inner: SystemExpander<'a, Recorder<'a>>,
    automaton: AutomatonRunner<'a>,
    /// For each advance of the automaton, its successors in the output.
    blocks: Vec<Range<usize>>,
    /// The system's execution has ended, and the one step from here repeats its state.
    has_ended: bool,
    copy: Vec<u8>,
}

/// One step of the product, as the system sees it.
pub(crate) struct Projection<'a> {
    /// The system's execution has ended, so this is no step of its own.
    pub is_stutter: bool,
    /// The state after the claim's assignments and before the step, if the claim has any.
    pub assigned: Option<&'a [u8]>,
    /// `None` if there is no step, or the claim has assignments.
    pub origin: Option<Origin<'a>>,
    pub sets: Option<u64>,
}

impl<'a> ProductExpander<'a> {
    /// `None` unless the system is in a product.
    pub fn for_search(system: &'a System, engine: Engine) -> Option<Self> {
        Self::new(system, engine, |reducer| Recorder::new(reducer, system.code.monitor.is_fair()))
    }

    /// For a caller of [`project`](Self::project).
    pub fn for_replay(system: &'a System) -> Option<Self> {
        Self::new(system, Engine::Interpreter, Recorder::for_replay)
    }

    fn new(
        system: &'a System,
        engine: Engine,
        recorder: impl FnOnce(Reducer<'a>) -> Recorder<'a>,
    ) -> Option<Self> {
        let code = &system.code;
        let (product, own) = system.program.product.as_ref().zip(code.monitor.product.as_ref())?;
        let executor = system.executor(engine);
        let recorder = recorder(system.reducer(&executor));
        Some(Self {
            code,
            product,
            own,
            inner: SystemExpander::new(system, executor, recorder),
            automaton: AutomatonRunner::new(code, own, product),
            blocks: Vec::new(),
            has_ended: false,
            copy: Vec::new(),
        })
    }

    /// What went wrong with the automaton in the state last expanded.
    pub fn claim_failures(&self) -> &[ClaimFailure] {
        &self.automaton.claim_failures
    }

    /// Takes apart the step to the successor at `index` of the last expansion.
    pub fn project(&self, index: usize) -> Option<Projection<'_>> {
        let block = self.blocks.iter().position(|block| block.contains(&index))?;
        let index = (!self.has_ended).then(|| index - self.blocks[block].start);
        let assigned = self.automaton.assigned(block);
        let stepped = &self.blocks[0];
        let plain_step = if assigned.is_none() { index } else { None };
        let origin = plain_step.map(|index| {
            let recorder = &self.inner.stepper.hook;
            recorder.origin(&self.inner.turns, stepped.start + index, stepped.end)
        });
        Some(Projection {
            is_stutter: self.has_ended,
            assigned,
            origin,
            sets: self.automaton.advances[block].sets,
        })
    }

    /// Appends the system's steps from `inner.current`, each with the automaton in `target`.
    #[inline]
    fn step(
        &mut self,
        state: &[u8],
        target: usize,
        scope: Scope,
        out: &mut Successors,
    ) -> Expansion {
        let start = out.len();
        let reported = out.violations().len();
        self.own.set_state(&mut self.inner.current, target);
        self.inner.stepper.hook.forget();
        let expansion = self.inner.step(state.len(), scope, out);
        if self.product.safety == Safety::Ignored {
            out.truncate(usize::MAX, reported);
        }
        self.has_ended = out.len() == start && !self.inner.has_failed();
        if self.has_ended && self.product.automaton.kind != CycleKind::NonProgress {
            // The safety claims have read the repeated state to the end already.
            let claims = self.code.monitor.bytes.clone();
            self.inner.current[claims.clone()].copy_from_slice(&state[claims]);
            out.push(&self.inner.current[..state.len()]);
        }
        expansion
    }

    /// Appends the `stepped` successors once more, with the automaton in `target`.
    fn repeat(&mut self, stepped: Range<usize>, target: usize, out: &mut Successors) {
        for index in stepped {
            out.get(index).clone_into(&mut self.copy);
            self.own.set_state(&mut self.copy, target);
            out.push(&self.copy);
        }
    }

    /// Marks the steps of `block`, which are those that were `stepped` or copies of them.
    #[inline]
    fn mark(&self, block: Range<usize>, stepped: Range<usize>, sets: u64, out: &mut Successors) {
        if !self.own.is_fair || self.has_ended {
            return block.for_each(|index| out.mark(index, Edge { sets, ..Edge::default() }));
        }
        let recorder = &self.inner.stepper.hook;
        let turns = &self.inner.turns[..];
        let origins = stepped.clone().map(|index| recorder.origin(turns, index, stepped.end));
        for (index, origin) in block.zip(origins.clone()) {
            out.mark(index, Edge { sets, movers: origin.movers, permutation: origin.permutation });
        }
        let count = self.code.process_count(&self.inner.current);
        let movers = origins.map(|origin| origin.movers);
        out.set_enabled(fairness::enabled(
            self.product.fairness,
            count,
            (turns, stepped.start),
            movers,
        ));
    }
}

impl Expander for ProductExpander<'_> {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        self.inner.read(state);
        self.automaton.read(
            &self.inner.current[..state.len()],
            &self.inner.atoms,
            self.inner.timeout,
        );
        for claim_failure in &self.automaton.claim_failures {
            match claim_failure.fault {
                Some(fault) => {
                    self.inner.report_fault(Moment::InState, fault, claim_failure.site, out)
                }
                None => self.inner.report(Moment::InState, claim_failure.property, out),
            }
        }
        if self.own.is_fair {
            out.set_enabled(Default::default());
        }
        self.blocks.clear();
        let mut expansion = Expansion::Full;
        let mut stepped = 0..0;
        for number in 0..self.automaton.advances.len() {
            let Advance { target, sets } = self.automaton.advances[number];
            let start = out.len();
            let assigned = self.automaton.assigned(number);
            if number == 0 || assigned.is_some() {
                let assigned = assigned.unwrap_or_default();
                self.inner.current[..assigned.len()].copy_from_slice(assigned);
                expansion = self.step(state, target, scope, out);
                stepped = start..out.len();
            } else {
                self.repeat(stepped.clone(), target, out);
            }
            self.blocks.push(start..out.len());
            if self.product.seeks_cycles
                && let Some(sets) = sets
            {
                self.mark(start..out.len(), stepped.clone(), sets, out);
            }
        }
        expansion
    }

    fn coverage(&self) -> &[u8] {
        self.inner.coverage()
    }
}
