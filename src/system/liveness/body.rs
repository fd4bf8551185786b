//! Runs one step of a `never` claim that assigns to variables.

use std::collections::HashSet;

use crate::code::Code;
use crate::code::error::{Limit, StepError};
use crate::execute::evaluate::Reader;
use crate::ir::{Action, Edge, Location, LocationId, SiteId, Then};

/// The most statements that the ways through one step of a claim have together.
const MAX_STATEMENTS: usize = 1 << 16;

pub(super) struct Runner<'a> {
    code: &'a Code,
    locations: &'a [Location],
    timeout: bool,
    /// Steps that are under way, each with what follows its last statement.
    pending: Vec<(LocationId, Then, Vec<u8>)>,
    /// Where the step can end, and in which state.
    pub ends: Vec<(LocationId, Vec<u8>)>,
    /// The statements at which it fails: with a run-time error, or else by violating the claim.
    pub failures: Vec<(SiteId, Option<StepError>)>,
}

impl<'a> Runner<'a> {
    pub fn new(code: &'a Code, locations: &'a [Location]) -> Self {
        Self {
            code,
            locations,
            timeout: false,
            pending: Vec::new(),
            ends: Vec::new(),
            failures: Vec::new(),
        }
    }

    /// `from` may be no location at all, for a claim that has stopped.
    pub fn run(&mut self, from: LocationId, state: &[u8], timeout: bool) {
        self.timeout = timeout;
        self.ends.clear();
        self.failures.clear();
        match self.locations.get(from) {
            Some(start) if start.valid_end => self.failures.push((start.site, None)),
            Some(_) => self.leave(from, false, state),
            None => {}
        }
        let mut seen = HashSet::new();
        while let Some((at, then, state)) = self.pending.pop() {
            if seen.len() == MAX_STATEMENTS {
                self.failures.push((self.locations[at].site, Some(Limit::Branches.into())));
                self.pending.clear();
            } else if seen.insert((at, state.clone())) {
                self.leave(at, then == Then::Deterministic, &state);
            }
        }
    }

    fn leave(&mut self, at: LocationId, in_order: bool, state: &[u8]) {
        let location = &self.locations[at];
        let mut taken = Vec::new();
        for (index, edge) in location.edges.iter().enumerate() {
            if in_order && !taken.is_empty()
                || edge.yields_to.iter().any(|other| taken.contains(other))
            {
                continue;
            }
            let is_taken = self.take(edge, state).unwrap_or_else(|fault| {
                self.failures.push((edge.site, Some(fault)));
                true
            });
            taken.extend(is_taken.then_some(index));
        }
        if in_order && taken.is_empty() {
            self.failures.push((location.site, None));
        }
    }

    /// Says whether the edge was executable.
    fn take(&mut self, edge: &Edge, state: &[u8]) -> Result<bool, StepError> {
        let reader = Reader::new(self.code, state, self.timeout);
        let mut fails = self.locations[edge.target].valid_end;
        let mut assignment = None;
        match &edge.action {
            Action::Guard(test) if !reader.holds(test)? => return Ok(false),
            Action::Assert(test) => fails |= !reader.holds(test)?,
            Action::Assign(place, value) => {
                assignment = Some((place.variable, reader.value(value)?, reader.element(place)?))
            }
            Action::Discard(value) => _ = reader.value(value)?,
            _ => {}
        }
        let mut next = state.to_vec();
        if let Some((cell, value, element)) = assignment {
            self.code.cells[cell].store(&mut next, element, value);
        }
        match edge.then {
            _ if fails => self.failures.push((edge.site, None)),
            Then::Stop => self.ends.push((edge.target, next)),
            then => self.pending.push((edge.target, then, next)),
        }
        Ok(true)
    }
}
