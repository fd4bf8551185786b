//! A proved group of permutations, as the search uses it and as a run folder saves it.

use super::permutation::{Holders, Permutation};
use super::proof::twins::Twins;
use super::representatives::factor::{Factor, Forms};
use super::steady::Steady;
use crate::code::{Code, InstanceId};
use crate::ir::{Program, SiteId};

pub(crate) struct Symmetry {
    /// The group in words, for the user.
    pub description: String,
    /// The factors that representatives are picked with. The trial may have dropped others, which
    /// `generators`, `twins` and `holders` still cover.
    pub factors: Vec<Factor>,
    /// The generators of all factors.
    pub generators: Vec<Permutation>,
    pub twins: Twins,
    /// The group was proved on unrolled code, which other analyses do not see.
    pub is_unrolled: bool,
    /// Derived from `factors`, and so not saved.
    pub forms: Forms,
    pub holders: Holders,
    pub steady: Steady,
    /// The instances that have set-up code.
    pub spawners: Vec<InstanceId>,
    /// With fewer processes than this, some member has not been started, or has been removed.
    pub min_processes: usize,
    /// The processes from this slot on are removed only once they have all ended.
    pub first_waiting: Option<usize>,
    /// The instances that have scans, and the locations at which the proof assumes they never
    /// pause.
    pub scans: Vec<(InstanceId, Vec<bool>)>,
}

impl Symmetry {
    /// Whether set-up is over, so that the permutations apply to this state and all after it.
    #[inline]
    pub fn is_steady(&self, code: &Code, state: &[u8]) -> bool {
        let done = |&id: &InstanceId| {
            !code.is_live(state, id)
                || self.steady.by_instance[id][code.location(state, &code.instances[id])]
        };
        code.process_count(state) >= self.min_processes
            && self.spawners.iter().all(done)
            && self.paused_scan(code, state).is_none()
    }

    /// Whether the proof holds only if no state has a [paused scan](Self::paused_scan).
    #[inline]
    pub fn assumes_whole_scans(&self) -> bool {
        !self.scans.is_empty()
    }

    /// The statement at which a process waits in the middle of a scan, if one does.
    #[inline]
    pub fn paused_scan(&self, code: &Code, state: &[u8]) -> Option<SiteId> {
        self.scans.iter().filter(|(id, _)| code.is_live(state, *id)).find_map(|(id, ruled_out)| {
            let process = &code.instances[*id];
            let at = code.location(state, process);
            ruled_out[at].then(|| process.locations[at].site)
        })
    }

    pub fn delays_removals(&self) -> bool {
        self.first_waiting.is_some()
    }

    /// Whether the removal of the youngest process must wait for others to end.
    #[inline]
    pub fn delays_removal(&self, code: &Code, state: &[u8]) -> bool {
        let is_running = |slot: usize| {
            let process = &code.instances[code.occupant(state, slot)];
            code.location(state, process) != process.end
        };
        self.first_waiting.is_some_and(|first| {
            (first..code.process_count(state)).any(is_running) && self.is_steady(code, state)
        })
    }

    /// Permutes a state in a full-sized buffer. It must be steady, or follow one that is.
    pub fn apply(
        &self,
        code: &Code,
        permutation: &Permutation,
        state: &mut [u8],
        scratch: &mut Vec<u8>,
    ) {
        if self.delays_removals() && code.process_count(state) < self.min_processes {
            // The members that are left have ended, so they are all alike and can stay where they
            // are.
            permutation.within(code.state_len(state)).apply(&self.holders, state, scratch);
        } else {
            permutation.apply(&self.holders, state, scratch);
        }
    }

    /// Removes a factor from those that representatives are picked with, and returns it.
    pub fn drop_factor(&mut self, index: usize) -> Factor {
        let dropped = self.factors.remove(index);
        self.description = description(&self.factors);
        self.forms = Forms::new(&self.factors, &self.holders, self.min_processes, self.is_unrolled);
        dropped
    }

    /// Whether the generators of both groups do the same to every state, under the same
    /// assumptions.
    pub(crate) fn acts_as(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|symmetry| {
            let actions =
                symmetry.generators.iter().map(|generator| generator.action(&symmetry.holders));
            (actions.collect::<Vec<_>>(), &symmetry.steady, &symmetry.scans, symmetry.first_waiting)
        });
        ours == theirs
    }

    /// All that the proof has decided, in a form that does not depend on how it numbers its sorts.
    pub fn decisions(&self, program: &Program) -> String {
        let of_factor = |factor: &Factor| {
            let actions = factor.generators.iter().map(|generator| generator.action(&self.holders));
            format!("{:?}", (factor.members, factor.is_ring, Vec::from_iter(actions)))
        };
        let factors: Vec<String> = self.factors.iter().map(of_factor).collect();
        let twins = &self.twins;
        let classes = (0..program.sites.len())
            .map(|site| [twins.statement(site), twins.failure(site), twins.step(site)]);
        let set_up = (&self.steady.by_instance, self.min_processes);
        format!("{:?}", (factors, Vec::from_iter(classes), set_up, &self.scans, self.first_waiting))
    }
}

pub(crate) fn description(factors: &[Factor]) -> String {
    factors.iter().map(|factor| &*factor.description).collect::<Vec<_>>().join("; ")
}
