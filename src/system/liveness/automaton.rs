//! Moves a product's automaton over one state of the system.

use super::body::Runner;
use crate::code::Code;
use crate::code::error::StepError;
use crate::code::monitor::ProductCode;
use crate::execute::evaluate::Reader;
use crate::ir::{Buchi, Form, Literal, Product, SiteId, Transition};
use crate::system::property::Property;

/// One way for the automaton to read a state.
#[derive(Clone, Copy)]
pub(crate) struct Advance {
    pub target: usize,
    /// Its acceptance sets, if it can lie on an accepting cycle.
    pub sets: Option<u64>,
}

/// Something that goes wrong as the automaton reads a state.
#[derive(Clone, Copy)]
pub(crate) struct ClaimFailure {
    pub property: Property,
    pub site: SiteId,
    /// `None` if the claim is violated.
    pub fault: Option<StepError>,
}

pub(crate) struct AutomatonRunner<'a> {
    code: &'a Code,
    own: &'a ProductCode,
    form: &'a Form,
    /// Where the automaton goes when it blocks, if the system must go on without it.
    sink: Option<usize>,
    runner: Runner<'a>,
    pub advances: Vec<Advance>,
    pub claim_failures: Vec<ClaimFailure>,
}

impl<'a> AutomatonRunner<'a> {
    pub fn new(code: &'a Code, own: &'a ProductCode, product: &'a Product) -> Self {
        let form = &product.automaton.form;
        let sink = match form {
            Form::Buchi(buchi) => buchi.states.len(),
            Form::Body(body) => body.locations.len(),
        };
        Self {
            code,
            own,
            form,
            sink: own.has_sink.then_some(sink),
            runner: Runner::new(code, &own.locations),
            advances: Vec::new(),
            claim_failures: Vec::new(),
        }
    }

    /// Finds the advances. `atoms` has the values of the atoms that cannot fail.
    #[inline]
    pub fn read(&mut self, state: &[u8], atoms: &[bool], timeout: bool) {
        self.advances.clear();
        self.claim_failures.clear();
        let from = self.own.state(state);
        match self.form {
            Form::Buchi(buchi) => {
                let letter =
                    Letter { reader: Reader::new(self.code, state, timeout), own: self.own, atoms };
                for transition in buchi.states.get(from).into_iter().flatten() {
                    self.try_transition(transition, &letter, buchi);
                }
            }
            Form::Body(body) => {
                self.runner.run(from, state, timeout);
                let sets = body.locations.get(from).map(|location| u64::from(location.accepting));
                let advance = |&(target, _): &(usize, _)| Advance { target, sets };
                self.advances.extend(self.runner.ends.iter().map(advance));
                self.claim_failures.extend(self.runner.failures.iter().map(|&(site, fault)| {
                    let property =
                        fault.map_or(Property::Claim(body.claim), |_| Property::Runtime(site));
                    ClaimFailure { property, site, fault }
                }));
            }
        }
        if self.advances.is_empty() {
            self.advances.extend(self.sink.map(|target| Advance { target, sets: None }));
        }
    }

    /// The state as the advance with this index leaves it, if that assigns to variables.
    pub fn assigned(&self, index: usize) -> Option<&[u8]> {
        self.runner.ends.get(index).map(|(_, state)| &state[..])
    }

    /// Transitions to one state are taken as one, since a cycle can take each of them in turn.
    #[inline]
    fn try_transition(&mut self, transition: &Transition, letter: &Letter, buchi: &Buchi) {
        let mut holds = |literal: Literal| {
            letter.holds(literal).unwrap_or_else(|fault| {
                let site = buchi.atoms[literal.0].1;
                self.claim_failures.push(ClaimFailure {
                    property: Property::Runtime(site),
                    site,
                    fault: Some(fault),
                });
                false
            })
        };
        if !transition.guard.iter().all(|&literal| holds(literal)) {
            return;
        }
        let held = transition.sets_if.iter().filter(|&&(literal, _)| holds(literal));
        let sets = held.fold(transition.sets, |sets, &(_, set)| sets | 1 << set);
        let target = transition.target;
        let sets = transition.cyclic.then_some(sets);
        match self.advances.iter_mut().find(|known| known.target == target) {
            Some(known) => known.sets = known.sets.into_iter().chain(sets).reduce(|a, b| a | b),
            None => self.advances.push(Advance { target, sets }),
        }
    }
}

/// The values of the atoms in one state.
struct Letter<'a> {
    reader: Reader<'a>,
    own: &'a ProductCode,
    atoms: &'a [bool],
}

impl Letter<'_> {
    #[inline]
    fn holds(&self, (atom, value): Literal) -> Result<bool, StepError> {
        let is_true = match self.own.fallible[atom] {
            true => self.reader.holds(&self.own.atoms[atom])?,
            false => self.atoms[atom],
        };
        Ok(is_true == value)
    }
}
