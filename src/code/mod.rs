//! A model laid out in bytes, with one copy of its code for each process that can exist.
//!
//! A state is the process count, `_last` if it is used, the claim monitors, the globals, the global
//! channels, and then one slot for each live process: control, priority if used, locals, channels.
//! It ends after the last live slot.
//!
//! The code reuses the IR's expressions, where a variable now names a [`Cell`]. `Pid`,
//! `ProcessCount`, `Last`, `NonProgress` and `Remote` no longer occur. `At` always has a constant pid, and with no
//! locations asks only whether that process exists and has that type.

pub mod annotate;
mod checks;
pub mod error;
mod known;
mod layout;
pub mod limits;
mod monitor;
mod observers;
pub mod points_to;
mod spawn;
pub mod specialise;
pub mod storage;
pub mod value;

pub use checks::Checks;

use crate::ir::{
    Action, BinaryOp, Expr, Initialiser, LocationId, Place, ProctypeId, Scalar, SiteId,
};
use points_to::PointsTo;
use std::ops::Range;
use storage::{Cell, Channel};
use value::element_at;

/// An index into [`Code::cells`].
pub(crate) type CellId = usize;
/// An index into [`Code::instances`].
pub(crate) type InstanceId = usize;
/// An index into [`Instance::edges`].
pub(crate) type EdgeId = usize;

/// The cell, and also the offset, of the number of live processes.
pub(crate) const COUNT: usize = 0;

pub(crate) struct Code {
    pub cells: Vec<Cell>,
    pub initialisers: Vec<Initialiser>,
    /// The globals that are dead in the initial state.
    pub start_resets: Vec<Reset>,
    pub channels: Vec<Channel>,
    /// For each channel number, the channels that can have it. They belong to the same slot.
    pub numbered: Vec<Vec<usize>>,
    pub points_to: PointsTo,
    /// For each channel number, the slots whose code has a rendezvous receive on it.
    pub receivers: Vec<Vec<usize>>,
    pub slots: Vec<Slot>,
    /// The length of a state, by its number of processes.
    pub state_lens: Vec<usize>,
    /// Those of the slots, and last the monitor.
    pub instances: Vec<Instance>,
    /// The instance of each edge, with the edges of all instances numbered in a row.
    pub edge_owners: Vec<InstanceId>,
    pub monitor: Monitor,
    /// The cell of `_last`, if the model reads it.
    pub last: Option<CellId>,
    pub uses_priorities: bool,
    pub uses_timeout: bool,
    /// The model reads another process's state in a way that the reductions do not follow.
    pub introspection: Option<(&'static str, SiteId)>,
    /// A `run` can get the pid of a process that was removed.
    pub reuses_slots: bool,
    /// Something that can see whether an ended process has been removed yet.
    pub removal_observer: Option<&'static str>,
    /// Where the release of the first edition built wrong code for this program.
    pub corrections: Vec<crate::ir::Correction>,
}

/// The place of one pid in a state.
pub(crate) struct Slot {
    pub offset: usize,
    /// Stored at `offset`: the occupant's [`Instance::first_control`] plus its location.
    pub control: Scalar,
    pub instances: Range<InstanceId>,
}

/// A proctype at one pid.
#[derive(Default)]
pub(crate) struct Instance {
    pub slot: usize,
    pub proctype: ProctypeId,
    pub first_control: usize,
    /// The number of its first edge in [`Code::edge_owners`].
    pub first_edge: usize,
    pub cells: Range<CellId>,
    pub parameters: Vec<CellId>,
    pub initialisers: Vec<Initialiser>,
    pub provided: Option<Expr>,
    pub priority: u8,
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
    pub start: LocationId,
    pub end: LocationId,
    pub can_end: bool,
    pub site: SiteId,
    /// The locals that are dead from the start.
    pub start_resets: Vec<Reset>,
}

#[derive(Clone, Default)]
pub(crate) struct Location {
    /// Empty if the location cannot be reached.
    pub edges: Range<EdgeId>,
    pub valid_end: bool,
    pub number: u32,
    pub site: SiteId,
    /// A step can end here.
    pub stable: bool,
    /// A step can go on here.
    pub continued: bool,
    /// A step can go on here along several edges, or through a rendezvous.
    pub branches: bool,
}

pub(crate) struct Edge {
    pub action: Action,
    pub target: LocationId,
    pub next: Next,
    pub yields_to: Vec<EdgeId>,
    pub site: SiteId,
    /// A send or receive whose channel may be a rendezvous.
    pub may_rendezvous: bool,
    /// Another edge yields to this one.
    pub outranks: bool,
    /// Every loop inside a step has such an edge, and taking one uses up fuel.
    pub loops: bool,
    /// What dies with this edge.
    pub resets: Vec<Reset>,
}

/// An executable edge, by its number among those of all instances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Move(pub u32);

impl Move {
    /// Marks a rendezvous send, which still needs an answer.
    const OFFER: u32 = 1 << 31;

