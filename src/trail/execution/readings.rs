//! The values that a statement or a claim reads, which explain why it fails or blocks.
//!
//! These come from the IR, because a process's own code has its constants folded away.

use crate::code::{COUNT, CellId, Code, EdgeId, InstanceId};
use crate::execute::evaluate::Reader;
use crate::ir::{self, Expr, ProctypeId, VarId};
use crate::system::{Binding, System};

/// What an edge of a process reads or, without an edge, what its `provided` clause reads.
pub fn of_statement(
    system: &System,
    id: InstanceId,
    edge: Option<EdgeId>,
    state: &[u8],
) -> Vec<Binding> {
    let mut readings = Readings { system, state, found: Vec::new() };
    match edge {
        Some(edge) => origins(system, id, edge).for_each(|edge| readings.add_edge(edge, id)),
        None => readings.add_provided(id),
    }
    readings.found
}

pub fn of_guards<'a>(
    system: &System,
    guards: impl Iterator<Item = &'a Expr>,
    state: &[u8],
) -> Vec<Binding> {
    let mut readings = Readings { system, state, found: Vec::new() };
    guards.for_each(|guard| readings.add(guard, None));
    readings.found
}

/// What the processes of a deadlock wait on, and the channels that still hold messages.
pub fn of_deadlock(system: &System, state: &[u8]) -> Vec<Binding> {
    let (code, mut readings) = (&system.code, Readings { system, state, found: Vec::new() });
    for id in (0..code.process_count(state)).map(|pid| code.occupant(state, pid)) {
        let process = &code.instances[id];
        let locations = &system.program.proctypes[process.proctype].locations;
        for edge in &locations[code.location(state, process)].edges {
            readings.add_edge(edge, id);
            readings.add_provided(id);
        }
    }
    for channel in system.live_channels(state).filter(|channel| channel.len(state) > 0) {
        readings.keep(system.contents(channel, state));
    }
    readings.found
}

/// The edges of the IR that an edge of a process may have been made from. There is nearly
/// always just one.
fn origins(system: &System, id: InstanceId, edge: EdgeId) -> impl Iterator<Item = &ir::Edge> {
    let process = &system.code.instances[id];
    let at = process.locations.partition_point(|location| location.edges.end <= edge);
    let edge = &process.edges[edge];
    let candidates = &system.program.proctypes[process.proctype].locations[at].edges;
    candidates.iter().filter(|origin| (origin.site, origin.target) == (edge.site, edge.target))
}

struct Readings<'a> {
    system: &'a System,
    state: &'a [u8],
    found: Vec<Binding>,
}

impl Readings<'_> {
    fn add_edge(&mut self, edge: &ir::Edge, id: InstanceId) {
        edge.action.operands().into_iter().for_each(|operand| self.add(operand, Some(id)));
        if let Some(channel) = edge.action.channel() {
            self.add_contents(channel, Some(id));
        }
    }

    fn add_provided(&mut self, id: InstanceId) {
        let System { program, code, .. } = self.system;
        if let Some(test) = &program.proctypes[code.instances[id].proctype].provided {
            self.add(test, Some(id));
        }
    }

    /// Adds the parts of `expr` that can be read. `asker` is the process that evaluates it.
    fn add(&mut self, expr: &Expr, asker: Option<InstanceId>) {
        expr.visit(&mut |part| match part {
            Expr::Load(_) | Expr::Remote { .. } => _ = self.add_variable(part, asker),
            Expr::Channel(_, channel) | Expr::Poll { channel, .. } => {
                self.add_contents(channel, asker);
            }
            _ => {}
        });
    }

    fn add_variable(&mut self, expr: &Expr, asker: Option<InstanceId>) -> Option<()> {
        let Expr::Load(place) = self.resolved(expr, asker)? else { return None };
        let element = self.reader().element(&place).ok()?;
        let binding = self.system.element(place.variable, element, self.state);
        self.keep(binding.filter(|binding| !binding.names_itself())?);
        Some(())
    }

    fn add_contents(&mut self, channel: &Expr, asker: Option<InstanceId>) -> Option<()> {
        let channel = self.reader().channel(&self.resolved(channel, asker)?).ok();
        let contents = self.system.contents(channel.filter(|one| one.capacity > 0)?, self.state);
        self.keep(contents);
        Some(())
    }

    fn keep(&mut self, binding: Binding) {
        if !self.found.contains(&binding) {
            self.found.push(binding);
        }
    }

    /// The expression over cells that means the same in this state, unless it asks where a process
    /// is or reads one that does not exist.
    fn resolved(&self, expr: &Expr, asker: Option<InstanceId>) -> Option<Expr> {
        let mut expr = expr.clone();
        self.resolve(&mut expr, asker).map(|()| expr)
    }

    fn resolve(&self, expr: &mut Expr, asker: Option<InstanceId>) -> Option<()> {
        let (code, mut children) = (&self.system.code, Some(()));
        expr.each_child_mut(|child| children = children.and(self.resolve(child, asker)));
        children?;
        match expr {
            Expr::Load(place) => place.variable = cell_of(code, place.variable, asker)?,
            Expr::Remote { proctype, pid, place } => {
                let owner = self.process(*proctype, pid.as_deref())?;
                place.variable = cell_of(code, place.variable, Some(owner))?;
                *expr = Expr::Load(place.clone());
            }
            Expr::Pid => *expr = Expr::Const(code.instances[asker?].slot as i32),
            Expr::ProcessCount => *expr = Expr::scalar(COUNT),
            Expr::Last => *expr = Expr::scalar(code.last?),
            Expr::At { .. } | Expr::NonProgress => return None,
            _ => {}
        }
        Some(())
    }

    /// The live process of this type that has this pid, or else the oldest.
    fn process(&self, proctype: ProctypeId, pid: Option<&Expr>) -> Option<InstanceId> {
        let code = &self.system.code;
        let wanted = pid.map(|pid| self.reader().value(pid)).transpose().ok()?;
        (0..code.process_count(self.state))
            .filter(|&pid| wanted.is_none_or(|wanted| wanted == pid as i32))
            .map(|pid| code.occupant(self.state, pid))
            .find(|&id| code.instances[id].proctype == proctype)
    }

    fn reader(&self) -> Reader<'_> {
        Reader::new(&self.system.code, self.state, false)
    }
}

/// The cell of a global, or of a local of `process`.
fn cell_of(code: &Code, variable: VarId, process: Option<InstanceId>) -> Option<CellId> {
    code.cells.iter().position(|cell| {
        cell.variable == Some(variable) && (cell.owner.is_none() || cell.owner == process)
    })
}
