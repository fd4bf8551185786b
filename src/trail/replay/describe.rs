//! Reads the events of a step from the real execution's log, and puts a failure into words.

use super::Replay;
use crate::code::error::Fault;
use crate::execute::machine::{Entry, Failed};
use crate::ir::{Action, Expr};
use crate::model::Moment;
use crate::system::{Event, EventKind, Failure, FailureKind, Step};

impl Replay<'_> {
    pub(super) fn collect_events(&mut self, leaf: Option<usize>) {
        let mut events = std::mem::take(&mut self.events);
        let entries = &self.log().entries;
        events.clear();
        let path = std::iter::successors(leaf, |&index| entries[index].parent)
            .map(|index| &entries[index]);
        events.extend(
            path.filter(|entry| entry.instance != self.system.code.monitor.instance)
                .map(|entry| self.event(entry)),
        );
        events.reverse();
        self.events = events;
    }

    fn event(&self, entry: &Entry) -> Event {
        let (system, process) = (self.system, &self.system.code.instances[entry.instance]);
        let event =
            |site, kind| Event { pid: process.slot, proctype: process.proctype, site, kind };
        let Some(edge) = entry.edge.map(|edge| &process.edges[edge]) else {
            let removed = system.code.location(&self.real.state, process) == process.end;
            return if removed {
                event(process.locations[process.end].site, EventKind::Removal)
            } else {
                event(process.site, EventKind::Statement)
            };
        };
        let transfer = |keep| {
            entry
                .channel
                .map(|(channel, position)| system.transfer(channel, &entry.values, position, keep))
        };
        let kind = match &edge.action {
            Action::Print { format, arguments } if arguments.len() == entry.values.len() => {
                Some(EventKind::Print(system.printed(format, arguments, &entry.values)))
            }
            Action::Send { .. } => transfer(false).map(EventKind::Send),
            Action::Receive { keep, .. } => transfer(*keep).map(EventKind::Receive),
            Action::Run { .. } => {
                entry.values.first().map(|&pid| EventKind::Run { pid: pid as usize })
            }
            _ => None,
        };
        event(edge.site, kind.unwrap_or(EventKind::Statement))
    }

    pub(super) fn deadlock(&self) -> Failure {
        let stuck: Vec<_> = self
            .system
            .processes(&self.real.state)
            .into_iter()
            .filter(|process| !process.valid_end)
            .collect();
        let message = match stuck.len() {
            1 => "deadlock: 1 process is stuck outside a valid end state".to_owned(),
            count => format!("deadlock: {count} processes are stuck outside a valid end state"),
        };
        Failure {
            kind: FailureKind::Deadlock,
            message,
            site: stuck.first().map_or(0, |process| process.site),
            claim: None,
            values: Vec::new(),
        }
    }

    pub(super) fn failed_claim(&self, index: usize) -> Option<Failure> {
        let (code, claim) = (&self.system.code, &self.system.program.claims[index]);
        let (site, state) = self.failed_claims.get(&index)?;
        let edges = code.instances[code.monitor.instance]
            .edges
            .iter()
            .zip(&code.monitor.effects)
            .filter(|(_, (owner, _))| *owner == index);
        let guards: Vec<&Expr> = edges.flat_map(|(edge, _)| edge.action.operands()).collect();
        Some(Failure {
            kind: FailureKind::Claim,
            message: format!("claim {} violated", claim.name),
            site: *site,
            claim: Some(claim.name.clone()),
            values: self.system.readings(&guards, state),
        })
    }

    pub(super) fn failed_statement(
        &mut self,
        failed: &Failed,
        moment: Moment,
        each: &mut dyn FnMut(&Step),
    ) -> Failure {
        let (system, code) = (self.system, &self.system.code);
        let (leaf, state) = failed.context.as_ref().expect("the real track has a log");
        let state = &state[..code.state_len(state)];
        if moment == Moment::InStep {
            self.collect_events(*leaf);
            each(&Step { events: &self.events, before: &self.real.state, after: state });
        }
        let entry = leaf.map(|leaf| &self.log().entries[leaf]);
        let action =
            entry.and_then(|entry| Some(&code.instances[entry.instance].edges[entry.edge?].action));
        Failure {
            kind: if failed.fault == Fault::Assertion {
                FailureKind::Assertion
            } else {
                FailureKind::Runtime
            },
            message: format!("{}: {}", failed.fault, system.program.sites[failed.site].text),
            site: failed.site,
            claim: None,
            values: system.readings(&action.map(Action::operands).unwrap_or_default(), state),
        }
    }
}
