//! The statements of a step once its loops are written out.

use crate::ir::{Action, LocationId, SiteId};

pub(super) struct Statement {
    pub kind: Kind,
    pub site: SiteId,
    pub blocking: Blocking,
    /// It stores the value of a counter, which the statement at `site` assigned at an earlier point.
    pub is_deferred: bool,
}

pub(super) enum Kind {
    /// It is always executable, and all that it does is known.
    Skip,
    Action(Action),
    Choice {
        forced: bool,
        options: Vec<Branch>,
    },
}

/// What happens if a statement is not executable.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Blocking {
    /// That cannot be, or the statement begins a step or an option.
    Impossible,
    /// A run-time error, for which this statement is blamed.
    Aborts(SiteId),
    /// The step would pause at this location. The search checks that it never does.
    RuledOut(LocationId),
}

pub(super) struct Branch {
    pub yields_to: Vec<usize>,
    pub first: Statement,
    pub rest: Vec<Statement>,
}