    pub fn new(instance: &Instance, edge: EdgeId, offer: bool) -> Self {
        Self((instance.first_edge + edge) as u32 | if offer { Self::OFFER } else { 0 })
    }

    #[inline]
    pub fn number(self) -> usize {
        (self.0 & !Self::OFFER) as usize
    }
}

/// What follows an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Next {
    Stop,
    /// An atomic sequence goes on, perhaps along several edges or through a rendezvous.
    Branch,
    /// An atomic sequence goes on where at most one edge is executable, and pauses if none is.
    Chain,
    /// A `d_step` goes on along the first executable edge.
    Forced,
}

/// Adjacent dead elements, and the value that they rest at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reset {
    pub offset: usize,
    pub count: usize,
    pub scalar: Scalar,
    pub value: i32,
}

/// The claims, as one location whose edges are enabled when an active claim state can take them.
#[derive(Default)]
pub(crate) struct Monitor {
    pub instance: InstanceId,
    /// One bit for each claim state that is not always active: their cell, and its place in a state.
    pub cell: CellId,
    pub bytes: Range<usize>,
    pub initial_bits: Vec<usize>,
    /// For each edge, its claim and what taking it does.
    pub effects: Vec<(usize, Effect)>,
    pub stutter_invariant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Effect {
    Activate { bit: usize },
    Fail,
}

impl Code {
    #[inline]
    pub fn process_count(&self, state: &[u8]) -> usize {
        usize::from(state[COUNT])
    }

    #[inline]
    pub fn state_len(&self, state: &[u8]) -> usize {
        self.state_lens[self.process_count(state)]
    }

    pub fn max_state_len(&self) -> usize {
        self.state_lens[self.slots.len()]
    }

    /// The instances that are processes, which leaves out the monitor.
    pub fn processes(&self) -> &[Instance] {
        &self.instances[..self.monitor.instance]
    }

    /// The instance that occupies a live slot.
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

    /// The instance with this pid, if that is live.
    pub fn process(&self, state: &[u8], pid: i32) -> Option<&Instance> {
        let slot = usize::try_from(pid).ok().filter(|&slot| slot < self.process_count(state))?;
        Some(&self.instances[self.occupant(state, slot)])
    }

    pub fn instance_at(&self, slot: usize, proctype: ProctypeId) -> Option<InstanceId> {
        self.slots.get(slot)?.instances.clone().find(|&id| self.instances[id].proctype == proctype)
    }

    /// The instance that a specialised `At` asks about.
    pub fn watched(&self, proctype: ProctypeId, pid: &Option<Box<Expr>>) -> Option<InstanceId> {
        self.instance_at(usize::try_from(pid.as_ref()?.constant()?).ok()?, proctype)
    }

    pub fn is_live(&self, state: &[u8], id: InstanceId) -> bool {
        let slot = self.instances[id].slot;
        slot < self.process_count(state) && self.occupant(state, slot) == id
    }

    #[inline]
    pub fn location(&self, state: &[u8], instance: &Instance) -> LocationId {
        // The monitor has no slot, and one location.
        self.slots.get(instance.slot).map_or(0, |slot| {
            slot.control.load(state, slot.offset) as usize - instance.first_control
        })
    }

    pub fn move_to(&self, state: &mut [u8], instance: &Instance, location: LocationId) {
        let slot = &self.slots[instance.slot];
        slot.control.store(state, slot.offset, (instance.first_control + location) as i32);
    }

