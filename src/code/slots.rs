//! Decides which pids get a fixed slot. The processes after those are dynamic.
//!
//! A fixed slot gives faster code and stronger reductions. But it has room for the largest proctype
//! that may ever get its pid, and a copy of the code of each, whether or not one does.
//!
//! So there are three outcomes. All pids are fixed; or those before the first pid that several
//! proctypes can get; or only those before the first pid that a `run` can give.

use super::limits::{MAX_CHANNELS, MAX_EDGES, MAX_PROCESSES, MAX_STATE_BYTES};
use super::spawn::{Occupants, Spawns};
use super::storage::Channel;
use super::value::element_count;
use crate::ir::{ProctypeId, Program, Scalar};

/// Slots may take twice the bytes of their smallest occupants, and this many more.
const SPARE_BYTES: usize = 64;
/// Slots with several occupants may hold this many copies of statements.
const MAX_SHARED_EDGES: usize = 20_000;

/// What one process, or the globals, need at most.
#[derive(Clone, Copy, Default)]
struct Needs {
    bytes: usize,
    channels: usize,
    edges: usize,
}

/// The number of pids, from 0, that get a fixed slot. `global_bytes` come before the first slot.
pub(super) fn fixed_slots(program: &Program, spawns: &Spawns, global_bytes: usize) -> usize {
    let slots = &spawns.slots;
    let first_started = spawns.first_started;
    if !program.passes.dynamic_processes || first_started >= slots.len() {
        return slots.len();
    }
    let needs: Vec<Needs> =
        (0..program.proctypes.len()).map(|id| needs_of(program, Some(id))).collect();
    let globals = Needs { bytes: global_bytes, ..needs_of(program, None) };
    let first_shared = slots.iter().position(|slot| slot.len() > 1).unwrap_or(slots.len());
    if slots.len() >= MAX_PROCESSES || !fit(&slots[..first_shared], &needs, globals) {
        return first_started;
    }
    let all_can_be_fixed = spawns.is_followed
        && fit(slots, &needs, globals)
        && is_frugal(&slots[first_shared..], &needs, global_bytes)
        && (numbers_are_exact(slots, &needs) || !passes_channels_back(program));
    if all_can_be_fixed { slots.len() } else { first_shared }
}

/// What a process of the type `owner` needs or, for `None`, what the globals need.
fn needs_of(program: &Program, owner: Option<ProctypeId>) -> Needs {
    // The widest control, and a priority.
    let mut needs = Needs { bytes: 5, ..Needs::default() };
    for variable in program.variables.iter().filter(|variable| variable.owner == owner) {
        needs.bytes += element_count(&variable.dims) * variable.scalar.width();
    }
    for decl in
        program.channels.iter().filter(|decl| program.variables[decl.variable].owner == owner)
    {
        let count = element_count(&program.variables[decl.variable].dims);
        let bytes = Channel::declared(decl, 0, None, 0).byte_len().min(MAX_STATE_BYTES);
        needs.bytes += count * bytes;
        needs.channels += count;
    }
    let locations = owner.iter().flat_map(|&id| &program.proctypes[id].locations);
    Needs { edges: locations.map(|location| location.edges.len()).sum(), ..needs }
}

/// Whether these slots are within the limits when all are occupied. `needs` is by proctype, and
/// `total` begins as what the globals need.
fn fit(slots: &[Occupants], needs: &[Needs], mut total: Needs) -> bool {
    for slot in slots {
        let occupants = slot.keys().map(|&id| needs[id]);
        total.bytes += occupants.clone().map(|it| it.bytes).max().unwrap_or(0);
        total.channels += occupants.clone().map(|it| it.channels).max().unwrap_or(0);
        total.edges += occupants.map(|it| it.edges).sum::<usize>();
    }
    total.bytes <= MAX_STATE_BYTES && total.channels <= MAX_CHANNELS && total.edges <= MAX_EDGES
}

/// Whether the `shared` slots, from the first with several occupants on, waste few enough bytes and
/// copies of statements.
fn is_frugal(shared: &[Occupants], needs: &[Needs], global_bytes: usize) -> bool {
    let mut least = global_bytes;
    let mut most = global_bytes;
    let mut edges = 0;
    for slot in shared {
        let bytes = slot.keys().map(|&id| needs[id].bytes);
        least += bytes.clone().min().unwrap_or(0);
        most += bytes.max().unwrap_or(0);
        edges += slot.keys().map(|&id| needs[id].edges).sum::<usize>();
    }
    most <= 2 * least + SPARE_BYTES && edges <= MAX_SHARED_EDGES
}

/// Whether each channel gets the number that it has when the live ones are counted in a row, as in
/// Spin. That needs the occupants of each earlier slot to have equally many channels.
fn numbers_are_exact(slots: &[Occupants], needs: &[Needs]) -> bool {
    let counts = |slot: &Occupants| slot.keys().map(|&id| needs[id].channels).collect::<Vec<_>>();
    let last = slots.iter().rposition(|slot| counts(slot).iter().any(|&count| count > 0));
    slots[..last.unwrap_or(0)]
        .iter()
        .all(|slot| counts(slot).windows(2).all(|pair| pair[0] == pair[1]))
}

/// Whether a channel's number can reach an older process, through a message or a global. It may
/// then outlast its channel and name another, and only that shows how channels are numbered.
fn passes_channels_back(program: &Program) -> bool {
    let is_global_chan = |id: usize| {
        program.variables[id].owner.is_none() && program.variables[id].scalar == Scalar::Chan
    };
    program.channels.iter().any(|decl| decl.fields.contains(&Scalar::Chan))
        || program.edges().flat_map(|edge| edge.action.written()).any(is_global_chan)
}
