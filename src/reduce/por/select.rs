//! Chooses ample sets in a given state.

use super::footprint::End;
use super::plan::{Candidate, MASKED_SLOTS, MAX_SET, Plan, Rivals};
use crate::code::{COUNT, Code};

/// The processes whose steps together make an ample set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AmpleSet {
    len: usize,
    /// Needs the search's cycle proviso.
    pub provisional: bool,
    slots: [usize; MAX_SET],
}

impl AmpleSet {
    pub fn slots(&self) -> &[usize] {
        &self.slots[..self.len]
    }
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
        // The slots that may join a set, those of them that cannot be one alone, and the cyclic ones.
        let (mut joining, mut dependent, mut cyclic) = (0_u64, 0_u64, 0_u64);
        for &slot in self.plan.slots.iter().take_while(|&&slot| slot < usize::from(state[COUNT])) {
            let Some(candidate) = self.plan.candidate(state, slot) else { continue };
            let conflicts = self.plan.conflicts(self.code, candidate, slot, state);
            if conflicts == 0 {
                self.sets.push(AmpleSet {
                    len: 1,
                    provisional: candidate.cyclic,
                    slots: [slot; MAX_SET],
                });
            }
            if slot < MASKED_SLOTS && !candidate.removal {
                self.conflicts[slot] = conflicts;
                joining |= 1 << slot;
                dependent |= u64::from(conflicts != 0) << slot;
                cyclic |= u64::from(candidate.cyclic) << slot;
            }
        }
        for first in bits(dependent) {
            if let Some(members) = self.closure(first, joining) {
                let mut slots = [0; MAX_SET];
                slots.iter_mut().zip(bits(members)).for_each(|(entry, slot)| *entry = slot);
                self.sets.push(AmpleSet {
                    len: members.count_ones() as usize,
                    provisional: members & cyclic != 0,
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

    /// Adds the conflicts of each member, as long as all may join and they are few.
    #[inline]
    fn closure(&self, first: usize, joining: u64) -> Option<u64> {
        let (mut members, mut added) = (1 << first, 1 << first);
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
    pub fn is_mergeable(&self, state: &[u8], slot: usize) -> bool {
        self.candidate(state, slot).is_some_and(|candidate| candidate.mergeable)
    }

    /// The other slots whose processes may yet do something that conflicts with a candidate's
    /// steps, as a mask. All bits are set if one of them has no bit.
    #[inline(always)]
    pub(super) fn conflicts(
        &self,
        code: &Code,
        candidate: &Candidate,
        own_slot: usize,
        state: &[u8],
    ) -> u64 {
        let mut mask = self.present(&self.rivals[candidate.rivals], own_slot, state);
        for (wait, rivals) in &candidate.waits {
            let channel = &code.channels[wait.channel];
            let gone = channel.owner.is_some_and(|owner| !code.is_live(state, owner));
            if gone || channel.len(state) == if wait.on == End::Tail { 0 } else { channel.capacity }
            {
                mask |= self.present(&self.rivals[*rivals], own_slot, state);
            }
        }
        mask
    }

    #[inline(always)]
    fn present(&self, rivals: &Rivals, own_slot: usize, state: &[u8]) -> u64 {
        let count = usize::from(state[COUNT]);
        let bit = |slot: usize| 1_u64.unbounded_shl(slot as u32);
        let mut mask = rivals.always & bit(count).wrapping_sub(1) & !bit(own_slot);
        for &slot in rivals.sometimes.iter().take_while(|&&slot| slot < count) {
            if slot != own_slot && rivals.futures[self.position(state, slot).future as usize] {
                mask |= bit(slot);
                if slot >= MASKED_SLOTS || mask.count_ones() as usize >= MAX_SET {
                    return u64::MAX;
                }
            }
        }
        mask
    }
}
