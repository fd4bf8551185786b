//! Turns the body of a `never` claim that assigns to nothing into automata.
//!
//! One step of a claim reads one state of the system, but can hold several statements in an
//! `atomic` or `d_step`. Each path through a step becomes one edge, whose guard is the conjunction
//! of the conditions on that path. That graph gives the automaton of bad prefixes, and with the
//! `accept` labels a Büchi automaton.

use std::collections::BTreeSet;

use super::minimise::{self, EdgeLabel, Eventuality};
use super::prefixes::BadPrefixes;
use super::stutter::{self, GuardedGraph};
use super::work::{Graph, Refusal, Result, Work, explore};
use crate::ir::{Action, BinaryOp, Buchi, Edge, Expr, Location, LocationId, SiteId, Then};
use crate::promela::{build, limits};

/// A claim as a graph with one edge for each path through a step.
pub struct Never {
    /// Each edge has a guard, and the site that a trail shows. An edge without a target is a
    /// failure of the claim.
    graph: Graph<(Expr, SiteId)>,
    /// For each state of `graph`, whether it has an `accept` label.
    accepting: Vec<bool>,
}

impl Never {
    /// Builds the graph from the claim's locations. The claim fails when an assertion does, when it
    /// blocks inside a `d_step`, and when it comes to a valid end.
    pub fn new(locations: &[Location]) -> Result<Self> {
        let mut work = Work::new();
        let edges = |&start: &LocationId| {
            let mut step = Step {
                locations,
                work: &mut work,
                conditions: Vec::new(),
                path: Vec::new(),
                edges: Vec::new(),
            };
            if locations[start].valid_end {
                step.finish(None, locations[start].site)?;
            }
            step.leave(start, false)?;
            Ok(step.edges)
        };
        let (states, graph) = explore(0, edges)?;
        Ok(Self { graph, accepting: states.iter().map(|&at| locations[at].accepting).collect() })
    }

    /// The automaton that fails where the claim fails. With `tries_proof`, it also tries to prove
    /// an automaton of several states stutter-invariant.
    pub fn bad_prefixes(&self, tries_proof: bool) -> Result<BadPrefixes> {
        let mut prefixes = BadPrefixes::new(self.graph.clone(), false)?;
        if tries_proof && !prefixes.stutter_invariant {
            let states = prefixes.states.iter();
            let guarded = states.map(|edges| {
                (false, edges.iter().map(|edge| (&edge.guard, edge.target)).collect())
            });
            prefixes.stutter_invariant = is_stutter_invariant(&guarded.collect());
        }
        Ok(prefixes)
    }

    /// Returns the automaton of the executions on which the claim passes `accept` labels for ever,
    /// and whether that automaton is stutter-invariant.
    pub fn cycles(&self) -> Result<(Buchi, bool)> {
        let mut atoms: Vec<(Expr, SiteId)> = Vec::new();
        let mut labelled: Graph<EdgeLabel> = Vec::new();
        let mut guarded: GuardedGraph = Vec::new();
        for (edges, &accepts) in self.graph.iter().zip(&self.accepting) {
            // The only eventuality is to come to an accept label, which any other state postpones.
            let mut postponed = BTreeSet::new();
            if !accepts {
                postponed.insert(Eventuality { id: 0, fulfilled_by: None });
            }
            let mut labelled_edges = Vec::new();
            let mut guarded_edges = Vec::new();
            for ((guard, site), target) in edges.iter().filter(|(_, target)| target.is_some()) {
                let mut literals = Vec::new();
                if guard.constant().is_none() {
                    literals.push((atom_of(guard, *site, &mut atoms), true));
                }
                let label = EdgeLabel { guard: literals, postponed: postponed.clone() };
                labelled_edges.push((label, *target));
                guarded_edges.push((guard, *target));
            }
            labelled.push(labelled_edges);
            guarded.push((accepts, guarded_edges));
        }
        let (states, sets) = minimise::to_buchi(labelled)?;
        Ok((Buchi { atoms, states, sets, formula: None }, is_stutter_invariant(&guarded)))
    }
}

/// The index of `guard` among `atoms`, to which it is added if it is new.
fn atom_of(guard: &Expr, site: SiteId, atoms: &mut Vec<(Expr, SiteId)>) -> usize {
    atoms.iter().position(|(atom, _)| atom == guard).unwrap_or_else(|| {
        atoms.push((guard.clone(), site));
        atoms.len() - 1
    })
}

/// Whether the automaton is proved to be stutter-invariant.
///
/// A run-time error in a guard is an outcome too, and depends on when the guard is evaluated. So a
/// guard that can fail is allowed only if the start alone evaluates anything, and the claim never
/// comes back there.
fn is_stutter_invariant(guarded: &GuardedGraph) -> bool {
    let may_fail = |part: &Expr| match part {
        Expr::Load(place) | Expr::Remote { place, .. } => {
            place.indices.iter().any(|index| index.constant().is_none())
        }
        Expr::Binary(BinaryOp::Div | BinaryOp::Rem, _, divisor) => {
            divisor.constant().is_none_or(|value| value == 0)
        }
        _ => false,
    };
    let edges = |from: usize| guarded[from..].iter().flat_map(|(_, edges)| edges);
    let only_start_evaluates =
        edges(1).all(|(guard, to)| guard.constant().is_some() && *to != Some(0));
    (only_start_evaluates || edges(0).all(|(guard, _)| !guard.any(&may_fail)))
        && stutter::is_invariant(guarded)
}

/// Follows the paths through one step of the claim. All its statements see the same state.
struct Step<'a> {
    locations: &'a [Location],
    work: &'a mut Work,
    /// What must hold for the claim to follow the current path.
    conditions: Vec<Expr>,
    /// The locations of the current path.
    path: Vec<LocationId>,
    /// One edge for each path that has been followed to its end.
    edges: Vec<((Expr, SiteId), Option<LocationId>)>,
}

impl Step<'_> {
    /// Follows every edge out of `from`. `in_order` holds inside a `d_step`, where the first
    /// executable edge is taken and it is a failure if there is none.
    fn leave(&mut self, from: LocationId, in_order: bool) -> Result<()> {
        // Nothing changes during a step, so going round a loop leads nowhere new.
        if self.path.contains(&from) {
            return Ok(());
        }
        if self.path.len() >= limits::NESTING {
            return Err(Refusal::TooLarge);
        }
        self.path.push(from);
        let location = &self.locations[from];
        let outer = self.conditions.len();
        for edge in &location.edges {
            let before = self.conditions.len();
            for &preferred in &edge.yields_to {
                self.assume(build::not(guard(&location.edges[preferred])))?;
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

    /// Follows one edge, whose guard is already assumed. An assertion splits the path into one that
    /// fails and one that goes on.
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

    /// Adds a condition to the current path.
    fn assume(&mut self, condition: Expr) -> Result<()> {
        self.work.spend(condition.size())?;
        self.conditions.push(condition);
        Ok(())
    }

    /// Ends the current path at `target`, or in a failure if that is `None`.
    fn finish(&mut self, target: Option<LocationId>, site: SiteId) -> Result<()> {
        self.work.spend(self.conditions.iter().map(Expr::size).sum())?;
        if !self.conditions.contains(&Expr::Const(0)) {
            self.edges.push(((build::all(self.conditions.clone()), site), target));
        }
        Ok(())
    }
}

/// The condition under which an edge is executable.
fn guard(edge: &Edge) -> Expr {
    match &edge.action {
        Action::Guard(condition) => condition.clone(),
        _ => Expr::Const(1),
    }
}
