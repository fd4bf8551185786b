//! Finds the locations at which a process can be explored ahead of the others, and who may object.

use super::footprint::{Atoms, Footprint, Wait};
use super::futures::Futures;
use crate::code::step::{Handovers, Part, after_answers};
use crate::code::{Code, Edge, InstanceId, Next};
use crate::ir::{Correction, Edition, LocationId};
use fixedbitset::FixedBitSet;
use std::collections::HashMap;

/// The most processes in one ample set. Looking for larger ones costs more than it saves.
pub(super) const MAX_SET: usize = 3;

/// Only the first pids can be in a set of several processes, which is a mask of bits.
pub(super) const MASKED_SLOTS: usize = 64;

/// A step with more waits or transfers than this is taken to depend on both ends of its channels.
const MAX_WAITS: usize = 16;

/// A pause in an atomic sequence is a candidate only if no more than this is left of the sequence.
const MAX_RESUMED_EDGES: usize = 64;

/// A merge tests all options of a location again for each successor that arrives there.
const MAX_MERGED_OPTIONS: usize = 128;

/// A location whose steps are invisible, and often independent of what the others can do.
pub(super) struct Candidate {
    /// An index into the plan's rivals.
    pub rivals: usize,
    /// More rivals, for while a channel is empty or full.
    pub waits: Vec<(Wait, usize)>,
    /// It may lie on a cycle of ample sets.
    pub cyclic: bool,
    /// Its steps are plain statements and chains, which keep the number of processes.
    pub mergeable: bool,
    /// Its step is a removal, which waits for younger processes in a way that no footprint shows.
    pub removal: bool,
    /// Its steps can start a process.
    pub runs: bool,
}

/// Who may conflict with a footprint.
pub(super) struct Rivals {
    /// The fixed slots that do wherever their processes are, as a mask.
    pub always: u64,
    pub sometimes: Vec<usize>,
    /// Whether some dynamic process may.
    pub dynamic: bool,
    /// The futures in which they do.
    pub futures: FixedBitSet,
}

pub(super) struct Planner<'a> {
    code: &'a Code,
    atoms: Atoms<'a>,
    pub handovers: Handovers<'a>,
    pub futures: Futures,
    visible: Footprint,
    /// By the number of a move.
    visible_edges: Vec<bool>,
    removals: bool,
    /// Many locations have the same footprint, and so the same index into `rivals`.
    numbers: HashMap<Footprint, usize>,
    pub rivals: Vec<Rivals>,
    pub correction: Option<Correction>,
}

impl<'a> Planner<'a> {
    pub fn new(code: &'a Code, removals: bool) -> Self {
        let atoms = Atoms::new(code);
        let mut visible = atoms.empty();
        let claims = code.instances[code.monitor.instance].edges.iter();
        claims
            .flat_map(|edge| edge.action.operands())
            .for_each(|guard| atoms.read(guard, &mut visible));
        Self {
            code,
            handovers: Handovers::new(code),
            futures: Futures::new(code, &atoms, removals),
            atoms,
            visible,
            visible_edges: code.visible_edges(),
            removals,
            numbers: HashMap::new(),
            rivals: Vec::new(),
            correction: None,
        }
    }

