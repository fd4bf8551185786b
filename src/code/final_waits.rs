//! *Final waits*: the uses of `_nr_pr` that only wait for all younger processes to end, as in
//! `init { run A(); run B(); _nr_pr == 1 }`. They leave a model [anonymous](super::anonymous).
//!
//! Let an initial process have pid p, and let no older one start any process. All that are ever
//! started are then younger than it, in whatever order they get their pids. So `_nr_pr == p + 1` comes
//! true exactly when they have all ended, and once true it stays so until that process moves.

use crate::ir::graph::reachable;
use crate::ir::{
    Action, BinaryOp, Expr, LocationId, Proctype, ProctypeId, Program, Scalar, Then, UnaryOp, VarId,
};

/// An initial process of which the above holds.
pub(super) struct Waiter<'a> {
    program: &'a Program,
    id: ProctypeId,
    /// The least that `_nr_pr` can be while it lives.
    least_count: i32,
    /// The locations at which `_nr_pr` is just that, since nothing has been started yet.
    is_alone: Vec<bool>,
}

impl<'a> Waiter<'a> {
    /// The one process of a type that no `run` starts, if it qualifies.
    pub fn new(program: &'a Program, id: ProctypeId) -> Option<Self> {
        let pid = program.initial.iter().position(|&initial| initial == id)?;
        let older = &program.initial[..pid];
        let younger = &program.initial[pid + 1..];
        let after_runs = |id: ProctypeId| {
            let edges = program.proctypes[id].locations.iter().flat_map(|location| &location.edges);
            edges.filter(|edge| edge.action.started().is_some()).map(|edge| edge.target)
        };
        if younger.contains(&id) || older.iter().any(|&older| after_runs(older).next().is_some()) {
            return None;
        }
        let locations = &program.proctypes[id].locations;
        let targets = |at: LocationId| locations[at].edges.iter().map(|edge| edge.target);
        let has_run = reachable(locations.len(), after_runs(id), targets);
        let is_alone = has_run.into_iter().map(|has_run| !has_run && younger.is_empty()).collect();
        Some(Self { program, id, least_count: pid as i32 + 1, is_alone })
    }

    fn proctype(&self) -> &'a Proctype {
        &self.program.proctypes[self.id]
    }

    /// Whether the edge at `index` of a location reads `_nr_pr` only in one of the harmless ways.
    pub fn excuses(&self, at: LocationId, index: usize) -> bool {
        match &self.proctype().locations[at].edges[index].action {
            Action::Assign(place, Expr::ProcessCount) => {
                self.is_alone[at]
                    && place.indices.is_empty()
                    && self.program.variables[place.variable].scalar != Scalar::Chan
            }
            Action::Guard(test) => self.is_final_wait(test) && self.only_waits(at, index),
            _ => false,
        }
    }

    /// Whether nothing else happens because the edge is not executable yet.
    fn only_waits(&self, at: LocationId, index: usize) -> bool {
        let locations = &self.proctype().locations;
        let mut edges = locations.iter().flat_map(|location| &location.edges);
        edges.all(|edge| edge.target != at || edge.then == Then::Stop)
            && locations[at].edges.iter().all(|edge| !edge.yields_to.contains(&index))
    }

    fn is_final_wait(&self, test: &Expr) -> bool {
        use BinaryOp::{Eq, Ge, Gt, Le, Lt};
        let (is_negated, test) = match test {
            Expr::Unary(UnaryOp::Not, inner) => (true, &**inner),
            _ => (false, test),
        };
        let Expr::Binary(operator, left, right) = test else { return false };
        match (is_negated, &**left, operator, &**right) {
            (false, Expr::ProcessCount, Eq | Le, bound)
            | (false, bound, Eq | Ge, Expr::ProcessCount)
            | (true, Expr::ProcessCount, Gt, bound)
            | (true, bound, Lt, Expr::ProcessCount) => self.is_at_most_least(bound),
            (false, Expr::ProcessCount, Lt, &Expr::Const(bound)) => bound <= self.least_count + 1,
            _ => false,
        }
    }

    fn is_at_most_least(&self, bound: &Expr) -> bool {
        match bound {
            Expr::Const(value) => *value <= self.least_count,
            Expr::Binary(BinaryOp::Add, left, right) => {
                (&**left, &**right) == (&Expr::Pid, &Expr::Const(1))
            }
            Expr::Load(place) => place.indices.is_empty() && self.holds_least(place.variable),
            _ => false,
        }
    }

    /// Whether a local gets no value but 0 and that of `_nr_pr` while the process is alone.
    fn holds_least(&self, variable: VarId) -> bool {
        let is_harmless = |at: LocationId, action: &Action| match action {
            Action::Assign(_, Expr::Const(0)) => true,
            Action::Assign(_, Expr::ProcessCount) if self.is_alone[at] => true,
            _ => action.targets().iter().all(|place| place.variable != variable),
        };
        let proctype = self.proctype();
        let owner = self.program.variables[variable].owner;
        let mut locations = proctype.locations.iter().enumerate();
        owner == Some(self.id)
            && proctype
                .initialisers
                .iter()
                .all(|it| it.variable != variable || it.value == Expr::Const(0))
            && locations.all(|(at, it)| it.edges.iter().all(|edge| is_harmless(at, &edge.action)))
    }
}
