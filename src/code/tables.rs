//! The tables that make up the code, and the simple questions about them.
//!
//! A channel has both an *index* and a *number*. The index is its place in [`Code::channels`]. The
//! number is what a `chan` variable holds in a state, from 1. Processes that take turns in a slot
//! give the same numbers to different channels, and [`Code::numbered`] leads from one to the other.

use super::channel_sets::PointsTo;
use super::ids::{COUNT, CellId, EdgeId, InstanceId};
use super::instance::{Instance, Move, Reset};
use super::monitor::Monitor;
use super::observers::Observers;
use super::storage::{Cell, Channel};
use super::tail::Tails;
use super::value::element_at;
use crate::ir::effects::ProcessRef;
use crate::ir::{Action, Expr, Initialiser, LocationId, Place, ProctypeId, Scalar, SiteId};
use std::collections::BTreeSet;
use std::ops::Range;

/// As the constant pid of an `At`: any dynamic process of that type.
pub(crate) const ANY_PID: i32 = -1;

/// A model that is ready to execute. Four passes fill it in, in this order:
///
/// 1. `layout` gives it its cells, channels and slots.
/// 2. `specialise` gives each instance its statements, and builds the monitor.
/// 3. `annotate` works out which channels each statement can name, where steps can end, and who
///    observes what. Symmetry has it do the first two again if it widens the sets of channels.
/// 4. The reductions add the resets and the tails.
#[derive(Default)]
pub(crate) struct Code {
    pub cells: Vec<Cell>,
    /// The first values of the globals, in order.
    pub initialisers: Vec<Initialiser>,
    /// The globals that are dead in the initial state.
    pub start_resets: Vec<Reset>,
    pub channels: Vec<Channel>,
    /// For each channel number, the indices of the channels that can have it. They belong to the
    /// same slot.
    pub numbered: Vec<Vec<usize>>,
    /// The channels that each `chan` variable can name.
    pub points_to: PointsTo,
    /// For each channel number, the fixed slots whose code has a rendezvous receive on it. The
    /// channels of dynamic processes share the last entry.
    pub receivers: Vec<Vec<usize>>,
    pub slots: Vec<Slot>,
    pub dynamic: Option<Dynamic>,
    /// Where each slot begins, and where the last one ends. So a state with `n` processes in fixed
    /// slots is `state_lens[n]` bytes long.
    pub state_lens: Vec<usize>,
    /// The instances of all slots in order, and last the monitor's.
    pub instances: Vec<Instance>,
    /// The instance of each edge, with the edges of all instances numbered in a row.
    pub edge_owners: Vec<InstanceId>,
    pub monitor: Monitor,
    /// The cell of `_last`, if the model reads it.
    pub last: Option<CellId>,
    /// If states do without `_last`: the `printf`s that show it, and its position among their arguments.
    pub printed_last: BTreeSet<(SiteId, usize)>,
    pub uses_priorities: bool,
    pub uses_timeout: bool,
    /// A `run` can get the pid of a process that was removed, or an instance that another process has too.
    pub reuses_slots: bool,
    /// Something can see whether an ended process has been removed yet.
    pub removals_are_seen: bool,
    /// Pids are reused, but nothing can tell which process has which, or which channel has which number.
    pub anonymous: bool,
    /// A send to a full channel is executable, and its message is lost.
    pub lossy_send: bool,
    /// An atomic sequence does not go on twice from one point of a step.
    pub drops_repeats: bool,
    /// Set once the reductions are planned, if all their merging can be stated this way. It only
    /// makes compiled code faster.
    pub tails: Option<Tails>,
    /// For the analyses alone. Code that was loaded from a run folder has none.
    pub observers: Observers,
}

/// The place of one pid in a state.
pub(crate) struct Slot {
    pub offset: usize,
    /// Stored at `offset`: the occupant's [`Instance::first_control`] plus its location.
    pub control: Scalar,
    /// The instances that can occupy the slot, one for each proctype.
    pub instances: Range<InstanceId>,
}

/// The processes that have no fixed slot.
pub(crate) struct Dynamic {
    /// The pid of the first dynamic process. It is also the index of the last slot, which holds the
    /// instances of all dynamic processes, with the offsets that they have at that pid.
    pub slot: usize,
    /// The first number that their channels get. From here on, `Code::numbered` does not go by the
    /// numbers in states, but has an entry for each channel that an instance declares.
    pub first_channel: usize,
    /// For each value of a dynamic process's control, its instance.
    pub occupants: Vec<InstanceId>,
    /// A bound on the length of a state, with room for the longest process wherever one begins.
    pub max_state_len: usize,
}

impl Code {
    #[inline]
    pub fn process_count(&self, state: &[u8]) -> usize {
        usize::from(state[COUNT])
    }

    pub fn max_state_len(&self) -> usize {
        self.dynamic
            .as_ref()
            .map_or(self.state_lens[self.slots.len()], |dynamic| dynamic.max_state_len)
    }

    /// The number of pids that have a slot of their own.
    #[inline]
    pub fn fixed_slots(&self) -> usize {
        self.dynamic.as_ref().map_or(self.slots.len(), |dynamic| dynamic.slot)
    }

