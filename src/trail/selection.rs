//! Which steps of a trail to show, when the user asks for only some processes.

use super::step::printed;
use crate::error::Error;
use crate::ir::{ProctypeId, Program};
use crate::system::{Event, Step};

/// A choice of processes by pid and by proctype. An empty one chooses all.
#[derive(Debug, Default)]
pub struct Selection {
    pids: Vec<usize>,
    proctypes: Vec<ProctypeId>,
}

impl Selection {
    /// Chooses the processes with these pids or proctype names, or all if none is given.
    pub fn of_processes(program: &Program, names: &[String]) -> Result<Self, Error> {
        let mut selection = Self::default();
        for name in names {
            if let Ok(pid) = name.parse() {
                selection.pids.push(pid);
            } else if let Some(proctype) =
                program.proctypes.iter().position(|proctype| proctype.name == *name)
            {
                selection.proctypes.push(proctype);
            } else {
                let known: Vec<_> =
                    program.proctypes.iter().map(|proctype| proctype.name.as_str()).collect();
                return Err(Error::Usage(format!(
                    "`{name}` is neither a pid nor one of {}",
                    known.join(", ")
                )));
            }
        }
        Ok(selection)
    }

    /// Whether a chosen process takes part in `step`. A rendezvous belongs to both of its
    /// processes.
    pub fn shows(&self, step: &Step) -> bool {
        self.is_everyone() || step.events.iter().any(|event| self.takes_part(event))
    }

    /// What the chosen processes print in `step`.
    pub fn output<'a>(&self, step: &Step<'a>) -> impl Iterator<Item = &'a str> {
        step.events
            .iter()
            .filter(|event| self.is_everyone() || self.takes_part(event))
            .filter_map(printed)
    }

    fn is_everyone(&self) -> bool {
        self.pids.is_empty() && self.proctypes.is_empty()
    }

    fn takes_part(&self, event: &Event) -> bool {
        self.pids.contains(&event.pid) || self.proctypes.contains(&event.proctype)
    }
}
