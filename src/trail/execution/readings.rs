//! The values that a statement or a claim reads, which explain why it fails or blocks.
//!
//! For `assert(a[i] < n)` they are the element of `a`, `i` and `n`. They come from the IR's
//! expressions, because a process's own code has its constants folded away. So each variable is
//! first matched to its cell in the process that evaluates it, the `asker`.

use crate::code::{COUNT, CellId, Code, EdgeId, Frame};
use crate::execute::evaluate::Reader;
use crate::ir::{self, Expr, Place, ProctypeId, VarId};
use crate::system::{Binding, System};

/// What an edge of a process reads or, without an edge, what its `provided` clause reads.
pub fn of_statement(
    system: &System,
    asker: Frame,
    edge: Option<EdgeId>,
    state: &[u8],
) -> Vec<Binding> {
    let mut readings = Readings { system, state, found: Vec::new() };
    match edge {
        Some(edge) => origins(system, asker, edge).for_each(|edge| readings.add_edge(edge, asker)),
        None => readings.add_provided(asker),
    }
    readings.found
}

/// What the `guards` of a claim read in `state`.
pub fn of_guards<'a>(
    system: &System,
    guards: impl Iterator<Item = &'a Expr>,
    state: &[u8],
) -> Vec<Binding> {
    let mut readings = Readings { system, state, found: Vec::new() };
    guards.for_each(|guard| readings.add(guard, Frame::OUTSIDE));
    readings.found
}

/// What the processes of a deadlock wait on, and the channels that still hold messages.
pub fn of_deadlock(system: &System, state: &[u8]) -> Vec<Binding> {
    let code = &system.code;
    let mut readings = Readings { system, state, found: Vec::new() };
    for asker in code.frames(state) {
        let process = &code.instances[asker.instance];
        let locations = &system.program.proctypes[process.proctype].locations;
        for edge in &locations[code.location_in(state, asker)].edges {
            readings.add_edge(edge, asker);
            readings.add_provided(asker);
        }
    }
    let view = system.view(state);
    for queue in view.buffers().filter(|queue| queue.len(state) > 0) {
        readings.keep(view.contents(queue));
    }
    readings.found
}

/// The edges of the IR that an edge of a process may have been made from. There is nearly
/// always just one.
fn origins(system: &System, asker: Frame, edge: EdgeId) -> impl Iterator<Item = &ir::Edge> {
    let process = &system.code.instances[asker.instance];
    let at = process.locations.partition_point(|location| location.edges.end <= edge);
    let edge = &process.edges[edge];
    let candidates = &system.program.proctypes[process.proctype].locations[at].edges;
    candidates.iter().filter(|origin| (origin.site, origin.target) == (edge.site, edge.target))
}

/// Collects the values that expressions read in one state, each once.
struct Readings<'a> {
    system: &'a System,
    state: &'a [u8],
    found: Vec<Binding>,
}

impl<'a> Readings<'a> {
    fn add_edge(&mut self, edge: &ir::Edge, asker: Frame) {
        edge.action.operands().into_iter().for_each(|operand| self.add(operand, asker));
        if let Some(channel) = edge.action.channel() {
            self.add_contents(channel, asker);
        }
    }

    fn add_provided(&mut self, asker: Frame) {
        let System { program, code, .. } = self.system;
        if let Some(test) = &program.proctypes[code.instances[asker.instance].proctype].provided {
            self.add(test, asker);
        }
    }

    /// Adds the parts of `expr` that can be read. `asker` is the process that evaluates it.
    fn add(&mut self, expr: &Expr, asker: Frame) {
        expr.visit(&mut |part| match part {
            Expr::Load(_) | Expr::Remote { .. } => _ = self.add_variable(part, asker),
            Expr::Channel(_, channel) | Expr::Poll { channel, .. } => {
                self.add_contents(channel, asker);
            }
            _ => {}
        });
    }

    fn add_variable(&mut self, expr: &Expr, asker: Frame) -> Option<()> {
        let (owner, cell, index) = self.element(expr, asker)?;
        let binding = self.system.view(self.state).variable(owner, cell, index);
        self.keep(binding.filter(|binding| !binding.names_itself())?);
        Some(())
    }

    /// Adds the messages in the channel that an expression names, unless that is a rendezvous.
    fn add_contents(&mut self, channel: &Expr, asker: Frame) -> Option<()> {
        let queue = self.reader(asker).queue(&self.resolved(channel, asker)?).ok();
        let queue = queue.filter(|queue| queue.channel.capacity > 0)?;
        self.keep(self.system.view(self.state).contents(queue));
        Some(())
    }

    fn keep(&mut self, binding: Binding) {
        if !self.found.contains(&binding) {
            self.found.push(binding);
        }
    }

    /// The element that a variable or a remote reference names, with the process that has it.
    fn element(&self, expr: &Expr, asker: Frame) -> Option<(Frame, CellId, usize)> {
        let (owner, place) = match expr {
            Expr::Load(place) => (asker, place),
            Expr::Remote { proctype, pid, place } => {
                (self.process(*proctype, pid.as_deref(), asker)?, place)
            }
            _ => return None,
        };
        let variable = cell_of(&self.system.code, place.variable, owner)?;
        let indices = place.indices.iter().map(|index| self.resolved(index, asker));
        let place = Place { variable, indices: indices.collect::<Option<_>>()? };
        Some((owner, variable, self.reader(asker).element(&place).ok()?))
    }

    /// The expression with values in place of its variables, unless one cannot be read or it asks
    /// where a process is.
    fn resolved(&self, expr: &Expr, asker: Frame) -> Option<Expr> {
        let code = &self.system.code;
        match expr {
            Expr::Load(_) | Expr::Remote { .. } => {
                let (owner, cell, index) = self.element(expr, asker)?;
                Some(Expr::Const(code.load(self.state, owner, cell, index)))
            }
            Expr::ProcessCount => Some(Expr::scalar(COUNT)),
            Expr::Last => code.last.map(Expr::scalar),
            Expr::At { .. } | Expr::NonProgress | Expr::Accepting => None,
            _ => {
                let mut expr = expr.clone();
                let mut is_whole = true;
                expr.each_child_mut(|child| match self.resolved(child, asker) {
                    Some(value) => *child = value,
                    None => is_whole = false,
                });
                is_whole.then_some(expr)
            }
        }
    }

    /// The live process of this type that has this pid, or else the oldest.
    fn process(&self, proctype: ProctypeId, pid: Option<&Expr>, asker: Frame) -> Option<Frame> {
        let code = &self.system.code;
        let wanted = match pid {
            Some(pid) => Some(self.reader(asker).value(&self.resolved(pid, asker)?).ok()?),
            None => None,
        };
        code.frames(self.state)
            .filter(|frame| wanted.is_none_or(|wanted| wanted == frame.pid as i32))
            .find(|frame| code.instances[frame.instance].proctype == proctype)
    }

    fn reader(&self, asker: Frame) -> Reader<'a> {
        Reader::new(&self.system.code, self.state, false).within(asker)
    }
}

/// The cell of a global, or of a local of `process`.
fn cell_of(code: &Code, variable: VarId, process: Frame) -> Option<CellId> {
    code.cells.iter().position(|cell| {
        cell.variable == Some(variable) && cell.owner.is_none_or(|owner| owner == process.instance)
    })
}
