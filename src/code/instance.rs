//! One process's own copy of its proctype's code, and the moves along its edges.
//!
//! An [`Instance`] is an `ir::Proctype` after specialisation. It has the same locations, but its
//! variables are cells and the edges that it can never take are gone. Later passes add what the
//! executor needs to know about each location and edge.

use super::ids::{CellId, EdgeId};
use crate::ir::{Action, Expr, Initialiser, LocationId, ProctypeId, Scalar, SiteId};
use std::ops::Range;

/// The code of a proctype at one pid or, in the dynamic slot, for all its processes there.
#[derive(Default)]
pub(crate) struct Instance {
    /// The index of its slot, which for a fixed slot is the pid.
    pub slot: usize,
    pub proctype: ProctypeId,
    /// The value of the slot's control at location 0. The instances of a slot have ranges of values
    /// that do not overlap, so the control also tells which of them is there.
    pub first_control: usize,
    /// The number of its first edge in `Code::edge_owners`.
    pub first_edge: usize,
    /// The cells of its locals.
    pub cells: Range<CellId>,
    /// Its own channels, by index.
    pub channels: Range<usize>,
    /// The bytes that one of its processes needs.
    pub byte_len: usize,
    pub parameters: Vec<CellId>,
    pub initialisers: Vec<Initialiser>,
    pub provided: Option<Expr>,
    pub priority: u8,
    pub locations: Vec<Location>,
    /// The edges of all locations, in the order of the locations.
    pub edges: Vec<Edge>,
    pub start: LocationId,
    pub end: LocationId,
    /// Whether its edges lead from `start` to `end`.
    pub can_end: bool,
    pub site: SiteId,
    /// The locals that are dead from the start.
    pub start_resets: Vec<Reset>,
}

/// A control location of an instance.
#[derive(Clone, Default)]
pub(crate) struct Location {
    /// Its edges in [`Instance::edges`]. Empty if the location cannot be reached.
    pub edges: Range<EdgeId>,
    pub valid_end: bool,
    /// What `pc_value` gives for a process that is here.
    pub number: u32,
    pub site: SiteId,
    /// A step can end here.
    pub stable: bool,
    /// A step can go on here.
    pub continued: bool,
    /// A step can go on here along several edges, or through a rendezvous.
    pub branches: bool,
    /// If only one of those edges turns out to be executable, the step takes it as a chain would.
    pub may_chain: bool,
}

/// One statement of an instance.
pub(crate) struct Edge {
    pub action: Action,
    pub target: LocationId,
    pub next: Next,
    /// Earlier edges of the same location. This edge is executable only if none of them is.
    pub yields_to: Vec<EdgeId>,
    pub site: SiteId,
    /// A send or receive whose channel may be a rendezvous.
    pub may_rendezvous: bool,
    /// Another edge yields to this one.
    pub outranks: bool,
    /// Every loop inside a step has such an edge, and taking one uses up fuel.
    pub loops: bool,
    /// It goes on past an `accept` label within an `atomic`, and sets the flag that says so.
    pub passes_accept_label: bool,
    /// The variables that are dead after this edge, and that it resets.
    pub resets: Vec<Reset>,
}

/// What follows an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Next {
    /// The step ends.
    Stop,
    /// An atomic sequence goes on, perhaps along several edges or through a rendezvous.
    Branch,
    /// An atomic sequence goes on where at most one edge is executable, and pauses if none is.
    Chain,
    /// A `d_step` goes on along the first executable edge.
    Forced,
}

/// Adjacent dead elements, and the value that they are reset to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reset {
    pub offset: usize,
    pub count: usize,
    pub scalar: Scalar,
    pub value: i32,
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
            passes_accept_label: false,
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

/// An executable edge of some process, packed into a word that compiled code can write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Move(pub u32);

impl Move {
    /// The bits below this one hold the edge's [`number`](Self::number). The next eight hold the
    /// pid.
    pub const PID_SHIFT: u32 = 23;
    /// Marks a rendezvous send, which still needs an answer.
    const OFFER: u32 = 1 << 31;

    pub fn new(pid: usize, instance: &Instance, edge: EdgeId, offer: bool) -> Self {
        let pid = u32::from(pid as u8) << Self::PID_SHIFT;
        Self((instance.first_edge + edge) as u32 | pid | if offer { Self::OFFER } else { 0 })
    }

    /// The edge's number among the edges of all instances: an index into `Code::edge_owners`.
    #[inline]
    pub fn number(self) -> usize {
        (self.0 & ((1 << Self::PID_SHIFT) - 1)) as usize
    }

    #[inline]
    pub fn pid(self) -> usize {
        usize::from((self.0 >> Self::PID_SHIFT) as u8)
    }
}
