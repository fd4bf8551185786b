//! Chooses ample sets in a given state.

use super::plan::{Candidate, Conflicts, MASKED_SLOTS, MAX_SET, Plan, Position};
use crate::code::{COUNT, Code};

/// The processes whose steps together make an ample set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AmpleSet {
    len: usize,
    /// Needs the search's cycle proviso.
    pub provisional: bool,
    /// Such a set comes last, so that processes end and are removed before more are started.
    runs: bool,
    slots: [usize; MAX_SET],
}

impl AmpleSet {
    /// The pids of its processes.
    pub fn slots(&self) -> &[usize] {
        &self.slots[..self.len]
    }
}

/// What is known of the processes in one state, as masks of pids.
#[derive(Default)]
struct Masks {
    /// The processes that may be members of a set.
    joining: u64,
    /// The possible members that cannot be a set alone.
    dependent: u64,
    /// The possible members that would make a set need the proviso.
    cyclic: u64,
}

pub(crate) struct Selector<'a> {
    code: &'a Code,
    plan: &'a Plan,
    sets: Vec<AmpleSet>,
    /// By slot, the slots that conflict with its candidate in this state.
    conflicts: [u64; MASKED_SLOTS],
}

impl<'a> Selector<'a> {
    pub fn new(code: &'a Code, plan: &'a Plan) -> Self {
        Self { code, plan, sets: Vec::new(), conflicts: [0; MASKED_SLOTS] }
    }

    /// The sets of processes that no other can interfere with, best first. Some may have no step.
    #[inline]
    pub fn ample_sets(&mut self, state: &[u8]) -> &[AmpleSet] {
        self.sets.clear();
        let code = self.code;
        let plan = self.plan;
        let count = usize::from(state[COUNT]);
        let mut masks = Masks::default();
        for &slot in plan.slots.iter().take_while(|&&slot| slot < count) {
            self.consider(slot, plan.position(state, slot), state, &mut masks);
        }
        if let Some(dynamic) = &code.dynamic {
            for frame in code.dynamic_frames(state) {
                self.consider(
                    frame.pid,
                    plan.position(&state[frame.shift..], dynamic.slot),
                    state,
                    &mut masks,
                );
            }
        }
        let Masks { joining, dependent, cyclic } = masks;
        for first in bits(dependent) {
            if let Some(members) = self.closure(first, joining) {
                let mut slots = [0; MAX_SET];
                slots.iter_mut().zip(bits(members)).for_each(|(entry, slot)| *entry = slot);
                self.sets.push(AmpleSet {
                    len: members.count_ones() as usize,
                    provisional: members & cyclic != 0,
                    runs: false,
                    slots,
                });
            }
        }
        if self.sets.len() > 1 {
            self.sets.sort_unstable();
            self.sets.dedup();
        }
        &self.sets
    }

    pub fn is_mergeable(&self, state: &[u8], pid: usize) -> bool {
        let candidate = self.plan.candidate(self.plan.position_of(self.code, state, pid));
        candidate.is_some_and(|candidate| candidate.mergeable)
    }

    /// Adds the process as a set of its own if it is one, and notes what larger sets need to know.
    #[inline(always)]
    fn consider(&mut self, pid: usize, position: Position, state: &[u8], masks: &mut Masks) {
        let Some(candidate) = self.plan.candidate(position) else { return };
        let conflicts = self.plan.conflicting_pids(self.code, candidate, pid, state);
        if conflicts == 0 {
            self.sets.push(AmpleSet {
                len: 1,
                provisional: candidate.cyclic,
                runs: candidate.runs && self.code.anonymous,
                slots: [pid; MAX_SET],
            });
        }
        if pid < MASKED_SLOTS && !candidate.removal {
            self.conflicts[pid] = conflicts;
            masks.joining |= 1 << pid;
            masks.dependent |= u64::from(conflicts != 0) << pid;
            masks.cyclic |= u64::from(candidate.cyclic) << pid;
        }
    }

    /// Adds the conflicts of each member, as long as all may join and they are few.
    #[inline]
    fn closure(&self, first: usize, joining: u64) -> Option<u64> {
        let mut members = 1 << first;
        let mut added = 1 << first;
        while added != 0 {
            added = bits(added).fold(0, |all, slot| all | self.conflicts[slot]) & !members;
            members |= added;
            if added & !joining != 0 || members.count_ones() as usize > MAX_SET {
                return None;
            }
        }
        Some(members)
    }
}

#[inline]
fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

impl Plan {
    /// The other slots whose processes may yet do something that conflicts with a candidate's
    /// steps, as a mask. All bits are set if one of them has no bit.
    #[inline(always)]
    pub(super) fn conflicting_pids(
        &self,
        code: &Code,
        candidate: &Candidate,
        own_pid: usize,
        state: &[u8],
    ) -> u64 {
        let mut mask = self.present(code, &self.conflicts[candidate.conflicts], own_pid, state);
        for (wait, conflicts) in &candidate.waits {
            let channel = &code.channels[wait.channel];
            let gone = channel.owner.is_some_and(|owner| !code.is_live(state, owner));
            if gone || channel.len(state) == wait.length(code) {
                mask |= self.present(code, &self.conflicts[*conflicts], own_pid, state);
            }
        }
        mask
    }

    /// The other live processes that `conflicts` names where they now are, as a mask.
    #[inline(always)]
    fn present(&self, code: &Code, conflicts: &Conflicts, own_pid: usize, state: &[u8]) -> u64 {
        let count = usize::from(state[COUNT]);
        let bit = |slot: usize| 1_u64.unbounded_shl(slot as u32);
        let mut mask = conflicts.always & bit(count).wrapping_sub(1) & !bit(own_pid);
        for &slot in conflicts.sometimes.iter().take_while(|&&slot| slot < count) {
            if slot != own_pid && conflicts.futures[self.position(state, slot).future as usize] {
                mask |= bit(slot);
                if slot >= MASKED_SLOTS || mask.count_ones() as usize >= MAX_SET {
                    return u64::MAX;
                }
            }
        }
        if conflicts.dynamic {
            mask | self.present_dynamic(code, conflicts, own_pid, state)
        } else {
            mask
        }
    }

    #[inline(never)]
    fn present_dynamic(
        &self,
        code: &Code,
        conflicts: &Conflicts,
        own_pid: usize,
        state: &[u8],
    ) -> u64 {
        let mut mask = 0_u64;
        for frame in code.dynamic_frames(state).filter(|frame| frame.pid != own_pid) {
            if conflicts.futures
                [self.position(&state[frame.shift..], code.fixed_slots()).future as usize]
            {
                if frame.pid >= MASKED_SLOTS || mask.count_ones() as usize + 1 >= MAX_SET {
                    return u64::MAX;
                }
                mask |= 1 << frame.pid;
            }
        }
        mask
    }
}
