//! What one step can contain. Every analysis that reasons about whole steps asks here, and
//! `ir::priority` says which of a location's edges outrank which.
//!
//! A step begins with an edge of one process, and that process goes on for as long as its edges
//! say so and it is not blocked. A rendezvous send hands the step over to a receiver, which goes on
//! in the same way and can hand it over again. That receiver can be
//!
//! - a process that has not moved in this step,
//! - one that the step has itself started, or
//! - an earlier sender, at the location to which its send took it, atomic or not.
//!
//! `timeout` can be true only for the first edge, and for a `d_step` that begins with it.

use super::{Code, Edge, Instance, InstanceId, Next};
use crate::ir::effects::Builtin;
use crate::ir::graph::reaching;
use crate::ir::priority::may_block;
use crate::ir::{Action, Expr, LocationId};
use fixedbitset::FixedBitSet;
use std::collections::BTreeSet;

impl Edge {
    /// Whether the edge may hand the step over to a receiver.
    pub fn may_offer(&self) -> bool {
        self.may_rendezvous && matches!(self.action, Action::Send { .. })
    }

    /// Whether the edge may take the step over from a sender.
    pub fn may_answer(&self) -> bool {
        self.may_rendezvous && matches!(self.action, Action::Receive { .. })
    }

    /// Whether it matters to this edge, or to the `d_step` that it begins, that `timeout` has
    /// become false since the step began.
    pub fn may_read_timeout(&self, code: &Code) -> bool {
        let reads = |expr: &Expr| expr.observes(Builtin::Timeout);
        let children =
            code.processes().iter().filter(|child| self.action.started() == Some(child.proctype));
        let mut first_values = children.flat_map(|child| &child.initialisers);
        code.uses_timeout
            && (self.next == Next::Forced
                || self.action.operands().into_iter().any(reads)
                || first_values.any(|initialiser| reads(&initialiser.value)))
    }
}

impl Instance {
    /// Whether something other than its own statements can stop the process inside an `atomic`.
    pub fn is_preemptible(&self, code: &Code) -> bool {
        code.uses_priorities || self.provided.is_some()
    }

    /// Whether its `provided` clause can fail, which it does even where the process has no edge.
    pub fn has_fallible_clause(&self, code: &Code) -> bool {
        self.provided.as_ref().is_some_and(|test| code.may_fail(test))
    }

    /// Whether the process can be left at the target of this edge, while others move.
    pub fn may_stop_after(&self, code: &Code, edge: &Edge) -> bool {
        let ready = self.edges_at(edge.target).iter().map(|next| next.action.is_always_ready());
        match edge.next {
            Next::Stop => true,
            Next::Branch | Next::Chain => {
                edge.may_offer() || may_block(self.is_preemptible(code), ready)
            }
            Next::Forced => false,
        }
    }

    /// The locations to which a step goes on from this one without a handover.
    pub fn continuations(&self, location: LocationId) -> impl Iterator<Item = LocationId> {
        self.edges_at(location)
            .iter()
            .filter(|edge| edge.next != Next::Stop)
            .map(|edge| edge.target)
    }

    /// The edges that the process can take from a location without a handover, each with its source.
    pub fn stretch(&self, first: LocationId) -> impl Iterator<Item = (LocationId, &Edge)> {
        let mut pending = vec![first];
        let mut seen = BTreeSet::from([first]);
        let locations = std::iter::from_fn(move || {
            let at = pending.pop()?;
            pending.extend(self.continuations(at).filter(|&target| seen.insert(target)));
            Some(at)
        });
        locations.flat_map(|at| self.edges_at(at).iter().map(move |edge| (at, edge)))
    }
}

/// An edge in a step.
#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub instance: InstanceId,
    pub from: LocationId,
    pub edge: &'a Edge,
}

/// What the handovers of a model can bring into a step.
pub(crate) struct Handovers<'a> {
    code: &'a Code,
    /// By instance and location: a step that goes on there can come to an offer.
    offers_ahead: Vec<Vec<bool>>,
    /// The channels on which a receiver can go on to make an offer.
    relayed: FixedBitSet,
    /// The buffered channels that a step can change before it is handed over.
    changed: FixedBitSet,
}

