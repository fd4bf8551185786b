//! Models in which nothing can tell which process has which pid, or which channel which number.
//!
//! Two states of such a model behave alike if they differ only in the order of their processes,
//! with the channels renumbered to match, and in ended processes that wait to be removed. So two
//! `run`s commute, and a removal changes nothing but how soon a [final wait](super::final_waits) comes true.

#![deny(clippy::wildcard_enum_match_arm)]

use super::final_waits::Waiter;
use super::value::element_count;
use super::{COUNT, Code, Frame};
use crate::ir::effects::{Builtin, Effect};
use crate::ir::fragment::{Body, Fragment, Position};
use crate::ir::{Action, BinaryOp, Expr, Field, Place, Program, Scalar, VarId};

pub(super) fn is_anonymous(program: &Program, code: &Code) -> bool {
    let removal_is_idle = code.processes().iter().all(|it| it.provided.is_none() || !it.can_end);
    let end_is_plain =
        program.proctypes.iter().map(|it| &it.locations[it.end]).all(|end| !end.progress);
    program.passes.anonymity
        && removal_is_idle
        && end_is_plain
        && !(code.uses_priorities || code.last.is_some() || code.monitor.is_fair())
        && Inspector::new(program).finds_no_name()
}

/// Shows, for each piece of code, that it depends on no pid and no channel's number.
struct Inspector<'a> {
    program: &'a Program,
    /// Processes have channels, whose numbers depend on the order of the processes.
    numbers_vary: bool,
    /// By proctype: no `run` starts it, so the pid of each of its processes is a constant.
    is_initial_only: Vec<bool>,
}

impl<'a> Inspector<'a> {
    fn new(program: &'a Program) -> Self {
        let is_local = |variable: VarId| program.variables[variable].owner.is_some();
        let mut is_initial_only = vec![true; program.proctypes.len()];
        for started in program.edges().filter_map(|edge| edge.action.started()) {
            is_initial_only[started] = false;
        }
        let numbers_vary = program.channels.iter().any(|decl| is_local(decl.variable));
        Self { program, numbers_vary, is_initial_only }
    }

    fn finds_no_name(&self) -> bool {
        let waiter =
            |id: usize| self.is_initial_only[id].then(|| Waiter::new(self.program, id)).flatten();
        let waiters: Vec<_> = (0..self.program.proctypes.len()).map(waiter).collect();
        let is_final_wait = |position| {
            let Position::Statement { proctype, location, option } = position else { return false };
            waiters[proctype].as_ref().is_some_and(|waiter| waiter.excuses(location, option))
        };
        let mut code = self.program.fragments();
        code.all(|fragment| self.is_nameless(fragment) || is_final_wait(fragment.position))
    }

    fn is_nameless(&self, fragment: Fragment) -> bool {
        let pid = match fragment.position {
            Position::Statement { proctype, .. } | Position::LocalValue(proctype) => {
                self.is_initial_only[proctype]
            }
            // The reader writes a field that stands for any value as `_pid`.
            Position::Trace => true,
            Position::Provided(_) | Position::GlobalValue | Position::Claim => false,
        };
        match fragment.body {
            Body::Statement(action) => self.action(action, pid),
            // A global starts as 0 anyway.
            Body::FirstValue(first) if first.value == Expr::Const(0) => true,
            Body::FirstValue(first) => self.stored(first.variable, &first.value, pid),
            Body::Condition(test) => self.plain(test, pid),
        }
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
        if let Expr::Load(place) = expr
            && self.is_chan(place)
        {
            return place.indices.iter().all(|index| self.plain(index, pid));
        }
        *expr == Expr::Const(0) || !self.numbers_vary && self.plain(expr, pid)
    }

    /// Whether the value depends on no pid and no channel's number. `pid` allows `_pid`.
    fn plain(&self, expr: &Expr, pid: bool) -> bool {
        let is_chan = |expr: &Expr| matches!(expr, Expr::Load(place) if self.is_chan(place));
        if let Expr::Binary(BinaryOp::Eq | BinaryOp::Ne, left, right) = expr
            && (is_chan(left) || is_chan(right))
        {
            return self.channel(left, pid) && self.channel(right, pid);
        }
        let mut is_plain = true;
        let mut inspected = None;
        expr.own_effects(&mut |effect| {
            inspected = inspected.or(effect.channel());
            is_plain &= self.allows(effect, pid);
        });
        expr.each_child(|child| {
            let is_channel = inspected.is_some_and(|channel| std::ptr::eq(channel, child));
            is_plain &= if is_channel { self.channel(child, pid) } else { self.plain(child, pid) };
        });
        is_plain
    }

    /// Whether an effect of an expression is the same in states that differ only in the order of
    /// their processes and in ended ones.
    fn allows(&self, effect: Effect, pid: bool) -> bool {
        match effect {
            Effect::Read(place) => !self.is_chan(place),
            Effect::Inspect(..) | Effect::Fail(_) => true,
            Effect::Observe(Builtin::Pid) => pid,
            // Removals come before any timeout, and no process ends at a progress label.
            Effect::Observe(Builtin::Timeout | Builtin::ProgressLabels) => true,
            Effect::Observe(
                Builtin::ProcessCount
                | Builtin::Last
                | Builtin::AcceptLabels
                | Builtin::Enabled
                | Builtin::PcValue
                | Builtin::Priority,
            )
            | Effect::ReadRemote(..)
            | Effect::Locate(..) => false,
            // No expression has these.
            Effect::Write(_)
            | Effect::Transfer(_)
            | Effect::Start(_)
            | Effect::SetPriority
            | Effect::Assert => false,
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
                let is_chan = self.cells[cell].scalar == Scalar::Chan;
                match if is_chan { self.queue(state, value) } else { None } {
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
