//! Turns the body of a `never` claim into automata.

use super::draft::{self, Draft, Promise};
use super::prefixes::BadPrefixes;
use super::stutter::{self, Shape};
use super::work::{Graph, Refusal, Result, Work, explore};
use crate::ir::{Action, BinaryOp, Buchi, Edge, Expr, Location, LocationId, SiteId, Then};
use crate::promela::{build, limits};

/// A claim that assigns to nothing, with one edge for each way through a step.
pub struct Never {
    graph: Graph<(Expr, SiteId)>,
    accepting: Vec<bool>,
}

impl Never {
    /// The claim fails when an assertion does, when it blocks inside a `d_step`, and when it comes
    /// to a valid end.
    pub fn new(locations: &[Location]) -> Result<Self> {
        let mut work = Work::new();
        let edges = |&start: &LocationId| {
            let (conditions, path, edges) = (Vec::new(), Vec::new(), Vec::new());
            let mut step = Step { locations, work: &mut work, conditions, path, edges };
            if locations[start].valid_end {
                step.finish(None, locations[start].site)?;
            }
            step.leave(start, false)?;
            Ok(step.edges)
        };
        let (states, graph) = explore(0, edges)?;
        Ok(Self { graph, accepting: states.iter().map(|&at| locations[at].accepting).collect() })
    }

    /// With `tries_proof`, a claim of several states may turn out to be stutter-invariant.
    pub fn bad_prefixes(&self, tries_proof: bool) -> Result<BadPrefixes> {
        let mut prefixes = BadPrefixes::new(self.graph.clone(), false)?;
        if tries_proof && !prefixes.stutter_invariant {
            let states = prefixes.states.iter();
            let shape = states.map(|edges| {
                (false, edges.iter().map(|edge| (&edge.guard, edge.target)).collect())
            });
            prefixes.stutter_invariant = is_stutter_invariant(&shape.collect());
        }
        Ok(prefixes)
    }

    /// The automaton of the executions on which the claim passes accept labels for ever, and
    /// whether it is stutter-invariant.
    pub fn cycles(&self) -> Result<(Buchi, bool)> {
        let mut atoms: Vec<(Expr, SiteId)> = Vec::new();
        let mut literal = |guard: &Expr, site| {
            let known = atoms.iter().position(|(atom, _)| atom == guard);
            atoms.extend(known.is_none().then(|| (guard.clone(), site)));
            (known.unwrap_or(atoms.len() - 1), true)
        };
        let (mut drafts, mut shape): (Graph<Draft>, Shape) = (Vec::new(), Vec::new());
        for (edges, &accepts) in self.graph.iter().zip(&self.accepting) {
            let going_on = || edges.iter().filter(|(_, target)| target.is_some());
            shape
                .push((accepts, going_on().map(|((guard, _), target)| (guard, *target)).collect()));
            let draft = |((guard, site), target): &((Expr, SiteId), _)| {
                let guard = guard.constant().is_none().then(|| literal(guard, *site));
                let broken = (!accepts).then_some(Promise { id: 0, unless: None });
                (
                    Draft { guard: Vec::from_iter(guard), broken: broken.into_iter().collect() },
                    *target,
                )
            };
            drafts.push(going_on().map(draft).collect());
        }
        let (states, sets) = draft::complete(drafts)?;
        Ok((Buchi { atoms, states, sets, formula: None }, is_stutter_invariant(&shape)))
    }
}

/// A run-time error in a guard is an outcome too, and depends on when the guard is evaluated. That
/// is moot if only the start evaluates anything, and the claim never comes back there.
fn is_stutter_invariant(shape: &Shape) -> bool {
    let may_fail = |part: &Expr| match part {
        Expr::Load(place) | Expr::Remote { place, .. } => {
            place.indices.iter().any(|index| index.constant().is_none())
        }
        Expr::Binary(BinaryOp::Div | BinaryOp::Rem, _, divisor) => {
            divisor.constant().is_none_or(|value| value == 0)
        }
        _ => false,
    };
    let edges = |from: usize| shape[from..].iter().flat_map(|(_, edges)| edges);
    let is_steady = edges(1).all(|(guard, to)| guard.constant().is_some() && *to != Some(0));
    (is_steady || edges(0).all(|(guard, _)| !guard.any(&may_fail))) && stutter::is_invariant(shape)
}

/// Follows the paths of one step. All the statements of an `atomic` see the same state.
struct Step<'a> {
    locations: &'a [Location],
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
        let (location, outer) = (&self.locations[from], self.conditions.len());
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
            _ if self.locations[edge.target].valid_end => self.finish(None, edge.site),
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