    pub fn set_last(&self, state: &mut [u8], mover: InstanceId) {
        if let Some(last) = self.last {
            self.cells[last].store(state, 0, self.instances[mover].slot as i32);
        }
    }

    /// Where a process's priority is. Meaningful only if the model uses priorities.
    pub fn priority_offset(&self, slot: usize) -> usize {
        self.slots[slot].offset + self.slots[slot].control.width()
    }

    /// The channel that has this number in this state.
    pub fn channel(&self, state: &[u8], number: i32) -> Option<&Channel> {
        let candidates = self.numbered.get(usize::try_from(number).ok()?)?;
        let mut candidates = candidates.iter().map(|&index| &self.channels[index]);
        candidates.find(|channel| channel.owner.is_none_or(|owner| self.is_live(state, owner)))
    }

    /// The channels, by index, that an expression may name.
    pub fn channels_named(&self, expr: &Expr) -> Vec<usize> {
        self.points_to.channels(self, expr)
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

    /// Whether evaluating the expression can be a run-time error.
    pub fn may_fail(&self, expr: &Expr) -> bool {
        expr.any(&|expr| self.may_fail_here(expr))
    }

    /// Whether the outermost operation can be a run-time error.
    pub fn may_fail_here(&self, expr: &Expr) -> bool {
        let lasting = |channel: &Expr| {
            let candidates = self.numbered.get(usize::try_from(channel.constant()?).ok()?)?;
            candidates
                .first()
                .map(|&index| &self.channels[index])
                .filter(|channel| channel.owner.is_none())
        };
        match expr {
            Expr::Load(place) => self.fixed_element(place).is_none(),
            Expr::Binary(BinaryOp::Div | BinaryOp::Rem, _, divisor) => {
                divisor.constant().is_none_or(|value| value == 0)
            }
            Expr::Channel(_, channel) => lasting(channel).is_none(),
            Expr::Poll { channel, .. } => {
                lasting(channel).is_none_or(|channel| channel.capacity == 0)
            }
            Expr::Enabled(_) => true,
            _ => false,
        }
    }
}

impl Instance {
    pub fn edges_at(&self, location: LocationId) -> &[Edge] {
        &self.edges[self.locations[location].edges.clone()]
    }

    pub fn targets(&self, location: LocationId) -> impl Iterator<Item = LocationId> {
        self.edges_at(location).iter().map(|edge| edge.target)
    }

    /// The locations at which the stepper can find the process, in order. The rest are inside chains.
    pub fn entered(&self) -> impl Iterator<Item = LocationId> {
        (0..self.locations.len())
            .filter(|&at| self.locations[at].stable || self.locations[at].branches)
    }

    /// The locations to which a step goes on from this one without ending.
    pub fn continuations(&self, location: LocationId) -> impl Iterator<Item = LocationId> {
        self.edges_at(location)
            .iter()
            .filter(|edge| edge.next != Next::Stop)
            .map(|edge| edge.target)
    }

    /// Calls `see` on every expression of the instance, at any depth, with the site of its statement.
    pub fn visit<'a>(&'a self, see: &mut dyn FnMut(&'a Expr, SiteId)) {
        for edge in &self.edges {
            edge.action.visit(&mut |expr| see(expr, edge.site));
        }
        for expr in self
            .provided
            .iter()
            .chain(self.initialisers.iter().map(|initialiser| &initialiser.value))
        {
            expr.visit(&mut |expr| see(expr, self.site));
        }
    }
}

impl Edge {
    pub fn new(
        action: Action,
        target: LocationId,
        next: Next,
        yields_to: Vec<EdgeId>,
        site: SiteId,
    ) -> Self {
        Self {
            action,
            target,
            next,
            yields_to,
            site,
            may_rendezvous: false,
            outranks: false,
            loops: false,
            resets: Vec::new(),
        }
    }
}

impl Reset {
    pub fn apply(&self, state: &mut [u8]) {
        for element in 0..self.count {
            self.scalar.store(state, self.offset + element * self.scalar.width(), self.value);
        }
    }
}
