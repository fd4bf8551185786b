//! Who could move in a loop of real steps, and who did.

use crate::model::{Fairness, ProcessSet};
use crate::system::{Step, System};
use crate::trail::ending::Starved;
use crate::trail::execution::Execution;
use crate::trail::replay::ReplayError;
use crate::trail::step::ProcessAt;

/// Of one step or of several.
#[derive(Clone, Copy)]
pub struct Turns {
    moved: ProcessSet,
    /// Those that could have taken part in some step.
    sometimes: ProcessSet,
    /// Those that could have begun a step each time. `None` if there was no time.
    always: Option<ProcessSet>,
}

impl Turns {
    pub const NONE: Self =
        Self { moved: ProcessSet::EMPTY, sometimes: ProcessSet::EMPTY, always: None };

    /// `probe` is any execution of the system.
    pub fn of(step: &Step, probe: &mut Execution) -> Self {
        let (mut sometimes, mut always) = (ProcessSet::EMPTY, ProcessSet::EMPTY);
        probe.jump_to(step.before);
        for index in 0..probe.successors().len() {
            probe.show(index, &mut |other| {
                sometimes = sometimes | movers(other);
                other.events.iter().take(1).for_each(|first| always.insert(first.pid));
            });
        }
        Self { moved: movers(step), sometimes, always: Some(always) }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            moved: self.moved | other.moved,
            sometimes: self.sometimes | other.sometimes,
            always: self.always.into_iter().chain(other.always).reduce(|one, other| one & other),
        }
    }

    /// The processes that a loop through `state` passes over. It is an error if `fairness` forbids one.
    pub fn starved(
        &self,
        system: &System,
        state: &[u8],
        fairness: Fairness,
    ) -> Result<Vec<Starved>, ReplayError> {
        let passed_over = self.sometimes - self.moved;
        let processes = system.processes(state).into_iter();
        let starved =
            processes.filter(|process| passed_over.contains(process.pid)).map(|process| Starved {
                at: ProcessAt::new(system.program(), process.pid, process.proctype, process.site),
                always_enabled: self.always.is_some_and(|always| always.contains(process.pid)),
            });
        let starved: Vec<_> = starved.collect();
        let is_fair = match fairness {
            Fairness::None => true,
            Fairness::Weak => starved.iter().all(|process| !process.always_enabled),
            Fairness::Strong => passed_over == ProcessSet::EMPTY,
        };
        is_fair.then_some(starved).ok_or(ReplayError("its loop is not fair"))
    }
}

pub fn movers(step: &Step) -> ProcessSet {
    step.events.iter().map(|event| event.pid).collect()
}
