//! Reads the statements of a step from the interpreter's log.

use crate::code::Next;
use crate::execute::machine::{Entry, Log};
use crate::ir::Action;
use crate::system::{Event, EventKind, System};

/// The entries of the step that ends at `leaf`, last one first.
pub fn path(log: &Log, leaf: Option<usize>) -> impl Iterator<Item = usize> {
    std::iter::successors(leaf, |&index| log.entries[index].parent)
}

/// Fills `events` with those of the step that ends at `leaf`. `states` are before and after it, and
/// `last` is the value of `_last` before it.
pub fn collect(
    system: &System,
    log: &Log,
    leaf: Option<usize>,
    (states, mut last): ([&[u8]; 2], usize),
    events: &mut Vec<Event>,
) {
    let entries = path(log, leaf).map(|index| &log.entries[index]);
    let processes = system.code.processes();
    let entries = entries.filter(|entry| entry.frame.instance < processes.len());
    events.clear();
    for entry in Vec::from_iter(entries).into_iter().rev() {
        events.push(event(system, entry, states, last));
        // A `d_step` is one statement.
        let edges = &processes[entry.frame.instance].edges;
        if entry.edge.is_none_or(|edge| edges[edge].next != Next::Forced) {
            last = entry.frame.pid;
        }
    }
}

fn event(system: &System, entry: &Entry, [before, after]: [&[u8]; 2], last: usize) -> Event {
    let (code, frame, view) = (&system.code, entry.frame, system.view(after));
    let process = &code.instances[frame.instance];
    let event = |site, kind| Event { pid: frame.pid, proctype: process.proctype, site, kind };
    let Some(edge) = entry.edge.map(|edge| &process.edges[edge]) else {
        let is_removed = frame.pid < code.process_count(before)
            && code.location_in(before, frame) == process.end;
        return if is_removed {
            event(process.locations[process.end].site, EventKind::Removal)
        } else {
            event(process.site, EventKind::Statement)
        };
    };
    let transfer = |keep| {
        let (channel, position) = entry.channel?;
        Some(view.transfer(
            code.queue_at(channel, entry.channel_owner),
            &entry.values,
            position,
            keep,
        ))
    };
    let kind = match &edge.action {
        Action::Print { format, arguments } if arguments.len() == entry.values.len() => {
            let is_last = |at| code.printed_last.contains(&(edge.site, at));
            let values = (0..)
                .zip(&entry.values)
                .map(|(at, &it)| if is_last(at) { last as i32 } else { it });
            Some(EventKind::Print(view.printed(format, arguments, &Vec::from_iter(values))))
        }
        Action::Send { .. } => {
            transfer(false).map(EventKind::Send).or(code.lossy_send.then_some(EventKind::Loss))
        }
        Action::Receive { keep, .. } => transfer(*keep).map(EventKind::Receive),
        Action::Run { .. } => entry.values.first().map(|&pid| EventKind::Run { pid: pid as usize }),
        _ => None,
    };
    event(edge.site, kind.unwrap_or(EventKind::Statement))
}
