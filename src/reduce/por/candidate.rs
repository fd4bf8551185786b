//! Finds the *candidates*: the locations at which a process may be explored ahead of the others.
//!
//! That is sound in a state if no property can see the step, and no other process can ever do
//! something that conflicts with it first. The first is decided here. For the second, each candidate
//! lists the futures of other processes that conflict with its footprint, and `select` looks
//! whether a process stands at one of them.
//!
//! A *transfer* is a send or a receive on a buffered channel. It depends on the channel's other end
//! only while the channel is full or empty. That conditional conflict is a [`Wait`], and `select`
//! tests it against the channel's length in the state.

use super::fairness::FairnessView;
use super::footprint::{Atoms, Footprint};
use super::futures::Futures;
use super::plan::{Candidate, Conflicts, MASKED_SLOTS, MAX_SET, Wait};
use crate::code::step::{Handovers, Part, after_answers};
use crate::code::{Code, Edge, InstanceId, Next};
use crate::ir::starts::Starts;
use crate::ir::{LocationId, Program};
use fixedbitset::FixedBitSet;
use std::collections::HashMap;

/// A step with more waits or transfers than this is taken to depend on both ends of its channels.
const MAX_WAITS: usize = 16;

/// A location at which an atomic sequence can block is a candidate only if no more edges than this
/// are left of the sequence.
const MAX_RESUMED_EDGES: usize = 64;

/// A merge tests all options of a location again for each successor that arrives there.
const MAX_MERGED_OPTIONS: usize = 128;

/// For [`Atoms::edge`]: it matters to a candidate whether each of its statements can be executed.
const SENSITIVE: bool = true;

/// Judges one location after another, and collects the distinct sets of conflicts.
pub(super) struct Planner<'a> {
    code: &'a Code,
    /// Numbers the units of which footprints are made, such as a variable or one end of a channel.
    atoms: Atoms<'a>,
    handovers: &'a Handovers<'a>,
    pub futures: Futures,
    /// What the claims read.
    visible: Footprint,
    fairness: Option<FairnessView<'a>>,
    /// The most options of a location whose step may be merged.
    max_merged_options: usize,
    /// Whether ended processes are removed.
    removals: bool,
    /// Many locations have the same footprint, and so the same index into `conflicts`.
    numbers: HashMap<Footprint, usize>,
    pub conflicts: Vec<Conflicts>,
}

impl<'a> Planner<'a> {
    pub fn new(
        program: &Program,
        code: &'a Code,
        handovers: &'a Handovers<'a>,
        starts: &Starts,
        removals: bool,
    ) -> Self {
        let atoms = Atoms::new(code);
        let mut visible = atoms.empty();
        let claims = code.instances[code.monitor.instance].edges.iter();
        claims
            .flat_map(|edge| edge.action.operands())
            .for_each(|guard| atoms.read(guard, &mut visible));
        Self {
            code,
            handovers,
            futures: Futures::new(code, &atoms, starts, removals),
            atoms,
            visible,
            fairness: FairnessView::new(code, handovers),
            max_merged_options: if program.passes.narrow_merges {
                MAX_MERGED_OPTIONS
            } else {
                usize::MAX
            },
            removals,
            numbers: HashMap::new(),
            conflicts: Vec::new(),
        }
    }

    /// The candidate at a location. `None` if its step is not shown to be invisible, or if testing
    /// it in each state would not pay.
    pub fn candidate(&mut self, id: InstanceId, at: LocationId) -> Option<Candidate> {
        let code = self.code;
        let instance = &code.instances[id];
        // Under fairness it matters which pids are live.
        let removal = at == instance.end && self.removals && !code.monitor.is_fair();
        if !instance.locations[at].stable || (instance.edges_at(at).is_empty() && !removal) {
            return None;
        }
        // Each pause in a long atomic sequence would go through all the rest of it again.
        if instance.locations[at].continued
            && at != instance.start
            && instance.stretch(at).nth(MAX_RESUMED_EDGES).is_some()
        {
            return None;
        }
        let stretch: Vec<_> = instance.stretch(at).collect();
        let additions = self.handovers.additions(id, &stretch);
        let own = stretch.iter().map(|&(from, edge)| Part { instance: id, from, edge });
        let parts = || own.clone().chain(additions.iter().copied());
        let runs = parts().any(|part| part.edge.action.started().is_some());
        // A `run` gets another pid if a removal comes first, and only an anonymous model lets that pass.
        if (runs && code.reuses_slots && !code.anonymous)
            || parts().any(|part| self.is_visible(part))
        {
            return None;
        }
        let (mut footprint, waits) = if removal {
            (self.atoms.removal(id), Vec::new())
        } else {
            self.stretch_footprint(id, &stretch)
        };
        // A step that reads `_nr_pr` depends on removals, which have no such footprint in an
        // anonymous model.
        if code.anonymous && footprint.counts_processes() {
            return None;
        }
        self.add_handovers(id, &stretch, &additions, &mut footprint);
        if footprint.conflicts(&self.visible) {
            return None;
        }
        let conflicts = self.conflicts_of(footprint);
        let usual = self.usual_conflicts(instance.slot, conflicts)?;
        let is_narrow = instance.edges_at(at).len() <= self.max_merged_options;
        let is_plain = |edge: &Edge| edge.next != Next::Branch && !edge.may_rendezvous;
        Some(Candidate {
            conflicts,
            waits: waits
                .into_iter()
                .map(|wait| (wait, self.conflicts_of(self.atoms.waiting(wait))))
                .collect(),
            // `cycles` sets this once all candidates are known.
            cyclic: false,
            mergeable: usual == 0
                && is_narrow
                && !runs
                && !removal
                && stretch.iter().all(|(_, edge)| is_plain(edge)),
            removal,
            runs,
        })
    }

