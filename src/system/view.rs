//! Shows states and messages in the model's own names.

pub use super::event::Binding;

use super::System;
use super::event::Transfer;
use crate::code::storage::{Cell, Channel};
use crate::code::value::indices_of;
use crate::code::{CellId, InstanceId};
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
        let variables = self.live_cells(state).flat_map(|(id, cell)| {
            let elements = (0..cell.len()).filter_map(move |at| self.element(id, at, state));
            elements.filter(|binding| cell.offset(0).is_some() || !binding.names_itself())
        });
        let channels = self.live_channels(state).map(|channel| self.contents(channel, state));
        variables.chain(channels).collect()
    }

    /// What differs in `after`. For a new process, that is its parameters and its other locals
    /// that are not 0.
    pub fn changes(&self, before: &[u8], after: &[u8]) -> Vec<Binding> {
        let (code, mut changes) = (&self.code, Vec::new());
        let newborn = |owner: Option<InstanceId>| owner.filter(|&id| !code.is_live(before, id));
        for (id, cell) in self.live_cells(after) {
            let newborn = newborn(cell.owner).map(|owner| &code.instances[owner]);
            let is_news = |&at: &usize| match newborn {
                Some(process) => process.parameters.contains(&id) || cell.load(after, at) != 0,
                None => cell.load(before, at) != cell.load(after, at),
            };
            let news = (0..cell.len()).filter(is_news).filter_map(|at| self.element(id, at, after));
            changes.extend(news.filter(|binding| newborn.is_none() || !binding.names_itself()));
        }
        let has_changed = |channel: &&Channel| {
            let bytes = channel.offset..channel.offset + channel.byte_len();
            match newborn(channel.owner) {
                Some(_) => channel.len(after) > 0,
                None => before[bytes.clone()] != after[bytes],
            }
        };
        let channels = self.live_channels(after).filter(has_changed);
        changes.extend(channels.map(|channel| self.contents(channel, after)));
        changes
    }

    pub fn processes(&self, state: &[u8]) -> Vec<Process> {
        let process = |pid: usize| {
            let instance = &self.code.instances[self.code.occupant(state, pid)];
            let at = self.code.location(state, instance);
            let location = &self.program.proctypes[instance.proctype].locations[at];
            let mut waiting_on: Vec<SiteId> = location.edges.iter().map(|edge| edge.site).collect();
            waiting_on.dedup();
            let (site, valid_end) = (location.site, instance.locations[at].valid_end);
            Process {
                pid,
                proctype: instance.proctype,
                site,
                valid_end,
                ended: at == instance.end,
                waiting_on,
            }
        };
        (0..self.code.process_count(state)).map(process).collect()
    }

    pub(crate) fn transfer(
        &self,
        channel: usize,
        values: &[i32],
        position: usize,
        keep: bool,
    ) -> Transfer {
        let channel = &self.code.channels[channel];
        let message = self.message(channel, values.iter().copied());
        Transfer {
            channel: self.channel_name(channel),
            message,
            position,
            rendezvous: channel.capacity == 0,
            keep,
        }
    }

    /// What `printf` writes.
    pub(crate) fn printed(&self, format: &str, arguments: &[Expr], values: &[i32]) -> String {
        let mtype = |index: usize| {
            let scalar = if let Expr::Load(place) = &arguments[index] {
                self.code.cells[place.variable].scalar
            } else {
                Scalar::BYTE
            };
            self.value(
                if let Scalar::Mtype(_) = scalar { scalar } else { Scalar::Mtype(0) },
                values[index],
            )
        };
        crate::system::printf::render(format, values, &mtype)
    }

    fn live_cells(&self, state: &[u8]) -> impl Iterator<Item = (CellId, &Cell)> {
        let cells = self.code.cells.iter().enumerate();
        cells.filter(|(_, cell)| cell.variable.is_some() && self.exists(cell.owner, state))
    }

    /// Those that can hold a message.
    pub(crate) fn live_channels(&self, state: &[u8]) -> impl Iterator<Item = &Channel> {
        let channels = self.code.channels.iter();
        channels.filter(|channel| channel.capacity > 0 && self.exists(channel.owner, state))
    }

    fn exists(&self, owner: Option<InstanceId>, state: &[u8]) -> bool {
        owner.is_none_or(|owner| self.code.is_live(state, owner))
    }

    pub(crate) fn element(&self, cell: CellId, element: usize, state: &[u8]) -> Option<Binding> {
        let cell = &self.code.cells[cell];
        Some(Binding {
            name: self.name(cell.variable?, element, cell.owner),
            value: self.value(cell.scalar, cell.load(state, element)),
        })
    }

    pub(crate) fn contents(&self, channel: &Channel, state: &[u8]) -> Binding {
        let message = |position| {
            format!(
                "[{}]",
                self.message(
                    channel,
                    (0..channel.fields.len()).map(|field| channel.field(state, position, field))
                )
            )
        };
        let messages: String = (0..channel.len(state)).map(message).collect();
        Binding {
            name: self.channel_name(channel),
            value: if messages.is_empty() { "empty".to_owned() } else { messages },
        }
    }

    fn message(&self, channel: &Channel, values: impl Iterator<Item = i32>) -> String {
        channel
            .fields
            .iter()
            .zip(values)
            .map(|(&(scalar, _), value)| self.value(scalar, value))
            .collect::<Vec<_>>()
            .join(",")
    }

    fn channel_name(&self, channel: &Channel) -> String {
        self.name(channel.name.0, channel.name.1, channel.owner)
    }

    fn name(&self, variable: VarId, element: usize, owner: Option<InstanceId>) -> String {
        let variable = &self.program.variables[variable];
        let process = owner.map(|owner| &self.code.instances[owner]);
        let prefix = process.map_or(String::new(), |process| {
            format!("{}[{}]:", self.program.proctypes[process.proctype].name, process.slot)
        });
        let fill = |name: String, index: i32| name.replacen("[]", &format!("[{index}]"), 1);
        prefix + &indices_of(&variable.dims, element).into_iter().fold(variable.name.clone(), fill)
    }

    fn value(&self, scalar: Scalar, value: i32) -> String {
        let index = usize::try_from(value).ok();
        let name = match scalar {
            Scalar::Mtype(family) => index
                .and_then(|index| self.program.mtypes.get(family)?.get(index.checked_sub(1)?))
                .cloned(),
            Scalar::Chan => {
                match index.and_then(|index| self.code.numbered.get(index)).map(Vec::as_slice) {
                    Some(&[only]) => Some(self.channel_name(&self.code.channels[only])),
                    _ => None,
                }
            }
            _ => None,
        };
        name.unwrap_or_else(|| value.to_string())
    }
}