impl<'a> Handovers<'a> {
    pub fn new(code: &'a Code) -> Self {
        let none = FixedBitSet::with_capacity(code.channels.len());
        let mut this =
            Self { code, offers_ahead: Vec::new(), relayed: none.clone(), changed: none };
        for instance in code.processes() {
            let count = instance.locations.len();
            let offering =
                (0..count).filter(|&at| instance.edges_at(at).iter().any(Edge::may_offer));
            let ahead = reaching(count, offering, |at| instance.continuations(at));
            for edge in
                instance.edges.iter().filter(|edge| edge.next != Next::Stop && ahead[edge.target])
            {
                this.changed
                    .extend(this.channels(edge).filter(|&index| code.channels[index].capacity > 0));
            }
            let answered = after_answers(instance, &instance.edges);
            for edge in answered.into_iter().flat_map(|at| instance.edges_at(at)) {
                if edge.may_offer() {
                    this.relayed.extend(this.channels(edge));
                }
            }
            this.offers_ahead.push(ahead);
        }
        this
    }

    /// Whether a step that begins or goes on at this location can come to make an offer.
    pub fn has_offer_ahead(&self, id: InstanceId, at: LocationId) -> bool {
        self.offers_ahead[id][at]
    }

    /// Whether the process can make an offer later in the step in which it takes this edge.
    pub fn goes_on_to_offer(&self, id: InstanceId, edge: &Edge) -> bool {
        edge.next != Next::Stop && self.has_offer_ahead(id, edge.target)
    }

    /// Whether a channel may have another length after a handover than it had when the step began.
    pub fn may_change(&self, channel: usize) -> bool {
        self.changed[channel]
    }

    /// By location, the targets of its sends at which the step can come back to the process.
    pub fn returns(&self, instance: &Instance) -> Vec<Vec<LocationId>> {
        let targets = |at| {
            let sends =
                instance.edges_at(at).iter().filter(|edge| self.returns_after(instance, edge));
            sends.map(|edge| edge.target).collect()
        };
        (0..instance.locations.len()).map(targets).collect()
    }

    fn returns_after(&self, instance: &Instance, edge: &Edge) -> bool {
        edge.may_offer()
            && instance.edges_at(edge.target).iter().any(|next| self.answers_relay(next))
    }

    /// What handovers can add to a process's `stretch`: its own edges when the step comes back to it,
    /// and those of the processes that it starts. Any other receiver has a stretch of its own.
    pub fn additions(&self, id: InstanceId, stretch: &[(LocationId, &'a Edge)]) -> Vec<Part<'a>> {
        let mut parts: Vec<Part> =
            stretch.iter().map(|&(from, edge)| Part { instance: id, from, edge }).collect();
        // Where a process answers, and with `true`, where it goes on.
        let mut seen = BTreeSet::new();
        let mut next = 0;
        while let Some(&part) = parts.get(next) {
            let is_addition = next >= stretch.len();
            next += 1;
            let going_on = (is_addition && part.edge.next != Next::Stop).then_some((
                part.instance,
                part.edge.target,
                true,
            ));
            let answering = self.answerers_after(part).map(|(id, at)| (id, at, false));
            for (instance, from, goes_on) in
                answering.chain(going_on).filter(|&place| seen.insert(place))
            {
                let edges = self.code.instances[instance].edges_at(from).iter();
                let edges = edges.filter(|edge| goes_on || edge.may_answer());
                parts.extend(edges.map(|edge| Part { instance, from, edge }));
            }
        }
        parts.split_off(stretch.len())
    }

    /// The processes that this edge puts where they can answer later in the same step.
    fn answerers_after(
        &self,
        part: Part,
    ) -> impl Iterator<Item = (InstanceId, LocationId)> + use<'a> {
        let Part { instance: id, edge, .. } = part;
        let own = self.returns_after(&self.code.instances[id], edge).then_some((id, edge.target));
        let started = if self.goes_on_to_offer(id, edge) { edge.action.started() } else { None };
        let processes = if started.is_some() { self.code.processes() } else { &[] };
        let children =
            processes.iter().enumerate().filter(move |(_, child)| Some(child.proctype) == started);
        children.map(|(id, child)| (id, child.start)).chain(own)
    }

    fn answers_relay(&self, edge: &Edge) -> bool {
        edge.may_answer() && self.channels(edge).any(|channel| self.relayed[channel])
    }

    fn channels(&self, edge: &Edge) -> impl Iterator<Item = usize> + use<> {
        let named = edge.action.channel().map(|expr| self.code.channels_named(expr));
        named.into_iter().flatten()
    }
}

/// The locations at which a process can go on after it has answered with one of `edges`.
pub(crate) fn after_answers<'a>(
    instance: &Instance,
    edges: impl IntoIterator<Item = &'a Edge>,
) -> BTreeSet<LocationId> {
    let answers = edges.into_iter().filter(|edge| edge.may_answer() && edge.next != Next::Stop);
    let mut pending: Vec<LocationId> = answers.map(|edge| edge.target).collect();
    let mut seen = BTreeSet::new();
    while let Some(at) = pending.pop() {
        if seen.insert(at) {
            pending.extend(instance.continuations(at));
        }
    }
    seen
}
