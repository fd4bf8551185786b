//! One step, and one state, in words.

use serde::Serialize;

use crate::ir::{Program, SiteId};
use crate::system::{Binding, Event, EventKind, Step, System};

/// A piece of the user's source.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Place {
    pub file: String,
    pub line: u32,
    pub text: String,
}

impl Place {
    pub fn of(program: &Program, site: SiteId) -> Self {
        let site = &program.sites[site];
        Self { file: site.file.clone(), line: site.line, text: site.text.clone() }
    }
}

/// A variable, channel or expression, and what it holds.
#[derive(Clone, Debug, Serialize)]
pub struct Value {
    pub name: String,
    pub value: String,
}

pub(super) fn values(bindings: Vec<Binding>) -> Vec<Value> {
    bindings.into_iter().map(|Binding { name, value }| Value { name, value }).collect()
}

/// A process at a place in its code.
#[derive(Clone, Debug, Serialize)]
pub struct ProcessAt {
    pub pid: usize,
    pub process: String,
    #[serde(flatten)]
    pub place: Place,
}

impl ProcessAt {
    pub(super) fn new(program: &Program, pid: usize, proctype: usize, site: SiteId) -> Self {
        Self {
            pid,
            process: program.proctypes[proctype].name.clone(),
            place: Place::of(program, site),
        }
    }

    /// `Sender[2]`.
    pub fn label(&self) -> String {
        format!("{}[{}]", self.process, self.pid)
    }
}

/// One statement of a step.
#[derive(Debug, Serialize)]
pub struct Statement {
    #[serde(flatten)]
    pub at: ProcessAt,
    /// What the text does not show: the message that moved, or the process that started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effect: Option<String>,
}

impl Statement {
    fn new(program: &Program, event: &Event) -> Self {
        let mut at = ProcessAt::new(program, event.pid, event.proctype, event.site);
        let effect = match &event.kind {
            EventKind::Send(transfer) => {
                Some(format!("sends {} to {}", transfer.message, transfer.channel))
            }
            EventKind::Receive(transfer) => {
                let verb = if transfer.keep { "copies" } else { "receives" };
                Some(format!("{verb} {} from {}", transfer.message, transfer.channel))
            }
            EventKind::Run { pid } => Some(format!("starts process {pid}")),
            EventKind::Removal => {
                at.place.text = "(terminates)".into();
                None
            }
            EventKind::Statement | EventKind::Print(_) => None,
        };
        Self { at, effect }
    }
}

/// A whole state.
#[derive(Debug, Serialize)]
pub struct Snapshot {
    pub values: Vec<Value>,
    pub processes: Vec<ProcessAt>,
}

impl Snapshot {
    pub fn of(system: &System, state: &[u8]) -> Self {
        Self { values: values(system.values(state)), processes: Self::processes(system, state) }
    }

    pub fn processes(system: &System, state: &[u8]) -> Vec<ProcessAt> {
        let at = |process: crate::system::Process| {
            ProcessAt::new(system.program(), process.pid, process.proctype, process.site)
        };
        system.processes(state).into_iter().map(at).collect()
    }
}

/// A step with everything that a reader is shown.
#[derive(Debug, Serialize)]
pub struct Described {
    pub step: u64,
    /// The step's first statement, or for a rendezvous its sender's.
    #[serde(flatten)]
    pub first: Option<ProcessAt>,
    pub statements: Vec<Statement>,
    pub changes: Vec<Value>,
    pub output: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<Snapshot>,
}

impl Described {
    pub fn new(system: &System, number: u64, step: &Step, with_state: bool) -> Self {
        let statements: Vec<_> =
            step.events.iter().map(|event| Statement::new(system.program(), event)).collect();
        Self {
            step: number,
            first: statements.first().map(|statement| statement.at.clone()),
            statements,
            changes: values(system.changes(step.before, step.after)),
            output: step.events.iter().filter_map(printed).collect(),
            state: with_state.then(|| Snapshot::of(system, step.after)),
        }
    }
}

/// What a `printf` or `printm` wrote.
pub(super) fn printed(event: &Event) -> Option<&str> {
    match &event.kind {
        EventKind::Print(text) => Some(text),
        _ => None,
    }
}
