//! The result of the analysis: the *births* that each pid can see. A birth is the start of a
//! process of some proctype, with some arguments.

use super::proctype::argument_count;
use crate::code::limits::MAX_PROCESSES;
use crate::ir::{ProctypeId, Program};
use std::collections::BTreeMap;

/// The proctypes that can occupy a slot. Each has the value of every argument that is the same at
/// all its births there, and `None` for the others.
pub(crate) type Occupants = BTreeMap<ProctypeId, Vec<Option<i32>>>;

/// Which processes a model can have.
pub(crate) struct Spawns {
    /// By pid.
    pub slots: Vec<Occupants>,
    /// A `run` can follow the removal of a process, and so sees whether that has happened.
    pub reuses_slots: bool,
    /// The slots come from following the one process that starts others, and not from a bound.
    pub is_followed: bool,
    /// The least pid that a `run` can give.
    pub first_started: usize,
}

impl Spawns {
    /// The result for a model that has only its initial processes.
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
        add_occupant(&mut self.slots[pid], proctype, arguments)
    }

    /// The proctypes that can have this pid or a later one.
    pub fn at_or_after(&self, pid: usize) -> Occupants {
        let mut all = Occupants::new();
        for (&proctype, arguments) in self.slots[pid..].iter().flatten() {
            add_occupant(&mut all, proctype, arguments.clone());
        }
        all
    }
}

/// Adds a birth to `occupants`, and says whether its proctype is new there. An argument that
/// differs from an earlier birth's becomes unknown.
fn add_occupant(
    occupants: &mut Occupants,
    proctype: ProctypeId,
    arguments: Vec<Option<i32>>,
) -> bool {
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
