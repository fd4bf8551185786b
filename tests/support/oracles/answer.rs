//! What a search says about a model, in a form that does not depend on who searched.

use super::query::Query;
use dreach_disk::unstable::ir::{Program, SiteId};
use std::collections::{BTreeMap, BTreeSet};

/// The names of the properties that are neither claims nor cycles.
pub const ASSERTIONS: &str = "assert";
pub const DEADLOCKS: &str = "deadlock";
pub const PROCESS_ERRORS: &str = "run-time errors";
pub const CLAIM_ERRORS: &str = "run-time errors in claims";

/// Something that decides the properties of a model.
pub trait Checker {
    fn check(&self, model: &str, query: &Query) -> Result<Answer, NoAnswer>;

    /// Whether it heeds [`Query::search_flags`].
    fn has_search_flags(&self) -> bool;
}

#[derive(Clone, Debug)]
pub enum NoAnswer {
    /// The model cannot be read, or has no initial state.
    Refused(String),
    /// It has too many states, or meets a limit.
    TooLarge,
    /// The checker has failed: a trail does not replay, the audit objects, or it has crashed.
    Failed(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Verified,
    Violated,
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub is_violated: bool,
    /// The properties that were decided, by name.
    pub verdicts: BTreeMap<String, Verdict>,
    /// The properties that were checked only in part, as a `never` claim is without its cycles.
    pub partial: BTreeSet<String>,
    /// The violations that have a finite trail.
    pub failures: BTreeMap<Failure, Length>,
    /// Whether `failures` has every assertion and every statement of a process that can fail.
    pub has_all_failures: bool,
    /// `None` unless the search came to every state.
    pub unreached: Option<BTreeSet<Statement>>,

    /// Safety was decided in the product for the first liveness property.
    pub shares_search: bool,
    pub uses_por: bool,
    pub uses_symmetry: bool,
    /// The search had to begin again, because symmetry had assumed too much.
    pub has_restarted: bool,
}

/// A line of the model, and the text of a statement on it.
pub type Statement = (u32, String);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Failure {
    Assertion(Statement),
    Deadlock,
    Claim(String),
    ProcessError(Statement),
    ClaimError,
}

/// The kinds of violation that have a finite trail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Assertion,
    Deadlock,
    Claim,
    Runtime,
}

/// The length of a trail.
#[derive(Clone, Copy, Debug)]
pub struct Length {
    pub steps: u64,
    pub is_called_shortest: bool,
}

impl Failure {
    pub fn new(program: &Program, kind: Kind, at: Statement, claim: Option<&str>) -> Self {
        match kind {
            Kind::Assertion => Self::Assertion(at),
            Kind::Deadlock => Self::Deadlock,
            Kind::Claim => Self::Claim(claim.unwrap_or_default().into()),
            Kind::Runtime if is_in_a_process(program, &at) => Self::ProcessError(at),
            Kind::Runtime => Self::ClaimError,
        }
    }

    /// The name of the property that it violates.
    pub fn property(&self) -> &str {
        match self {
            Self::Assertion(_) => ASSERTIONS,
            Self::Deadlock => DEADLOCKS,
            Self::Claim(name) => name,
            Self::ProcessError(_) => PROCESS_ERRORS,
            Self::ClaimError => CLAIM_ERRORS,
        }
    }
}

impl Answer {
    pub fn add_failure(&mut self, failure: Failure, length: Length) {
        self.violate(failure.property());
        let known = self.failures.entry(failure).or_insert(length);
        if length.steps < known.steps {
            *known = length;
        }
    }

    pub fn violate(&mut self, property: &str) {
        self.is_violated = true;
        self.verdicts.insert(property.into(), Verdict::Violated);
    }

    /// Calls a property verified, unless a violation of it is known.
    pub fn verify(&mut self, property: &str) {
        self.verdicts.entry(property.into()).or_insert(Verdict::Verified);
    }
}

pub fn statement(program: &Program, site: SiteId) -> Statement {
    let site = &program.sites[site];
    (site.line, site.text.clone())
}

/// Whether a process evaluates this: as a statement, a first value or a `provided` clause.
fn is_in_a_process(program: &Program, (line, text): &Statement) -> bool {
    program.proctypes.iter().any(|proctype| {
        let edges = proctype.locations.iter().flat_map(|location| &location.edges);
        let first_values = proctype.initialisers.iter().map(|initialiser| initialiser.site);
        let mut sites = edges.map(|edge| edge.site).chain(first_values).chain([proctype.site]);
        sites.any(|site| program.sites[site].line == *line && program.sites[site].text == *text)
    })
}