    pub fn candidate(&mut self, id: InstanceId, at: LocationId) -> Option<Candidate> {
        let (code, instance) = (self.code, &self.code.instances[id]);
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
        // In an anonymous model no footprint shows the removals that a join waits for.
        if footprint.conflicts(&self.visible) || code.anonymous && footprint.counts_processes() {
            return None;
        }
        let alone = (code.edition == Edition::First).then(|| self.rivals_of(footprint.clone()));
        self.add_handovers(id, &stretch, &additions, &mut footprint);
        let is_visible = footprint.conflicts(&self.visible);
        let rivals = self.rivals_of(footprint);
        if let Some(alone) = alone
            && (is_visible || self.rivals[alone].futures != self.rivals[rivals].futures)
            && self.usual_rivals(instance.slot, alone).is_some()
        {
            let fault =
                "reduced the interleavings of a step without all that a rendezvous adds to it";
            self.correction = Some(Correction { fault, site: Some(instance.locations[at].site) });
        }
        let usual = self.usual_rivals(instance.slot, rivals).filter(|_| !is_visible)?;
        let is_narrow =
            instance.edges_at(at).len() <= MAX_MERGED_OPTIONS || code.edition == Edition::First;
        let is_plain = |edge: &Edge| edge.next != Next::Branch && !edge.may_rendezvous;
        Some(Candidate {
            rivals,
            waits: waits
                .into_iter()
                .map(|wait| (wait, self.rivals_of(self.atoms.waiting(wait))))
                .collect(),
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

    /// Leaves a correction if a step can make a `provided` clause fail where its process has no edge.
    pub fn look_for_idle_clauses(&mut self) {
        let code = self.code;
        for (id, instance) in
            code.processes().iter().enumerate().filter(|(_, it)| it.has_fallible_clause(code))
        {
            let is_removed = |at| at == instance.end && self.removals;
            let is_idle =
                |at: LocationId| instance.locations[at].stable && instance.edges_at(at).is_empty();
            let clause = self.atoms.provided(id);
            if (0..instance.locations.len()).any(|at| is_idle(at) && !is_removed(at))
                && self.numbers.keys().any(|footprint| footprint.conflicts(&clause))
            {
                let fault = "reduced interleavings in which a provided clause fails";
                self.correction = Some(Correction { fault, site: Some(instance.site) });
            }
        }
    }

    fn is_visible(&self, part: Part) -> bool {
        let instance = &self.code.instances[part.instance];
        let index = instance.edges.element_offset(part.edge).expect("the edge is the instance's");
        self.visible_edges[instance.first_edge + index]
    }

    /// How many other slots conflict where their processes spend their time, unless that is too many.
    fn usual_rivals(&self, own_slot: usize, rivals: usize) -> Option<usize> {
        let others = self.futures.usual.iter().enumerate().filter(|&(slot, _)| slot != own_slot);
        let others = others.filter_map(|(_, usual)| *usual);
        let usual = others.clone().filter(|&future| self.rivals[rivals].futures[future]).count();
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
        let (mut footprint, mut waits) = (self.atoms.empty(), Vec::new());
        let instance = &self.code.instances[id];
        let transfers_and_goes_on =
            |edge: &Edge| edge.action.channel().is_some() && edge.next != Next::Stop;
        let transfers = edges.iter().filter(|(_, edge)| transfers_and_goes_on(edge)).count();
        for &(from, edge) in edges {
            footprint.add(&self.atoms.edge(id, from, edge, true, &mut waits));
            let is_followed = transfers_and_goes_on(edge) && transfers <= MAX_WAITS;
            let Some(channel) = edge.action.channel().filter(|_| is_followed) else { continue };
            // The length of a channel says nothing about a statement that follows a transfer on it.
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

    /// Adds what a rendezvous brings into the step, and what it keeps the stretch from knowing.
    fn add_handovers(
        &self,
        id: InstanceId,
        stretch: &[(LocationId, &Edge)],
        additions: &[Part],
        footprint: &mut Footprint,
    ) {
        for &Part { instance, from, edge } in additions {
            let mut waits = Vec::new();
            footprint.add(&self.atoms.edge(instance, from, edge, true, &mut waits));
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
        edges.for_each(|(from, edge)| _ = self.atoms.edge(id, from, edge, true, &mut waits));
        let chosen = waits.into_iter().filter(|wait| is_chosen(wait.channel));
        chosen.for_each(|wait| footprint.add(&self.atoms.waiting(wait)));
    }

    fn rivals_of(&mut self, footprint: Footprint) -> usize {
        let (all, fixed) = (&self.futures, self.code.fixed_slots());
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
            let (always, dynamic) = (
                always.into_iter().map(|slot| 1 << slot).sum(),
                (fixed..all.of_slot.len()).any(may_conflict),
            );
            self.rivals.push(Rivals { always, sometimes, dynamic, futures });
            self.rivals.len() - 1
        })
    }
}
