//! Moves a product's automaton over one state of the system.

use super::body::Runner;
use crate::code::Code;
use crate::code::error::Fault;
use crate::code::monitor::ProductCode;
use crate::execute::evaluate::Reader;
use crate::ir::graph::reaching;
use crate::ir::{Buchi, Form, Literal, Product, Safety, SiteId, Transition};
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
pub(crate) struct Mishap {
    pub property: Property,
    pub site: SiteId,
    /// `None` if the claim is violated.
    pub fault: Option<Fault>,
}

pub(crate) struct Observer<'a> {
    code: &'a Code,
    own: &'a ProductCode,
    form: &'a Form,
    /// Where the automaton goes when it blocks, if the system must go on without it.
    sink: Option<usize>,
    runner: Runner<'a>,
    pub advances: Vec<Advance>,
    pub mishaps: Vec<Mishap>,
}

impl<'a> Observer<'a> {
    pub fn new(code: &'a Code, own: &'a ProductCode, product: &'a Product) -> Self {
        let form = &product.automaton.form;
        let sink = match form {
            Form::Buchi(buchi) => (!reads_everything(buchi)).then_some(buchi.states.len()),
            Form::Body(body) => Some(body.locations.len()),
        };
        Self {
            code,
            own,
            form,
            sink: sink.filter(|_| product.safety == Safety::Decided),
            runner: Runner::new(code, &own.locations),
            advances: Vec::new(),
            mishaps: Vec::new(),
        }
    }

    /// Finds the advances. `atoms` has the values of the atoms that cannot fail.
    #[inline]
    pub fn read(&mut self, state: &[u8], atoms: &[bool], timeout: bool) {
        self.advances.clear();
        self.mishaps.clear();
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
                self.mishaps.extend(self.runner.failures.iter().map(|&(site, fault)| {
                    let property =
                        fault.map_or(Property::Claim(body.claim), |_| Property::Runtime(site));
                    Mishap { property, site, fault }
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
                self.mishaps.push(Mishap {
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
        let (target, sets) = (transition.target, transition.cyclic.then_some(sets));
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
    fn holds(&self, (atom, value): Literal) -> Result<bool, Fault> {
        let is_true = match self.own.fallible[atom] {
            true => self.reader.holds(&self.own.atoms[atom])?,
            false => self.atoms[atom],
        };
        Ok(is_true == value)
    }
}

/// Whether the automaton plainly has a run on every execution.
fn reads_everything(buchi: &Buchi) -> bool {
    let free = |state: usize| {
        buchi.states[state].iter().filter(|edge| edge.guard.is_empty()).map(|edge| edge.target)
    };
    let count = buchi.states.len();
    reaching(count, (0..count).filter(|&state| free(state).any(|to| to == state)), free)[0]
}