    /// Whether a `trace` block or fairness can see an edge, other than through what it writes.
    fn is_visible(&self, part: Part) -> bool {
        self.code.is_traced(&part.edge.action)
            || self.fairness.as_ref().is_some_and(|view| view.sees(part.instance, part.edge))
    }

    /// How many other slots conflict while their processes are in their largest loops. `None` if an
    /// ample set would then need too many processes, or all that the model can have.
    fn usual_conflicts(&self, own_slot: usize, conflicts: usize) -> Option<usize> {
        let others = self.futures.usual.iter().enumerate().filter(|&(slot, _)| slot != own_slot);
        let others = others.filter_map(|(_, usual)| *usual);
        let usual =
            others.clone().filter(|&future| self.conflicts[conflicts].futures[future]).count();
        let is_hopeless = usual >= MAX_SET
            || (usual > 0 && usual == others.count() && self.code.dynamic.is_none());
        (!is_hopeless).then_some(usual)
    }

    /// What the process can do in one step without a handover.
    fn stretch_footprint(
        &self,
        id: InstanceId,
        edges: &[(LocationId, &Edge)],
    ) -> (Footprint, Vec<Wait>) {
        let mut footprint = self.atoms.empty();
        let mut waits = Vec::new();
        let instance = &self.code.instances[id];
        let transfers_and_goes_on =
            |edge: &Edge| edge.action.channel().is_some() && edge.next != Next::Stop;
        let transfers = edges.iter().filter(|(_, edge)| transfers_and_goes_on(edge)).count();
        for &(from, edge) in edges {
            footprint.add(&self.atoms.edge(id, from, edge, SENSITIVE, &mut waits));
            let is_followed = transfers_and_goes_on(edge) && transfers <= MAX_WAITS;
            if !is_followed {
                continue;
            }
            let Some(channel) = edge.action.channel() else { continue };
            // After a transfer, the channel's length is no longer that in the state. So the waits
            // on it later in the step count as conflicts in every state.
            let used = self.code.channels_named(channel);
            self.add_waits(
                id,
                instance.stretch(edge.target),
                |it| used.contains(&it),
                &mut footprint,
            );
        }
        waits.sort_unstable();
        waits.dedup();
        // One entry stands for many channels of dynamic processes, so it has no length to look at.
        let is_too_many = waits.len().max(transfers) > MAX_WAITS;
        for wait in
            waits.extract_if(.., |wait| is_too_many || self.code.is_dynamic_channel(wait.channel))
        {
            footprint.add(&self.atoms.waiting(wait));
        }
        (footprint, waits)
    }

    /// Adds the edges that other processes take within the step, through a rendezvous. They may
    /// change the lengths of channels, so the waits after an answer become plain conflicts too.
    fn add_handovers(
        &self,
        id: InstanceId,
        stretch: &[(LocationId, &Edge)],
        additions: &[Part],
        footprint: &mut Footprint,
    ) {
        for &Part { instance, from, edge } in additions {
            let mut waits = Vec::new();
            footprint.add(&self.atoms.edge(instance, from, edge, SENSITIVE, &mut waits));
            waits.into_iter().for_each(|wait| footprint.add(&self.atoms.waiting(wait)));
        }
        let instance = &self.code.instances[id];
        let answered = after_answers(instance, stretch.iter().map(|&(_, edge)| edge));
        let later = answered
            .into_iter()
            .flat_map(|at| instance.edges_at(at).iter().map(move |edge| (at, edge)));
        self.add_waits(id, later, |channel| self.handovers.may_change(channel), footprint);
    }

    /// Makes these edges depend on the other end of some channels, whatever their lengths.
    fn add_waits<'b>(
        &self,
        id: InstanceId,
        edges: impl Iterator<Item = (LocationId, &'b Edge)>,
        is_chosen: impl Fn(usize) -> bool,
        footprint: &mut Footprint,
    ) {
        let mut waits = Vec::new();
        edges.for_each(|(from, edge)| _ = self.atoms.edge(id, from, edge, SENSITIVE, &mut waits));
        let chosen = waits.into_iter().filter(|wait| is_chosen(wait.channel));
        chosen.for_each(|wait| footprint.add(&self.atoms.waiting(wait)));
    }

    /// The index in `conflicts` of the futures that conflict with `footprint`. They are also summed
    /// up by slot: `always` is a mask of the slots that conflict at every location, and `sometimes`
    /// lists those whose location must be looked at.
    fn conflicts_of(&mut self, footprint: Footprint) -> usize {
        let all = &self.futures;
        let fixed = self.code.fixed_slots();
        *self.numbers.entry(footprint).or_insert_with_key(|footprint| {
            let futures: FixedBitSet = (0..all.distinct.len())
                .filter(|&future| footprint.conflicts(&all.distinct[future]))
                .collect();
            let may_conflict =
                |slot: usize| all.of_slot[slot].iter().any(|&future| futures[future]);
            let (always, sometimes): (Vec<usize>, _) =
                (0..fixed).filter(|&slot| may_conflict(slot)).partition(|&slot| {
                    slot < MASKED_SLOTS && all.of_slot[slot].iter().all(|&it| futures[it])
                });
            let always = always.into_iter().map(|slot| 1 << slot).sum();
            let dynamic = (fixed..all.of_slot.len()).any(may_conflict);
            self.conflicts.push(Conflicts { always, sometimes, dynamic, futures });
            self.conflicts.len() - 1
        })
    }
}
