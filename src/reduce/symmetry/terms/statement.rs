//! The statements of a step once its loops are written out.

use crate::ir::{Action, LocationId, SiteId};

pub(crate) struct Statement {
    pub kind: Kind,
    pub site: SiteId,
    pub blocking: Blocking,
    /// The statement stores the value of a counter, which the statement at `site` assigned at an
    /// earlier point.
    pub is_deferred: bool,
}

pub(crate) enum Kind {
    /// A true guard, or an assignment to a counter whose value unrolling keeps track of.
    Skip,
    Action(Action),
    /// An `if` whose options meet again within the step. If it is `forced`, it is in a `d_step`.
    Choice {
        forced: bool,
        options: Vec<Branch>,
    },
}

/// What happens if a statement is not executable.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Blocking {
    /// The statement is always executable, or it begins a step or an option.
    Impossible,
    /// The statement is in a `d_step`, so blocking is a run-time error at this site.
    Aborts(SiteId),
    /// The step would pause at this location. The search checks that it never does.
    RuledOut(LocationId),
}

/// One option of a choice.
pub(crate) struct Branch {
    /// The options that have priority over this one, by position.
    pub yields_to: Vec<usize>,
    pub first: Statement,
    pub rest: Vec<Statement>,
}
