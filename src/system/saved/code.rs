//! The schema of [`Code`]: the layout of a state, and each process's specialised statements.

use super::codec::{choice, record};
use crate::code::channel_sets::{Holder, PointsTo};
use crate::code::monitor::trace::Trace;
use crate::code::monitor::{Monitor, ProductCode, Reaction};
use crate::code::observers::Observers;
use crate::code::storage::{Cell, Channel, Storage};
use crate::code::{Checks, Code, Dynamic, Edge, Instance, Location, Next, Reset, Slot};
use crate::ir::effects::Direction;

record!(Checks { assert, deadlock, claim });

record!(Code {
    cells,
    initialisers,
    start_resets,
    channels,
    numbered,
    points_to,
    receivers,
    slots,
    dynamic,
    state_lens,
    instances,
    edge_owners,
    monitor,
    last,
    printed_last,
    uses_priorities,
    uses_timeout,
    reuses_slots,
    removals_are_seen,
    anonymous,
    lossy_send,
    drops_repeats,
} unsaved { tails: None, observers: Observers::default() });

record!(Cell { variable, owner, scalar, dims, storage });
choice!(Storage { 0 => State(offset), 1 => Constant(values) });
record!(Channel { owner, offset, capacity, fields, message_len, name, cell });
record!(PointsTo { held, dynamic });
choice!(Holder { 0 => Cell(cell), 1 => Field { channel, field } });
record!(Slot { offset, control, instances });
record!(Dynamic { slot, first_channel, occupants, max_state_len });

record!(Instance {
    slot,
    proctype,
    first_control,
    first_edge,
    cells,
    channels,
    byte_len,
    parameters,
    initialisers,
    provided,
    priority,
    locations,
    edges,
    start,
    end,
    can_end,
    site,
    start_resets,
});
record!(Location { edges, valid_end, number, site, stable, continued, branches, may_chain });
record!(Edge {
    action,
    target,
    next,
    yields_to,
    site,
    may_rendezvous,
    outranks,
    loops,
    passes_accept_label,
    resets,
});
choice!(Next { 0 => Stop, 1 => Branch, 2 => Chain, 3 => Forced });
record!(Reset { offset, count, scalar, value });

record!(Monitor {
    instance,
    cell,
    bytes,
    initial_bits,
    effects,
    needs_repeats,
    reads_timeout,
    traces,
    product,
});
choice!(Reaction { 0 => Activate { bit }, 1 => Fail, 2 => Atom(index), 3 => Read });
record!(Trace { offset, negated, locations, end, scope, claim });
choice!(Direction { 0 => Send, 1 => Receive });
record!(ProductCode { offset, atoms, fallible, locations, is_fair, has_sink, accept_flag });
