//! Makes each process's own copy of its code, with its pid and its constants folded in.
//!
//! [`specialise`] is the way from a `Program` to a [`Code`]. It has `layout` place the variables,
//! rewrites each statement with `fold`, and drops the edges that a process can never take: of `if
//! :: _pid == 0 -> a :: else -> b fi`, each process keeps one option. It then adds the monitor of
//! the claims, and has `annotate` work out the rest.

use super::error::BuildError;
use super::fold::Specialiser;
use super::layout::{Layout, lay_out};
use super::{Checks, Code, Edge, Instance, InstanceId, Location, Next, annotate, monitor};
use crate::ir::graph::reachable;
use crate::ir::priority::{Chance, Ranked, chances};
use crate::ir::{self, Action, Expr, Initialiser, Proctype, Product, Program, Then};

/// What the code is built for.
pub(crate) struct Purpose {
    pub checks: Checks,
    /// Some reduction is asked for, so the states need not hold all that Spin's would.
    pub is_reduced: bool,
    /// The search goes on past each violation.
    pub keep_going: bool,
}

/// Lays out and specialises a program.
pub(crate) fn specialise(
    program: &Program,
    Purpose { checks, is_reduced, keep_going }: Purpose,
) -> Result<Code, BuildError> {
    let Layout { mut code, positions } =
        lay_out(program, monitor::build::bit_count(program, checks), is_reduced)?;
    let specialiser =
        |code, instance| Specialiser { program, code, positions: &positions, instance };

    let initialisers = specialiser(&code, None).initialisers(&program.initialisers);
    let (monitor, monitor_instance, observers) =
        monitor::build::build(&code, program, checks, &|action| {
            specialiser(&code, None).action(action, Checks { assert: true, ..checks })
        });
    let bodies: Vec<Body> =
        (0..code.instances.len()).map(|id| specialiser(&code, Some(id)).body(id, checks)).collect();

    code.initialisers.extend(initialisers);
    for (instance, body) in code.instances.iter_mut().zip(bodies) {
        instance.initialisers.extend(body.initialisers);
        *instance = Instance {
            provided: body.provided,
            locations: body.locations,
            edges: body.edges,
            can_end: body.can_end,
            ..std::mem::take(instance)
        };
    }
    code.instances.push(monitor_instance);
    code.monitor = monitor;
    code.observers.append(observers);
    for (id, instance) in code.instances.iter_mut().enumerate() {
        instance.first_edge = code.edge_owners.len();
        code.edge_owners.extend(instance.edges.iter().map(|_| id));
    }
    annotate::annotate(program, &mut code, keep_going)?;
    Ok(code)
}

/// The specialised statements of one instance, before they are moved into it.
struct Body {
    initialisers: Vec<Initialiser>,
    provided: Option<Expr>,
    locations: Vec<Location>,
    edges: Vec<Edge>,
    can_end: bool,
}

impl Specialiser<'_> {
    fn body(&self, id: InstanceId, checks: Checks) -> Body {
        let proctype = &self.program.proctypes[self.code.instances[id].proctype];
        let mut options: Vec<Vec<Edge>> =
            proctype.locations.iter().map(|at| self.options(proctype, &at.edges, checks)).collect();
        let reached = reachable(options.len(), [proctype.start], |at| {
            options[at].iter().map(|edge| edge.target).collect::<Vec<_>>()
        });
        let mut locations = Vec::new();
        let mut edges = Vec::new();
        for (at, location) in proctype.locations.iter().enumerate() {
            let first = edges.len();
            if reached[at] {
                for mut edge in options[at].drain(..) {
                    edge.yields_to.iter_mut().for_each(|other| *other += first);
                    edges.push(edge);
                }
            }
            let valid_end = location.valid_end || at == proctype.end;
            locations.push(Location {
                edges: first..edges.len(),
                valid_end,
                number: location.number,
                site: location.site,
                ..Location::default()
            });
        }
        Body {
            initialisers: self.initialisers(&proctype.initialisers),
            provided: proctype.provided.as_ref().map(|test| self.expr(test)),
            locations,
            edges,
            can_end: reached[proctype.end],
        }
    }

    /// The edges of one location, without those that this process can never take. Their `yields_to`
    /// count from the first edge that is kept.
    fn options(&self, proctype: &Proctype, edges: &[ir::Edge], checks: Checks) -> Vec<Edge> {
        let flags_labels = self.program.product.as_ref().and_then(Product::accept_flag).is_some();
        let actions: Vec<Action> =
            edges.iter().map(|edge| self.action(&edge.action, checks)).collect();
        let ranked = edges.iter().zip(&actions);
        let ranked: Vec<_> = ranked
            .map(|(edge, action)| Ranked::new(self.program, edge, action.is_always_ready()))
            .collect();
        let mut kept: Vec<Edge> = Vec::new();
        // For each edge of the IR, its index in `kept`.
        let mut position = Vec::new();
        for ((edge, action), chance) in edges.iter().zip(actions).zip(chances(&ranked)) {
            position.push((chance != Chance::Never).then_some(kept.len()));
            if chance == Chance::Never {
                continue;
            }
            let next = match edge.then {
                Then::Stop => Next::Stop,
                Then::Atomic => Next::Branch,
                Then::Deterministic => Next::Forced,
            };
            let yields_to: Vec<usize> =
                edge.yields_to.iter().filter_map(|&other| position[other]).collect();
            yields_to.iter().for_each(|&other| kept[other].outranks = true);
            kept.push(Edge {
                passes_accept_label: flags_labels
                    && self.program.passes_accept_label(proctype, edge),
                ..Edge::new(action, edge.target, next, yields_to, edge.site)
            });
        }
        kept
    }

    /// A specialised copy of `action`. An assertion that is not checked becomes a `skip`.
    fn action(&self, action: &Action, checks: Checks) -> Action {
        if matches!(action, Action::Assert(_)) && !checks.assert {
            return Action::Guard(Expr::Const(1));
        }
        let mut action = action.clone();
        action.operands_mut().into_iter().for_each(|operand| self.fold(operand));
        action
            .targets_mut()
            .into_iter()
            .for_each(|place| place.variable = self.cell(place.variable, self.instance));
        action
    }
}
