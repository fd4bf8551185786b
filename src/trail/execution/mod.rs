//! An execution of the unreduced model by the reference interpreter, with real pids and values.
//!
//! A replay, a simulation and a picture of the state graph all take their steps here.
//!
//! An [`Execution`] expands its state with the interpreter's log turned on. `events` reads each
//! step's statements from that log, `failure` puts what failed into words, and `readings` finds the
//! values that explain it.

mod events;
mod failure;
mod readings;

use std::collections::{BTreeMap, HashMap};

use crate::error::Error;
use crate::execute::Engine;
use crate::execute::hook::NoHook;
use crate::execute::machine::{Failed, Log};
use crate::execute::repeats::Decisions;
use crate::ir::{Expr, SiteId};
use crate::model::{self, Expander, Moment, Scope, Successors, Violation};
use crate::system::expand::SystemExpander;
use crate::system::property::Property;
use crate::system::{Binding, Event, EventKind, Failure, Step, System};

/// A step that a state offers.
pub struct Offer {
    /// The statements of the step, in order.
    pub events: Vec<Event>,
    /// The state after the step or, for a step that fails, at that moment.
    pub after: Vec<u8>,
    pub failure: Option<Failure>,
}

impl Offer {
    /// The offer as a step from the state `before`.
    pub fn step<'a>(&'a self, before: &'a [u8]) -> Step<'a> {
        Step { events: &self.events, before, after: &self.after }
    }
}

/// A current state of the unreduced model, and the steps out of it.
pub struct Execution<'a> {
    system: &'a System,
    expander: SystemExpander<'a, NoHook>,
    state: Vec<u8>,
    /// The successors of `state`, once `is_expanded`.
    successors: Successors,
    is_expanded: bool,
    /// The statements of the step that was last shown.
    events: Vec<Event>,
    /// The process that moved last, which a reduced search may leave out of its states.
    last: usize,
    /// By claim, the site and state in which it first failed. Merged steps hide states from a
    /// search's claims, so the real failure can come a few invisible steps before the one that the
    /// search saw.
    failed_claims: HashMap<usize, (SiteId, Vec<u8>)>,
    /// The first run-time error at each site of a claim. Like a claim's failure, it can come before
    /// the state in which the search saw it.
    claim_errors: BTreeMap<SiteId, Failure>,
}

impl<'a> Execution<'a> {
    /// Starts in the initial state.
    pub fn new(system: &'a System) -> Self {
        let mut executor = system.executor(Engine::Interpreter);
        executor.machine.resets = false;
        executor.machine.log = Some(Log::default());
        Self {
            system,
            expander: SystemExpander::new(system, executor, NoHook),
            state: system.real_start.clone(),
            successors: Successors::default(),
            is_expanded: false,
            events: Vec::new(),
            last: 0,
            failed_claims: HashMap::new(),
            claim_errors: BTreeMap::new(),
        }
    }

