//! Models in which nothing can tell which process has which pid, or which channel which number.
//!
//! Two states of such a model behave alike if they differ only in the order of their processes,
//! with the channels renumbered to match, and in ended processes that wait to be removed. So two
//! `run`s commute, and a removal changes nothing but how soon a [join](super::joins) comes true.

use super::joins::Joiner;
use super::value::element_count;
use super::{COUNT, Code, Frame};
use crate::ir::{Action, BinaryOp, Edition, Expr, Field, Place, Program, Scalar, VarId};

pub(super) fn is_anonymous(program: &Program, code: &Code) -> bool {
    let removal_is_idle = code.processes().iter().all(|it| it.provided.is_none() || !it.can_end);
    let end_is_plain =
        program.proctypes.iter().map(|it| &it.locations[it.end]).all(|end| !end.progress);
    program.edition >= Edition::Second
        && removal_is_idle
        && end_is_plain
        && !(code.uses_priorities || code.last.is_some() || code.monitor.is_fair())
        && Inspector::new(program).finds_no_name()
}

struct Inspector<'a> {
    program: &'a Program,
    /// Processes have channels, whose numbers depend on the order of the processes.
    numbers_vary: bool,
}

impl<'a> Inspector<'a> {
    fn new(program: &'a Program) -> Self {
        let is_local = |variable: VarId| program.variables[variable].owner.is_some();
        Self { program, numbers_vary: program.channels.iter().any(|decl| is_local(decl.variable)) }
    }

    fn finds_no_name(&self) -> bool {
        let program = self.program;
        let started: Vec<_> = program.edges().filter_map(|edge| edge.action.started()).collect();
        let mut proctypes = program.proctypes.iter().enumerate();
        // The pid of an initial process is a constant.
        proctypes.all(|(id, proctype)| {
            let pid = !started.contains(&id);
            let joiner = pid.then(|| Joiner::new(program, id)).flatten();
            let is_excused = |at, index| joiner.as_ref().is_some_and(|it| it.excuses(at, index));
            (0..).zip(&proctype.locations).all(|(at, location)| {
                let mut edges = location.edges.iter().enumerate();
                edges.all(|(index, edge)| self.action(&edge.action, pid) || is_excused(at, index))
            }) && proctype
                .initialisers
                .iter()
                .all(|first| self.stored(first.variable, &first.value, pid))
        }) && program.initialisers.iter().all(|first| self.plain(&first.value, false))
            && program.conditions().all(|(condition, _)| self.plain(condition, false))
    }

    /// A number may pass from a process to its own variables and to those of its children, which
    /// it outlives. Through a global or a message it could outlast its channel.
    fn action(&self, action: &Action, pid: bool) -> bool {
        let plain = |expr: &Expr| self.plain(expr, pid);
        let plain_place = |place: &Place| !self.is_chan(place) && place.indices.iter().all(plain);
        match action {
            Action::Guard(value) | Action::Discard(value) | Action::Assert(value) => plain(value),
            Action::Assign(place, value) => {
                place.indices.iter().all(plain) && self.stored(place.variable, value, pid)
            }
            Action::Print { arguments, .. } => arguments
                .iter()
                .all(|value| *value == Expr::Pid || plain(value) || self.channel(value, pid)),
            Action::Send { channel, values, .. } => {
                self.channel(channel, pid) && values.iter().all(plain)
            }
            Action::Receive { channel, fields, .. } => {
                self.channel(channel, pid)
                    && fields.iter().all(|field| match field {
                        Field::Store(place) => plain_place(place),
                        Field::Match(value) => plain(value),
                        Field::Ignore => true,
                    })
            }
            Action::Run { proctype, arguments, result, .. } => {
                let parameters =
                    self.program.proctypes[*proctype].parameters.iter().flat_map(|&id| {
                        std::iter::repeat_n(id, element_count(&self.program.variables[id].dims))
                    });
                result.is_none()
                    && parameters.zip(arguments).all(|(id, value)| self.stored(id, value, pid))
            }
            Action::SetPriority { .. } => false,
        }
    }

    fn stored(&self, variable: VarId, value: &Expr, pid: bool) -> bool {
        let target = &self.program.variables[variable];
        if self.numbers_vary && target.scalar == Scalar::Chan {
            target.owner.is_some() && self.channel(value, pid)
        } else {
            self.plain(value, pid)
        }
    }

    /// Whether an expression that is used as a channel names the same one however they are numbered.
    fn channel(&self, expr: &Expr, pid: bool) -> bool {
        match expr {
            Expr::Load(place) if self.is_chan(place) => {
                place.indices.iter().all(|index| self.plain(index, pid))
            }
            _ => *expr == Expr::Const(0) || !self.numbers_vary && self.plain(expr, pid),
        }
    }

    /// Whether the value depends on no pid and no channel's number. `pid` allows `_pid`.
    fn plain(&self, expr: &Expr, pid: bool) -> bool {
        let mut children = Vec::new();
        expr.each_child(|child| children.push(child));
        let all_plain = |exprs: &[&Expr]| exprs.iter().all(|expr| self.plain(expr, pid));
        let is_chan = |expr: &&Expr| matches!(expr, Expr::Load(place) if self.is_chan(place));
        match expr {
            Expr::Pid => pid,
            Expr::Load(place) if self.is_chan(place) => false,
            Expr::Channel(..) | Expr::Poll { .. } => {
                self.channel(children[0], pid) && all_plain(&children[1..])
            }
            Expr::Binary(BinaryOp::Eq | BinaryOp::Ne, ..) if children.iter().any(is_chan) => {
                children.iter().all(|side| self.channel(side, pid))
            }
            Expr::Const(_)
            | Expr::Load(_)
            | Expr::Unary(..)
            | Expr::Binary(..)
            | Expr::Conditional(..)
            | Expr::Timeout
            | Expr::NonProgress => all_plain(&children),
            _ => false,
        }
    }

    fn is_chan(&self, place: &Place) -> bool {
        self.numbers_vary && self.program.variables[place.variable].scalar == Scalar::Chan
    }
}

impl Code {
    /// Bytes that are equal for states that an anonymous model cannot tell apart. For any other
    /// model, the state itself.
    ///
    /// Each channel is described by its declaration and its messages, wherever it is referred to. So
    /// a few states that differ only in who shares a channel get equal bytes too.
    pub fn anonymous_form(&self, state: &[u8]) -> Vec<u8> {
        if !self.anonymous {
            return state.to_vec();
        }
        let is_running =
            |&frame: &Frame| self.location_in(state, frame) != self.instances[frame.instance].end;
        let running = self.frames(state).filter(is_running);
        let mut processes: Vec<Vec<u8>> =
            running.map(|frame| self.describe(state, frame)).collect();
        processes.sort_unstable();
        [state[COUNT + 1..self.state_lens[0]].to_vec(), processes.concat()].concat()
    }

    fn describe(&self, state: &[u8], frame: Frame) -> Vec<u8> {
        let process = &self.instances[frame.instance];
        let mut bytes =
            [process.proctype, self.location_in(state, frame)].map(usize::to_le_bytes).concat();
        for cell in process.cells.clone() {
            for element in 0..self.cells[cell].len() {
                let value = self.load(state, frame, cell, element);
                match self.queue(state, value).filter(|_| self.cells[cell].scalar == Scalar::Chan) {
                    Some(queue) => {
                        let (variable, element) = queue.channel.name;
                        bytes.extend([variable, element].map(usize::to_le_bytes).concat());
                        bytes.extend(&state[queue.bytes()]);
                    }
                    None => bytes.extend(value.to_le_bytes()),
                }
            }
        }
        bytes
    }
}
