//! One step, and one state, in words.
//!
//! A replay gives each [`Step`] as events and bytes. [`Described`] and [`Snapshot`] hold the names,
//! source text and values that the reports show, and their fields are those of the JSON.
//!
//! A `for` or `select` is lowered to statements that only *count*: its start, test and increment.
//! Neighbouring ones can be joined into one line, as in `for: i++; i <= 3`.

use std::fmt;

use serde::Serialize;

use crate::ir::{Program, SiteId};
use crate::system::{Binding, Event, EventKind, Step, System};

/// Once the joined text of a loop's counting statements is this long, no more are added to it.
const JOINED_BYTES: usize = 40;

/// A piece of the user's source.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct SourceLine {
    pub file: String,
    pub line: u32,
    pub text: String,
}

impl SourceLine {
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

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.name, self.value)
    }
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
    pub place: SourceLine,
}

impl ProcessAt {
    pub(super) fn new(program: &Program, pid: usize, proctype: usize, site: SiteId) -> Self {
        Self {
            pid,
            process: program.proctypes[proctype].name.clone(),
            place: SourceLine::of(program, site),
        }
    }

    /// The process's name and pid, as in `Sender[2]`.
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
    /// It is the start, test or increment of a `for` or `select`.
    #[serde(skip)]
    is_counting: bool,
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
            EventKind::Loss => Some("the channel is full, so the message is lost".into()),
            EventKind::Run { pid } => Some(format!("starts process {pid}")),
            EventKind::Removal => {
                at.place.text = "(terminates)".into();
                None
            }
            EventKind::Statement | EventKind::Print(_) => None,
        };
        let is_counting =
            program.sites[event.site].is_loop_part && event.kind == EventKind::Statement;
        Self { at, effect, is_counting }
    }

    /// Adds the text of `next` if both statements count the same loop, and says whether it did.
    fn absorb_counting(&mut self, next: &Self) -> bool {
        let is_same = (self.at.pid, self.at.place.line) == (next.at.pid, next.at.place.line);
        if !is_same
            || !self.is_counting
            || !next.is_counting
            || self.at.place.text.len() >= JOINED_BYTES
        {
            return false;
        }
        // The joined line names the loop only once.
        let text = &next.at.place.text;
        let part = text.split_once(": ").map_or(&**text, |(_, part)| part);
        self.at.place.text.extend(["; ", part]);
        true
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
    /// The step's number in the trail, from 1.
    pub step: u64,
    /// The step's first statement, or for a rendezvous its sender's.
    #[serde(flatten)]
    pub first: Option<ProcessAt>,
    pub statements: Vec<Statement>,
    /// The variables and channels that the step changed, with their new values.
    pub changes: Vec<Value>,
    /// What the step printed.
    pub output: String,
    /// The whole state after the step, if that was asked for.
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

    /// Makes one statement of a loop's increment and the test that follows it.
    pub fn join_counting(&mut self) {
        self.statements.dedup_by(|next, earlier| earlier.absorb_counting(next));
    }

    /// Whether all that there is to show is the counting of a loop.
    pub fn only_counts(&self) -> bool {
        self.state.is_none() && matches!(&self.statements[..], [only] if only.is_counting)
    }

    /// Adds the `next` step if both only count the same loop, and says whether it did.
    pub fn absorb_counting(&mut self, next: &Self) -> bool {
        let is_joined = self.only_counts()
            && next.only_counts()
            && self.statements[0].absorb_counting(&next.statements[0]);
        if !is_joined {
            return false;
        }
        for change in &next.changes {
            self.changes.retain(|earlier| earlier.name != change.name);
            self.changes.push(change.clone());
        }
        true
    }
}

/// What a `printf` or `printm` wrote.
pub(super) fn printed(event: &Event) -> Option<&str> {
    match &event.kind {
        EventKind::Print(text) => Some(text),
        _ => None,
    }
}
