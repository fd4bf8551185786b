//! Makes each process's own copy of its code, with its pid and its constants folded in.

use super::error::BuildError;
use super::layout::{Layout, lay_out};
use super::storage::Storage;
use super::{COUNT, CellId, Code, Edge, Instance, InstanceId, Location, Next};
use super::{Checks, annotate, monitor};
use crate::ir::graph::reachable;
use crate::ir::{
    self, Action, BinaryOp, Expr, Initialiser, Place, ProctypeId, Program, Then, UnaryOp, VarId,
};

/// Lays out and specialises a program for the checks that are asked for.
pub(crate) fn specialise(program: &Program, checks: Checks) -> Result<Code, BuildError> {
    let claims = if checks.claim { &program.claims[..] } else { &[] };
    let Layout { mut code, positions } = lay_out(program, monitor::bit_count(claims))?;
    let folder = |code, instance| Folder { program, code, positions: &positions, instance };

    let initialisers = folder(&code, None).initialisers(&program.initialisers);
    let (monitor, watcher) =
        monitor::build(&code, claims, &|guard| folder(&code, None).expr(guard));
    let bodies: Vec<Body> =
        (0..code.instances.len()).map(|id| folder(&code, Some(id)).body(id, checks)).collect();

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
    code.instances.push(watcher);
    code.monitor = monitor;
    for (id, instance) in code.instances.iter_mut().enumerate() {
        instance.first_edge = code.edge_owners.len();
        code.edge_owners.extend(instance.edges.iter().map(|_| id));
    }
    annotate::annotate(program, &mut code)?;
    Ok(code)
}

struct Body {
    initialisers: Vec<Initialiser>,
    provided: Option<Expr>,
    locations: Vec<Location>,
    edges: Vec<Edge>,
    can_end: bool,
}

struct Folder<'a> {
    program: &'a Program,
    code: &'a Code,
    positions: &'a [usize],
    /// The process that evaluates, if any does.
    instance: Option<InstanceId>,
}

