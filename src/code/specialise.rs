//! Makes each process's own copy of its code, with its pid and its constants folded in.

use super::error::BuildError;
use super::fold::Folder;
use super::layout::{Layout, lay_out};
use super::{Checks, Code, Edge, Instance, InstanceId, Location, Next, annotate, monitor};
use crate::ir::graph::reachable;
use crate::ir::priority::{Chance, Ranked, chances};
use crate::ir::{self, Action, Correction, Expr, Initialiser, Program, SiteId, Then};

/// Lays out and specialises a program for the checks that are asked for.
pub(crate) fn specialise(
    program: &Program,
    checks: Checks,
    is_reduced: bool,
) -> Result<Code, BuildError> {
    let Layout { mut code, positions } =
        lay_out(program, monitor::build::bit_count(program, checks), is_reduced)?;
    let folder = |code, instance| Folder { program, code, positions: &positions, instance };

    let initialisers = folder(&code, None).initialisers(&program.initialisers);
    let (monitor, watcher) = monitor::build::build(&code, program, checks, &|action| {
        folder(&code, None).action(action, Checks { assert: true, ..checks })
    });
    let bodies: Vec<Body> =
        (0..code.instances.len()).map(|id| folder(&code, Some(id)).body(id, checks)).collect();

    code.initialisers.extend(initialisers);
    for (instance, body) in code.instances.iter_mut().zip(bodies) {
        instance.initialisers.extend(body.initialisers);
        code.corrections.extend(body.outranked_answer.map(Correction::of_dropped_answer));
        *instance = Instance {
            provided: body.provided,
            locations: body.locations,
            edges: body.edges,
            can_end: body.can_end,
            ..std::mem::take(instance)
        };
    }
    code.instances.push(watcher);
    code.monitor = monitor;
    for (id, instance) in code.instances.iter_mut().enumerate() {
        instance.first_edge = code.edge_owners.len();
        code.edge_owners.extend(instance.edges.iter().map(|_| id));
    }
    code.corrections.truncate(1);
    annotate::annotate(program, &mut code)?;
    Ok(code)
}

struct Body {
    initialisers: Vec<Initialiser>,
    provided: Option<Expr>,
    locations: Vec<Location>,
    edges: Vec<Edge>,
    can_end: bool,
    /// A receive that only answers a rendezvous, since it is outranked.
    outranked_answer: Option<SiteId>,
}

impl Folder<'_> {
    fn body(&self, id: InstanceId, checks: Checks) -> Body {
        let proctype = &self.program.proctypes[self.code.instances[id].proctype];
        let (mut options, answers): (Vec<Vec<Edge>>, Vec<_>) =
            proctype.locations.iter().map(|at| self.options(&at.edges, checks)).unzip();
        let reached = reachable(options.len(), [proctype.start], |at| {
            options[at].iter().map(|edge| edge.target).collect::<Vec<_>>()
        });
        let (mut locations, mut edges) = (Vec::new(), Vec::new());
        for (at, location) in proctype.locations.iter().enumerate() {
            let first = edges.len();
            for mut edge in options[at].drain(..).filter(|_| reached[at]) {
                edge.yields_to.iter_mut().for_each(|other| *other += first);
                edges.push(edge);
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
            outranked_answer: answers
                .into_iter()
                .zip(&reached)
                .find_map(|(site, &reached)| site.filter(|_| reached)),
        }
    }

    /// The edges of one location, without those that this process can never take. Also the site of
    /// one that it can take only to answer a rendezvous.
    fn options(&self, edges: &[ir::Edge], checks: Checks) -> (Vec<Edge>, Option<SiteId>) {
        let actions: Vec<Action> =
            edges.iter().map(|edge| self.action(&edge.action, checks)).collect();
        let ranked = edges.iter().zip(&actions);
        let ranked: Vec<_> = ranked
            .map(|(edge, action)| Ranked::new(self.program, edge, action.is_always_ready()))
            .collect();
        let (mut kept, mut position, mut answer) = (Vec::<Edge>::new(), Vec::new(), None);
        for ((edge, action), chance) in edges.iter().zip(actions).zip(chances(&ranked)) {
            position.push((chance != Chance::Never).then_some(kept.len()));
            match chance {
                Chance::Never => continue,
                Chance::Answering => answer = Some(edge.site),
                Chance::Any => {}
            }
            let next = match edge.then {
                Then::Stop => Next::Stop,
                Then::Atomic => Next::Branch,
                Then::Deterministic => Next::Forced,
            };
            let yields_to: Vec<usize> =
                edge.yields_to.iter().filter_map(|&other| position[other]).collect();
            yields_to.iter().for_each(|&other| kept[other].outranks = true);
            kept.push(Edge::new(action, edge.target, next, yields_to, edge.site));
        }
        (kept, answer)
    }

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
