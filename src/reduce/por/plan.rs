//! The ample plan: for each location, whether its steps may form an ample set, and who may object.
//!
//! This is plain data. `planning` makes it before the search, and `select` and `merge` read it.

use crate::code::Code;
use crate::ir::Scalar;
use fixedbitset::FixedBitSet;

/// The most processes in one ample set. Looking for larger ones costs more than it saves.
pub(super) const MAX_SET: usize = 3;

/// Only the first pids can be in a set of several processes, which is a mask of bits.
pub(super) const MASKED_SLOTS: usize = 64;

pub(crate) struct Plan {
    /// By slot, and then by the value of its control.
    pub positions: Vec<Vec<Position>>,
    /// The type and offset of each slot's control.
    pub controls: Vec<(Scalar, usize)>,
    pub candidates: Vec<Candidate>,
    pub conflicts: Vec<Conflicts>,
    /// The fixed slots that have a candidate anywhere.
    pub slots: Vec<usize>,
    /// By the number of a move, whether a mergeable step may follow it.
    pub merges_after: Vec<bool>,
}

/// What the plan knows about a process that is at one location.
#[derive(Clone, Copy, Default)]
pub(crate) struct Position {
    /// The number of its future: the footprint of all that the process can still do.
    pub future: u32,
    /// An index into [`Plan::candidates`].
    pub candidate: Option<u32>,
}

/// A location whose steps are invisible, and often independent of what the other processes can do.
pub(crate) struct Candidate {
    /// An index into [`Plan::conflicts`].
    pub conflicts: usize,
    /// Further such indices, each of which counts only while a channel is empty or full.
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

/// The processes that may yet do something that conflicts with one footprint.
pub(crate) struct Conflicts {
    /// The fixed slots whose processes may do so wherever they are, as a mask.
    pub always: u64,
    /// The fixed slots whose processes may do so from some of their locations.
    pub sometimes: Vec<usize>,
    /// Whether some dynamic process may.
    pub dynamic: bool,
    /// The numbers of the futures that conflict.
    pub futures: FixedBitSet,
}

/// A channel is three atoms of a footprint. With one sender and one receiver, its two ends are then
/// independent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    /// Written by receives.
    Head,
    /// Written by sends.
    Tail,
    /// Who waits at a rendezvous receive. Arrivals commute with each other, so they "read" it,
    /// and the sends whose failure has an effect "write" it.
    Waiting,
}

/// A statement that depends on the other end of a channel only while the channel is empty or full.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Wait {
    pub channel: usize,
    /// `Tail` if it waits for a message, `Head` if it waits for room.
    pub on: End,
}

impl Wait {
    /// The length of the channel at which the statement has to wait.
    #[inline]
    pub fn length(self, code: &Code) -> usize {
        if self.on == End::Tail { 0 } else { code.channels[self.channel].capacity }
    }
}

impl Plan {
    /// All that the plan decides, in a form that does not depend on how it numbers its parts.
    pub fn decisions(&self) -> String {
        let in_conflict = |conflicts: &Conflicts| {
            let positions = self.positions.iter().flatten();
            let marks =
                positions.map(|position| u8::from(conflicts.futures[position.future as usize]));
            let marks = crate::hash::xxh3_64(&Vec::from_iter(marks));
            format!("{:?}", (conflicts.always, &conflicts.sometimes, conflicts.dynamic, marks))
        };
        let described: Vec<String> = self.conflicts.iter().map(in_conflict).collect();
        let of_candidate = |candidate: &Candidate| {
            let Candidate { conflicts, ref waits, cyclic, mergeable, removal, runs } = *candidate;
            let waits = waits
                .iter()
                .map(|(wait, conflicts)| (wait.channel, wait.on as u8, &described[*conflicts]));
            (&described[conflicts], Vec::from_iter(waits), [cyclic, mergeable, removal, runs])
        };
        let positions = self.positions.iter().flatten();
        let candidates = positions.map(|&position| self.candidate(position).map(of_candidate));
        format!("{:?}", (Vec::from_iter(candidates), &self.slots, &self.merges_after))
    }

    /// The position of the process in a slot. For a dynamic process, `state` begins at its shift.
    #[inline(always)]
    pub(super) fn position(&self, state: &[u8], slot: usize) -> Position {
        let (scalar, offset) = self.controls[slot];
        let control = if scalar == Scalar::BYTE {
            usize::from(state[offset])
        } else {
            scalar.load(state, offset) as usize
        };
        self.positions[slot][control]
    }

    #[inline(always)]
    pub(super) fn position_of(&self, code: &Code, state: &[u8], pid: usize) -> Position {
        match code.fixed_slots() {
            fixed if pid < fixed => self.position(state, pid),
            dynamic => self.position(&state[code.frame(state, pid).shift..], dynamic),
        }
    }

    #[inline(always)]
    pub(super) fn candidate(&self, position: Position) -> Option<&Candidate> {
        position.candidate.map(|index| &self.candidates[index as usize])
    }
}

#[cfg(test)]
impl Plan {
    /// A seeded fault: every candidate counts as independent.
    pub fn forget_conflicts(&mut self) {
        for conflicts in &mut self.conflicts {
            conflicts.always = 0;
            conflicts.sometimes = Vec::new();
            conflicts.dynamic = false;
        }
    }

    /// A seeded fault: no set faces the proviso.
    pub fn forget_cycles(&mut self) {
        self.candidates.iter_mut().for_each(|candidate| candidate.cyclic = false);
    }
}