impl Folder<'_> {
    fn body(&self, id: InstanceId, checks: Checks) -> Body {
        let proctype = &self.program.proctypes[self.code.instances[id].proctype];
        let mut options: Vec<Vec<Edge>> =
            proctype.locations.iter().map(|at| self.options(&at.edges, checks)).collect();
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
        }
    }

    /// The edges of one location, without those that this process can never take.
    fn options(&self, edges: &[ir::Edge], checks: Checks) -> Vec<Edge> {
        let mut kept: Vec<Edge> = Vec::new();
        let mut position = Vec::new();
        for edge in edges {
            let action = self.action(&edge.action, checks);
            let yields_to: Vec<usize> =
                edge.yields_to.iter().filter_map(|&other| position[other]).collect();
            let outranked = yields_to.iter().any(|&other| {
                kept[other].action.never_blocks() && kept[other].yields_to.is_empty()
            });
            let possible = !outranked && action != Action::Guard(Expr::Const(0));
            position.push(possible.then_some(kept.len()));
            if possible {
                let next = match edge.then {
                    Then::Stop => Next::Stop,
                    Then::Atomic => Next::Branch,
                    Then::Deterministic => Next::Forced,
                };
                yields_to.iter().for_each(|&other| kept[other].outranks = true);
                kept.push(Edge::new(action, edge.target, next, yields_to, edge.site));
            }
        }
        kept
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

    fn initialisers(&self, initialisers: &[Initialiser]) -> Vec<Initialiser> {
        let specialise = |initialiser: &Initialiser| Initialiser {
            variable: self.cell(initialiser.variable, self.instance),
            value: self.expr(&initialiser.value),
            ..*initialiser
        };
        initialisers.iter().map(specialise).collect()
    }

    fn cell(&self, variable: VarId, instance: Option<InstanceId>) -> CellId {
        let owner = self.program.variables[variable].owner.and(instance);
        self.positions[variable] + owner.map_or(0, |id| self.code.instances[id].cells.start)
    }

    fn expr(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        self.fold(&mut expr);
        expr
    }

    fn fold(&self, expr: &mut Expr) {
        expr.each_child_mut(|child| self.fold(child));
        *expr = match std::mem::replace(expr, Expr::Const(0)) {
            Expr::Pid => {
                Expr::Const(self.instance.map_or(0, |id| self.code.instances[id].slot as i32))
            }
            Expr::ProcessCount => Expr::scalar(COUNT),
            Expr::Last => self.code.last.map_or(Expr::Const(0), Expr::scalar),
            Expr::NonProgress => self.non_progress(),
            Expr::Load(place) => self.load(place, self.instance),
            Expr::Unary(op, inner) => match *inner {
                Expr::Const(value) => Expr::Const(op.apply(value)),
                inner => Expr::Unary(op, Box::new(inner)),
            },
            Expr::Binary(op, left, right) => self.binary(op, *left, *right),
            Expr::Conditional(test, then, otherwise) => conditional(*test, *then, *otherwise),
            Expr::At { locations, .. } if locations.is_empty() => Expr::Const(0),
            Expr::At { proctype, pid, locations } => {
                self.of_process(proctype, pid, BinaryOp::Or, &|id| self.at(id, locations.clone()))
            }
            Expr::Remote { proctype, pid, place } => {
                self.of_process(proctype, pid, BinaryOp::BitOr, &|id| {
                    conditional(
                        self.at(id, Vec::new()),
                        self.load(place.clone(), Some(id)),
                        Expr::Const(0),
                    )
                })
            }
            other => other,
        };
    }

    fn load(&self, mut place: Place, instance: Option<InstanceId>) -> Expr {
        place.variable = self.cell(place.variable, instance);
        match (&self.code.cells[place.variable].storage, self.code.fixed_element(&place)) {
            (Storage::Constant(values), Some(element)) => Expr::Const(values[element]),
            _ => Expr::Load(place),
        }
    }

    fn binary(&self, op: BinaryOp, left: Expr, right: Expr) -> Expr {
        let (known_left, known_right) = (left.constant(), right.constant());
        if let Some(value) =
            known_left.zip(known_right).and_then(|(left, right)| op.apply(left, right))
        {
            return Expr::Const(value);
        }
        if !matches!(op, BinaryOp::And | BinaryOp::Or) {
            return Expr::binary(op, left, right);
        }
        let decisive = op == BinaryOp::Or;
        match (known_left.map(|value| value != 0), known_right.map(|value| value != 0)) {
            (Some(value), _) if value == decisive => Expr::Const(i32::from(decisive)),
            (Some(_), _) => truth(right),
            (_, Some(value)) if value != decisive => truth(left),
            (_, Some(_)) if !self.code.may_fail(&left) => Expr::Const(i32::from(decisive)),
            _ => Expr::binary(op, left, right),
        }
    }

    fn non_progress(&self) -> Expr {
        let progressing = self.code.instances.iter().enumerate().filter_map(|(id, instance)| {
            let locations = &self.program.proctypes[instance.proctype].locations;
            let marked: Vec<_> =
                (0..locations.len()).filter(|&at| locations[at].progress).collect();
            (!marked.is_empty()).then(|| self.at(id, marked))
        });
        match progressing.reduce(|left, right| Expr::binary(BinaryOp::Or, left, right)) {
            Some(any) => Expr::Unary(UnaryOp::Not, Box::new(any)),
            None => Expr::Const(1),
        }
    }

    fn at(&self, id: InstanceId, locations: Vec<usize>) -> Expr {
        let instance = &self.code.instances[id];
        Expr::At {
            proctype: instance.proctype,
            pid: Some(Box::new(Expr::Const(instance.slot as i32))),
            locations,
        }
    }

    /// Spells out a question about the process that `pid` names, or about the oldest of its type.
    /// `ask` must give 0 for a process that does not exist.
    fn of_process(
        &self,
        proctype: ProctypeId,
        pid: Option<Box<Expr>>,
        join: BinaryOp,
        ask: &dyn Fn(InstanceId) -> Expr,
    ) -> Expr {
        let instances = &self.code.instances;
        let candidates = (0..instances.len()).filter(|&id| instances[id].proctype == proctype);
        let answer = match pid {
            Some(pid) => candidates
                .map(|id| {
                    let named = self.binary(
                        BinaryOp::Eq,
                        (*pid).clone(),
                        Expr::Const(instances[id].slot as i32),
                    );
                    conditional(named, ask(id), Expr::Const(0))
                })
                .filter(|answer| *answer != Expr::Const(0))
                .reduce(|left, right| Expr::binary(join, left, right)),
            None => candidates.rev().fold(None, |younger, id| match younger {
                Some(younger) => Some(conditional(self.at(id, Vec::new()), ask(id), younger)),
                None => Some(ask(id)),
            }),
        };
        answer.unwrap_or(Expr::Const(0))
    }
}

fn conditional(test: Expr, then: Expr, otherwise: Expr) -> Expr {
    match test.constant() {
        Some(0) => otherwise,
        Some(_) => then,
        None => Expr::Conditional(Box::new(test), Box::new(then), Box::new(otherwise)),
    }
}

/// An expression that is 1 where this one is not 0.
fn truth(expr: Expr) -> Expr {
    if expr.is_boolean() { expr } else { Expr::binary(BinaryOp::Ne, expr, Expr::Const(0)) }
}

impl Expr {
    /// Whether the value is always 0 or 1.
    pub(crate) fn is_boolean(&self) -> bool {
        use BinaryOp::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};
        match self {
            Self::Binary(op, ..) => matches!(op, Eq | Ne | Lt | Le | Gt | Ge | And | Or),
            Self::Channel(query, _) => *query != ir::ChannelQuery::Len,
            Self::Unary(UnaryOp::Not, _) | Self::Poll { .. } | Self::At { .. } | Self::Timeout => {
                true
            }
            _ => false,
        }
    }
}
