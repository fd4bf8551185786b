//! Reads the statements of a step from the interpreter's log, as [`Event`]s.
//!
//! The log is a tree of all the steps out of one state. A step is the path from a root to a *leaf*,
//! the entry of its last statement.

use crate::code::Next;
use crate::execute::machine::{Entry, Log};
use crate::ir::Action;
use crate::system::{Event, EventKind, System};

/// The entries of the step that ends at `leaf`, last one first.
pub fn path(log: &Log, leaf: Option<usize>) -> impl Iterator<Item = usize> {
    std::iter::successors(leaf, |&index| log.entries[index].parent)
}

/// Fills `events` with the statements of the step that ends at `leaf`, which leads from the state
/// `before` to the state `after`. `last` is the value of `_last` before the step.
pub fn collect(
    system: &System,
    log: &Log,
    leaf: Option<usize>,
    before: &[u8],
    after: &[u8],
    mut last: usize,
    events: &mut Vec<Event>,
) {
    let entries = path(log, leaf).map(|index| &log.entries[index]);
    let processes = system.code.processes();
    let entries = entries.filter(|entry| entry.frame.instance < processes.len());
    events.clear();
    for entry in Vec::from_iter(entries).into_iter().rev() {
        events.push(event(system, entry, before, after, last));
        // A `d_step` is one statement.
        let edges = &processes[entry.frame.instance].edges;
        if entry.edge.is_none_or(|edge| edges[edge].next != Next::Forced) {
            last = entry.frame.pid;
        }
    }
}

/// The event of one entry. `last` is the value of `_last` at that statement, which a `printf` may
/// show though states do not hold it.
fn event(system: &System, entry: &Entry, before: &[u8], after: &[u8], last: usize) -> Event {
    let code = &system.code;
    let frame = entry.frame;
    let view = system.view(after);
    let process = &code.instances[frame.instance];
    let event = |site, kind| Event { pid: frame.pid, proctype: process.proctype, site, kind };
    // An entry without an edge is a removal, or a `provided` clause that failed.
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
