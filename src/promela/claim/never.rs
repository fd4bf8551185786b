//! Turns the body of a `never` claim into an automaton.

use super::{Automaton, Refusal, Result, Work, explore};
use crate::ir::{Action, Edge, Expr, LocationId, SiteId, Then};
use crate::promela::flow::Layout;
use crate::promela::{build, limits};

/// The claim fails when an assertion does, when it blocks inside a `d_step`, and when it ends.
pub fn from_never(layout: &Layout) -> Result<Automaton> {
    let mut work = Work::new();
    let edges = |&start: &LocationId| {
        let (conditions, path, edges) = (Vec::new(), Vec::new(), Vec::new());
        let mut step = Step { layout, work: &mut work, conditions, path, edges };
        if start == layout.end {
            step.finish(None, layout.locations[start].site)?;
        }
        step.leave(start, false)?;
        Ok(step.edges)
    };
    Automaton::new(explore(0, edges)?.1, false)
}

/// Follows the paths of one step. All the statements of an `atomic` see the same state.
struct Step<'a> {
    layout: &'a Layout,
    work: &'a mut Work,
    /// What must hold to come this far.
    conditions: Vec<Expr>,
    path: Vec<LocationId>,
    edges: Vec<((Expr, SiteId), Option<LocationId>)>,
}

impl Step<'_> {
    fn leave(&mut self, from: LocationId, in_order: bool) -> Result<()> {
        // Nothing changes during a step, so going round a loop leads nowhere new.
        if self.path.contains(&from) {
            return Ok(());
        }
        if self.path.len() >= limits::NESTING {
            return Err(Refusal::TooLarge);
        }
        self.path.push(from);
        let (location, outer) = (&self.layout.locations[from], self.conditions.len());
        for edge in &location.edges {
            let before = self.conditions.len();
            for &rival in &edge.yields_to {
                self.assume(build::not(guard(&location.edges[rival])))?;
            }
            self.assume(guard(edge))?;
            self.take(edge)?;
            self.conditions.truncate(before);
            if in_order {
                self.assume(build::not(guard(edge)))?;
            }
        }
        if in_order {
            self.finish(None, location.site)?;
        }
        self.conditions.truncate(outer);
        self.path.pop();
        Ok(())
    }

    fn take(&mut self, edge: &Edge) -> Result<()> {
        if let Action::Assert(condition) = &edge.action {
            self.assume(build::not(condition.clone()))?;
            self.finish(None, edge.site)?;
            self.conditions.pop();
            self.assume(condition.clone())?;
        }
        match edge.then {
            _ if edge.target == self.layout.end => self.finish(None, edge.site),
            Then::Stop => self.finish(Some(edge.target), edge.site),
            then => self.leave(edge.target, then == Then::Deterministic),
        }
    }

    fn assume(&mut self, condition: Expr) -> Result<()> {
        self.work.spend(condition.size())?;
        self.conditions.push(condition);
        Ok(())
    }

    fn finish(&mut self, target: Option<LocationId>, site: SiteId) -> Result<()> {
        self.work.spend(self.conditions.iter().map(Expr::size).sum())?;
        if !self.conditions.contains(&Expr::Const(0)) {
            self.edges.push(((build::all(self.conditions.clone()), site), target));
        }
        Ok(())
    }
}

fn guard(edge: &Edge) -> Expr {
    match &edge.action {
        Action::Guard(condition) => condition.clone(),
        _ => Expr::Const(1),
    }
}
