//! Shows states and messages in the model's own names.

pub use super::event::Binding;

use super::System;
use super::event::Transfer;
use crate::code::value::indices_of;
use crate::code::{CellId, Frame, Queue};
use crate::ir::{Expr, ProctypeId, Scalar, SiteId, VarId};

/// Where a live process is.
#[derive(Clone, Debug)]
pub struct Process {
    pub pid: usize,
    pub proctype: ProctypeId,
    pub site: SiteId,
    pub valid_end: bool,
    /// It is at its closing brace.
    pub ended: bool,
    /// The statements that it could take next.
    pub waiting_on: Vec<SiteId>,
}

impl System {
    /// All variables and channels of a state.
    pub fn values(&self, state: &[u8]) -> Vec<Binding> {
        let view = self.view(state);
        let variables = view.elements().filter_map(|(frame, cell, index)| {
            let is_constant = self.code.offset_in(frame, cell, index).is_none();
            view.variable(frame, cell, index)
                .filter(|binding| !(is_constant && binding.names_itself()))
        });
        variables.chain(view.buffers().map(|queue| view.contents(queue))).collect()
    }

    /// What differs in `after`. For a new process, that is its parameters and its other locals
    /// that are not 0.
    pub fn changes(&self, before: &[u8], after: &[u8]) -> Vec<Binding> {
        let code = &self.code;
        let view = self.view(after);
        let is_new =
            |frame: Frame| frame != Frame::OUTSIDE && frame.pid >= code.process_count(before);
        let variables = view.elements().filter_map(|(frame, cell, index)| {
            let value = code.load(after, frame, cell, index);
            if !is_new(frame) {
                let has_changed = value != code.load(before, frame, cell, index);
                return has_changed.then(|| view.variable(frame, cell, index))?;
            }
            let is_news = value != 0 || code.instances[frame.instance].parameters.contains(&cell);
            is_news
                .then(|| view.variable(frame, cell, index))?
                .filter(|binding| !binding.names_itself())
        });
        let channels = view.buffers().filter(|queue| match queue.owner.is_some_and(is_new) {
            true => queue.len(after) > 0,
            false => before[queue.bytes()] != after[queue.bytes()],
        });
        variables.chain(channels.map(|queue| view.contents(queue))).collect()
    }

    pub fn processes(&self, state: &[u8]) -> Vec<Process> {
        let process = |frame: Frame| {
            let instance = &self.code.instances[frame.instance];
            let at = self.code.location_in(state, frame);
            let location = &self.program.proctypes[instance.proctype].locations[at];
            let mut waiting_on: Vec<SiteId> = location.edges.iter().map(|edge| edge.site).collect();
            waiting_on.dedup();
            Process {
                pid: frame.pid,
                proctype: instance.proctype,
                site: location.site,
                valid_end: instance.locations[at].valid_end,
                ended: at == instance.end,
                waiting_on,
            }
        };
        self.code.frames(state).map(process).collect()
    }

    pub(crate) fn view<'a>(&'a self, state: &'a [u8]) -> View<'a> {
        View { system: self, state }
    }
}

/// Names what is in one state. Which channel a number stands for depends on the state.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    system: &'a System,
    state: &'a [u8],
}

impl<'a> View<'a> {
    /// An element of a cell as `frame` sees it, unless the cell is no variable of the model.
    pub fn variable(self, frame: Frame, cell: CellId, index: usize) -> Option<Binding> {
        let code = &self.system.code;
        let stored = &code.cells[cell];
        Some(Binding {
            name: self.name(stored.variable?, index, stored.owner.and(Some(frame))),
            value: self.value(stored.scalar, code.load(self.state, frame, cell, index)),
        })
    }

    /// The live channels that can hold a message.
    pub fn buffers(self) -> impl Iterator<Item = Queue<'a>> {
        self.system.code.queues(self.state).filter(|queue| queue.channel.capacity > 0)
    }

    pub fn contents(self, queue: Queue) -> Binding {
        let message = |position| {
            let fields = (0..).map(|field| queue.field(self.state, position, field));
            format!("[{}]", self.message(queue, fields))
        };
        let messages: String = (0..queue.len(self.state)).map(message).collect();
        let value = if messages.is_empty() { "empty".to_owned() } else { messages };
        Binding { name: self.channel_name(queue), value }
    }

    pub fn transfer(self, queue: Queue, values: &[i32], position: usize, keep: bool) -> Transfer {
        Transfer {
            channel: self.channel_name(queue),
            message: self.message(queue, values.iter().copied()),
            position,
            rendezvous: queue.channel.capacity == 0,
            keep,
        }
    }

    /// What `printf` writes.
    pub fn printed(self, format: &str, arguments: &[Expr], values: &[i32]) -> String {
        let mtype = |index: usize| {
            let scalar = match &arguments[index] {
                Expr::Load(place) => Some(self.system.code.cells[place.variable].scalar),
                _ => None,
            };
            let family = scalar.filter(|scalar| matches!(scalar, Scalar::Mtype(_)));
            self.value(family.unwrap_or(Scalar::Mtype(0)), values[index])
        };
        super::printf::render(format, values, &mtype)
    }

    /// The elements of the globals, and then those of each process.
    fn elements(self) -> impl Iterator<Item = (Frame, CellId, usize)> {
        let code = &self.system.code;
        let globals = (0..code.cells.len()).filter(|&cell| code.cells[cell].owner.is_none());
        let locals = code.frames(self.state).flat_map(|frame| {
            code.instances[frame.instance].cells.clone().map(move |cell| (frame, cell))
        });
        globals.map(|cell| (Frame::OUTSIDE, cell)).chain(locals).flat_map(|(frame, cell)| {
            (0..code.cells[cell].len()).map(move |index| (frame, cell, index))
        })
    }

    fn message(self, queue: Queue, values: impl Iterator<Item = i32>) -> String {
        let fields = queue.channel.fields.iter().zip(values);
        let fields: Vec<_> =
            fields.map(|(&(scalar, _), value)| self.value(scalar, value)).collect();
        fields.join(",")
    }

    fn channel_name(self, queue: Queue) -> String {
        let (variable, index) = queue.channel.name;
        self.name(variable, index, queue.owner)
    }

    fn name(self, variable: VarId, index: usize, owner: Option<Frame>) -> String {
        let System { program, code, .. } = self.system;
        let variable = &program.variables[variable];
        let prefix = owner.map_or(String::new(), |Frame { pid, instance, .. }| {
            format!("{}[{pid}]:", program.proctypes[code.instances[instance].proctype].name)
        });
        let fill = |name: String, index: i32| name.replacen("[]", &format!("[{index}]"), 1);
        prefix + &indices_of(&variable.dims, index).into_iter().fold(variable.name.clone(), fill)
    }

    fn value(self, scalar: Scalar, value: i32) -> String {
        let System { program, code, .. } = self.system;
        let name = match scalar {
            Scalar::Mtype(family) => usize::try_from(value)
                .ok()
                .and_then(|value| program.mtypes.get(family)?.get(value.checked_sub(1)?))
                .cloned(),
            Scalar::Chan => code.queue(self.state, value).map(|queue| self.channel_name(queue)),
            _ => None,
        };
        name.unwrap_or_else(|| value.to_string())
    }
}
