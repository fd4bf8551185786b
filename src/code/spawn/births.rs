//! The result of the analysis: the births that each pid can see.

use super::proctype::argument_count;
use crate::code::limits::MAX_PROCESSES;
use crate::ir::{ProctypeId, Program};
use std::collections::BTreeMap;

/// The proctypes that can occupy a slot, each with the arguments that are the same every time.
pub(crate) type Occupants = BTreeMap<ProctypeId, Vec<Option<i32>>>;

pub(crate) struct Spawns {
    pub slots: Vec<Occupants>,
    /// A `run` can follow the removal of a process, and so sees whether that has happened.
    pub reuses_slots: bool,
    /// The slots come from following the one process that starts others, and not from a bound.
    pub is_followed: bool,
    /// The least pid that a `run` can give.
    pub first_started: usize,
}

impl Spawns {
    /// The initial processes alone.
    pub(super) fn initial(program: &Program) -> Self {
        let occupants =
            |&id: &ProctypeId| Occupants::from([(id, vec![Some(0); argument_count(program, id)])]);
        Self {
            slots: program.initial.iter().map(occupants).collect(),
            reuses_slots: false,
            is_followed: true,
            first_started: MAX_PROCESSES,
        }
    }

    /// Records a birth, and says whether the proctype is new to the slot.
    pub(super) fn admit(
        &mut self,
        pid: usize,
        proctype: ProctypeId,
        arguments: Vec<Option<i32>>,
    ) -> bool {
        if self.slots.len() <= pid {
            self.slots.resize(pid + 1, Occupants::new());
        }
        self.first_started = self.first_started.min(pid);
        join(&mut self.slots[pid], proctype, arguments)
    }

    /// The proctypes that can have this pid or a later one.
    pub fn at_or_after(&self, pid: usize) -> Occupants {
        let mut all = Occupants::new();
        for (&proctype, arguments) in self.slots[pid..].iter().flatten() {
            join(&mut all, proctype, arguments.clone());
        }
        all
    }
}

/// Adds an occupant, and says whether its proctype is new.
fn join(occupants: &mut Occupants, proctype: ProctypeId, arguments: Vec<Option<i32>>) -> bool {
    let Some(earlier) = occupants.get_mut(&proctype) else {
        occupants.insert(proctype, arguments);
        return true;
    };
    for (earlier, argument) in earlier.iter_mut().zip(arguments) {
        if *earlier != argument {
            *earlier = None;
        }
    }
    false
}