    pub fn system(&self) -> &'a System {
        self.system
    }

    pub fn state(&self) -> &[u8] {
        &self.state
    }

    /// Goes on from another state that an execution of the same system has reached.
    pub fn jump_to(&mut self, state: &[u8]) {
        state.clone_into(&mut self.state);
        self.is_expanded = false;
        self.failed_claims.clear();
        self.claim_errors.clear();
    }

    /// Makes the next expansion drop the choice points that an expansion with resets has dropped,
    /// so that both have the same successors in the same order.
    pub(super) fn drop_repeats_as(&mut self, decisions: Decisions) {
        self.expander.stepper.repeats.follow(decisions);
        self.is_expanded = false;
    }

    /// An execution that resets dead variables. It has the same steps, and since it also drops
    /// repeats as the search does, it meets no limit that the search did not meet.
    pub(super) fn with_resets(system: &'a System) -> Self {
        let mut execution = Self::new(system);
        execution.expander.stepper.executor.machine.resets = true;
        execution.expander.stepper.repeats.drop_early();
        execution
    }

    /// All successors of the state, and its violations.
    pub fn successors(&mut self) -> &Successors {
        if !self.is_expanded {
            self.is_expanded = true;
            self.successors.clear();
            if let Some(log) = &mut self.expander.stepper.executor.machine.log {
                log.entries.clear();
                log.leaves.clear();
                log.tip = None;
            }
            self.expander.expand(&self.state, Scope::Full, &mut self.successors);
            for &(claim, site) in &self.expander.failed_claims {
                self.failed_claims.entry(claim).or_insert_with(|| (site, self.state.clone()));
            }
            let errors = self.expander.claim_errors().iter();
            let errors: Vec<_> = errors.filter_map(|it| self.failing_step(it)?.failure).collect();
            for error in errors {
                self.claim_errors.entry(error.site).or_insert(error);
            }
        }
        &self.successors
    }

    /// Shows `each` the step to the successor at `index`, and takes it. `None` if there is no such
    /// successor.
    pub fn take(&mut self, index: usize, each: &mut dyn FnMut(&Step)) -> Option<()> {
        self.show(index, each)?;
        self.last = self.events.last().map_or(self.last, |event| event.pid);
        self.successors.get(index).clone_into(&mut self.state);
        self.is_expanded = false;
        Some(())
    }

    /// Shows `each` the step to the successor at `index`, and stays in the state. `None` if there
    /// is no such successor.
    pub fn show(&mut self, index: usize, each: &mut dyn FnMut(&Step)) -> Option<()> {
        self.successors();
        let leaf = *self.log().leaves.get(index)?;
        let mut events = std::mem::take(&mut self.events);
        let after = self.successors.get(index);
        self.collect_events(leaf, after, &mut events);
        each(&Step { events: &events, before: &self.state, after });
        self.events = events;
        Some(())
    }

    /// Confirms a violation in the state, and shows `each` the failing step if there is one. `None`
    /// if the state does not have that violation, or a symmetric one.
    pub fn confirm(
        &mut self,
        violation: Violation,
        each: &mut dyn FnMut(&Step),
    ) -> Option<Failure> {
        let system = self.system;
        self.successors();
        let wanted = Property::from_number(&system.program, violation.property);
        if let Property::Claim(claim) = wanted {
            // Under symmetry, the claim that really fails may be another process's copy of it.
            let is_symmetric = |other: usize| system.twin_claim(other) == system.twin_claim(claim);
            let symmetric = self.failed_claims.iter().filter(|&(&other, _)| is_symmetric(other));
            let (&claim, (site, state)) =
                symmetric.min_by_key(|&(&other, _)| (other != claim, other))?;
            return Some(failure::of_claim(system, claim, *site, state));
        }
        let Some(property) = self.counterpart(wanted, violation.moment) else {
            let (Property::Runtime(site), Moment::InState) = (wanted, violation.moment) else {
                return None;
            };
            let is_symmetric =
                |error: &&Failure| system.twin_class(error.site) == system.twin_class(site);
            return self.claim_errors.values().find(is_symmetric).cloned();
        };
        if property == Property::Deadlock {
            return Some(failure::of_deadlock(system, &self.state));
        }
        let is_wanted =
            |failed: &&Failed| Property::of_fault(failed.fault, failed.site) == property;
        let offer = self.failing_step(self.failures().iter().find(is_wanted)?)?;
        if violation.moment == Moment::InStep {
            each(&offer.step(&self.state));
        }
        offer.failure
    }

    /// What the guards of a claim read in the state.
    pub fn readings<'e>(&self, guards: impl Iterator<Item = &'e Expr>) -> Vec<Binding> {
        readings::of_guards(self.system, guards, &self.state)
    }

    /// What is wrong with the state itself, if anything is.
    pub fn failure_of_state(&mut self) -> Option<Failure> {
        let violations = self.successors().violations().iter();
        let first = *violations.filter(|found| found.moment == Moment::InState).min()?;
        self.confirm(first, &mut |_| {})
    }

    /// Every step out of the state, by pid. A step ends at the first statement that fails.
    pub fn offers(&mut self) -> Result<Vec<Offer>, Error> {
        if let Some(failure) = self.successors().failure() {
            return Err(error_of(failure));
        }
        let log = self.log();
        let failures = self.failures();
        let leaf_of = |failed: &Failed| failed.context.as_ref()?.0;
        let failed_at: Vec<usize> = failures.iter().filter_map(leaf_of).collect();
        let has_no_failure =
            |leaf| events::path(log, leaf).all(|entry| !failed_at.contains(&entry));
        let successors = log.leaves.iter().zip(self.successors.iter());
        let successful =
            successors.filter(|(leaf, _)| has_no_failure(**leaf)).map(|(&leaf, after)| Offer {
                events: self.events_to(leaf, after),
                after: after.to_vec(),
                failure: None,
            });
        let failing = failures
            .iter()
            .filter(|failed| {
                has_no_failure(leaf_of(failed).and_then(|leaf| log.entries[leaf].parent))
            })
            .filter_map(|failed| self.failing_step(failed));
        // A claim's guard can fail too, but that is no step.
        let mut offers: Vec<_> =
            successful.chain(failing).filter(|offer| !offer.events.is_empty()).collect();
        offers.sort_by_key(|offer| offer.events[0].pid);
        Ok(offers)
    }

    /// The property that fails here and stands for `wanted`. Under symmetry, the statement that
    /// really fails may be another process's copy of the one that the search saw.
    fn counterpart(&self, wanted: Property, moment: Moment) -> Option<Property> {
        let class = |property| match property {
            Property::Assertion(site) => Property::Assertion(self.system.twin_class(site)),
            Property::Runtime(site) => Property::Runtime(self.system.twin_class(site)),
            _ => property,
        };
        let found = self.successors.violations().iter().filter(|found| found.moment == moment);
        found
            .map(|found| Property::from_number(&self.system.program, found.property))
            .filter(|&found| class(found) == class(wanted))
            .min_by_key(|&found| found != wanted)
    }

    /// The step up to and including a statement that `failed`.
    fn failing_step(&self, failed: &Failed) -> Option<Offer> {
        let (leaf, state) = failed.context.as_ref()?;
        let state = &state[..self.system.code.state_len(state)];
        let entry = leaf.map(|leaf| &self.log().entries[leaf]);
        let mut events = self.events_to(*leaf, state);
        // A send that fails moves no message either, but that is no loss.
        if let Some(last) = events.last_mut().filter(|last| last.kind == EventKind::Loss) {
            last.kind = EventKind::Statement;
        }
        Some(Offer {
            events,
            after: state.to_vec(),
            failure: Some(failure::of_statement(self.system, failed, entry, state)),
        })
    }

    fn collect_events(&self, leaf: Option<usize>, after: &[u8], events: &mut Vec<Event>) {
        events::collect(self.system, self.log(), leaf, &self.state, after, self.last, events);
    }

    fn events_to(&self, leaf: Option<usize>, after: &[u8]) -> Vec<Event> {
        let mut events = Vec::new();
        self.collect_events(leaf, after, &mut events);
        events
    }

    fn failures(&self) -> &[Failed] {
        &self.expander.stepper.executor.machine.failures
    }

    fn log(&self) -> &Log {
        self.expander.stepper.executor.machine.log.as_ref().expect("an execution has a log")
    }
}

/// The error for a state that cannot be expanded.
pub(super) fn error_of(failure: &model::Failure) -> Error {
    match failure {
        model::Failure::Limit(message) => Error::Usage(message.clone()),
        model::Failure::Refuted(message) => Error::Refuted(message.clone()),
        model::Failure::Internal(message) => Error::Storage(format!("internal failure: {message}")),
    }
}