    #[inline]
    pub fn is_dynamic(&self, instance: &Instance) -> bool {
        self.dynamic.as_ref().is_some_and(|dynamic| dynamic.slot == instance.slot)
    }

    /// Whether this offset is in the dynamic slot, and so lies elsewhere for each process.
    #[inline]
    pub fn is_relative(&self, offset: usize) -> bool {
        self.dynamic.as_ref().is_some_and(|dynamic| offset >= self.state_lens[dynamic.slot])
    }

    /// Whether the channel with this index belongs to a dynamic process.
    pub fn is_dynamic_channel(&self, channel: usize) -> bool {
        self.channels[channel].owner.is_some_and(|owner| self.is_dynamic(&self.instances[owner]))
    }

    /// The fixed slots that may answer a rendezvous on the channel with this number.
    pub fn receivers_on(&self, number: usize) -> &[usize] {
        &self.receivers[number.min(self.receivers.len() - 1)]
    }

    /// The instances that are processes, which leaves out the monitor.
    pub fn processes(&self) -> &[Instance] {
        &self.instances[..self.monitor.instance]
    }

    /// The instance that occupies a live, fixed slot.
    #[inline]
    pub fn occupant(&self, state: &[u8], slot: usize) -> InstanceId {
        let slot = &self.slots[slot];
        if slot.instances.len() == 1 {
            return slot.instances.start;
        }
        let control = slot.control.load(state, slot.offset) as usize;
        let candidates = &self.instances[slot.instances.clone()];
        slot.instances.start
            + candidates.partition_point(|instance| instance.first_control <= control)
            - 1
    }

    /// The instance and edge of a move.
    #[inline]
    pub fn edge_of(&self, step: Move) -> (InstanceId, EdgeId) {
        let id = self.edge_owners[step.number()];
        (id, step.number() - self.instances[id].first_edge)
    }

    /// The instance that a process of this type has at this pid.
    pub fn instance_at(&self, pid: usize, proctype: ProctypeId) -> Option<InstanceId> {
        let slot = self.slots.get(pid.min(self.fixed_slots()))?;
        slot.instances.clone().find(|&id| self.instances[id].proctype == proctype)
    }

    /// The instance that a remote reference asks about.
    pub fn referred(&self, process: ProcessRef) -> Option<InstanceId> {
        let pid = process.pid.and_then(|pid| usize::try_from(pid.constant()?).ok());
        self.instance_at(pid.unwrap_or(self.fixed_slots()), process.proctype)
    }

    /// The instance that a specialised `At` or `Remote` asks about.
    pub fn watched(&self, proctype: ProctypeId, pid: &Option<Box<Expr>>) -> Option<InstanceId> {
        self.referred(ProcessRef { proctype, pid: pid.as_deref() })
    }

    /// Whether the instance of a fixed slot has a process.
    pub fn is_live(&self, state: &[u8], id: InstanceId) -> bool {
        let slot = self.instances[id].slot;
        slot < self.process_count(state) && self.occupant(state, slot) == id
    }

    /// Where the process of a fixed slot is.
    #[inline]
    pub fn location(&self, state: &[u8], instance: &Instance) -> LocationId {
        // The monitor has no slot, and one location.
        self.slots.get(instance.slot).map_or(0, |slot| {
            slot.control.load(state, slot.offset) as usize - instance.first_control
        })
    }

    /// The channels, by index, that an expression may name.
    pub fn channels_named(&self, expr: &Expr) -> Vec<usize> {
        self.points_to.channels(&self.cells, &self.numbered, expr)
    }

    /// The cell that each argument of a `run` goes to, for each process that it can start.
    pub fn passed<'a>(
        &'a self,
        proctype: ProctypeId,
        arguments: &'a [Expr],
    ) -> impl Iterator<Item = (CellId, &'a Expr)> {
        self.processes().iter().filter(move |child| child.proctype == proctype).flat_map(
            move |child| {
                let cells = child
                    .parameters
                    .iter()
                    .flat_map(|&cell| std::iter::repeat_n(cell, self.cells[cell].len()));
                cells.zip(arguments)
            },
        )
    }

    /// The element that a place names in every state, if there is one.
    pub fn fixed_element(&self, place: &Place) -> Option<usize> {
        element_at(&self.cells[place.variable].dims, place.indices.iter().map(Expr::constant))
    }

    /// Whether some variable is reset somewhere.
    pub fn has_resets(&self) -> bool {
        let of_processes = self.processes().iter().flat_map(|process| {
            process.edges.iter().map(|edge| &edge.resets).chain([&process.start_resets])
        });
        of_processes.chain([&self.start_resets]).any(|resets| !resets.is_empty())
    }

    /// Whether the action may be an event of a `trace` block.
    pub fn is_traced(&self, action: &Action) -> bool {
        let Some(transfer) = action.transfer() else { return false };
        let scopes = self.monitor.traces.iter().flat_map(|trace| &trace.scope);
        scopes.filter(|(direction, _)| *direction == transfer.direction).any(|(_, watched)| {
            let used = self.channels_named(transfer.channel);
            self.channels_named(watched).iter().any(|channel| used.contains(channel))
        })
    }
}
