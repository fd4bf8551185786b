//! Gives the globals and every process their place in a state, within the limits.
//!
//! This is the first pass that builds a [`Code`]. It asks `known` which variables are constant,
//! `spawn` which proctypes can get which pid, and `slots` which of those pids get a fixed slot. It
//! then has `allocate` hand out the bytes, in the order that [`crate::code`] describes. The
//! occupants of one slot overlap, like the members of a union.

use super::allocate::Builder;
use super::error::BuildError;
use super::known::{Birth, Known, writers};
use super::limits::{
    MAX_CHANNELS, MAX_EDGES, MAX_ELEMENTS, MAX_FIXED_STATE_BYTES, MAX_PROCESSES, MAX_STATE_BYTES,
};
use super::observers::Observer;
use super::slots::fixed_slots;
use super::spawn::{self, Context, Occupants};
use super::value::element_count;
use super::{COUNT, Code, Dynamic, Instance, InstanceId, Slot};
use crate::ir::effects::Builtin;
use crate::ir::fragment::Body;
use crate::ir::{Action, Expr, Program, Scalar, SiteId};
use std::collections::BTreeSet;

/// The code without its statements, and the way from variables to cells.
pub(crate) struct Layout {
    pub code: Code,
    /// By variable: a global's cell, or a local's position among the cells of an instance.
    pub positions: Vec<usize>,
}

/// Lays out the model, with room for `monitor_bits` claim states. A search that `is_reduced` need not
/// store all that Spin would.
pub(crate) fn lay_out(
    program: &Program,
    monitor_bits: usize,
    is_reduced: bool,
) -> Result<Layout, BuildError> {
    if let Some(huge) =
        program.variables.iter().find(|variable| element_count(&variable.dims) > MAX_ELEMENTS)
    {
        return Err(BuildError::at(
            program,
            huge.site,
            format!("an array has at most {MAX_ELEMENTS} elements"),
        ));
    }
    let writers = writers(program);
    let globals = Known::globals(program);
    let constants = globals.only(|variable| writers[variable].is_empty());
    let preemptive = program.uses_priorities();
    let spawns = spawn::analyse(&Context {
        program,
        writers: &writers,
        globals: &globals,
        constants: &constants,
        preemptive,
    });

    let mut builder = Builder {
        program,
        writers: &writers,
        constants: &constants,
        offset: 0,
        edge_count: 0,
        positions: vec![0; program.variables.len()],
        code: Code {
            numbered: vec![Vec::new()],
            uses_priorities: preemptive,
            uses_timeout: program.site_observing(Builtin::Timeout).is_some(),
            lossy_send: program.lossy_send,
            reuses_slots: spawns.reuses_slots,
            drops_repeats: program.passes.drop_repeats,
            ..Code::default()
        },
    };
    if is_reduced && program.passes.unstored_last {
        builder.code.printed_last = printed_last(program);
    }
    builder.add_globals(monitor_bits)?;
    let fixed = fixed_slots(program, &spawns, builder.offset);
    builder.add_fixed_slots(&spawns.slots[..fixed])?;
    if fixed < spawns.slots.len() {
        builder.add_dynamic_slot(&spawns.at_or_after(fixed), spawns.slots.len() - fixed)?;
    }
    builder.code.monitor.instance = builder.code.instances.len();
    builder.note_observers();
    Ok(Layout { code: builder.code, positions: builder.positions })
}

impl Builder<'_> {
    /// Notes the observers that shape the states or the steps as soon as any code mentions them,
    /// even code that cannot be reached or a claim that is not checked.
    fn note_observers(&mut self) {
        let code = &mut self.code;
        let site_of = |builtin| self.program.site_observing(builtin);
        for (observer, is_present, site) in [
            (Observer::Last, code.last.is_some(), site_of(Builtin::Last)),
            (Observer::PrintedLast, !code.printed_last.is_empty(), site_of(Builtin::Last)),
            (Observer::Timeout, code.uses_timeout, site_of(Builtin::Timeout)),
            (Observer::Priorities, code.uses_priorities, None),
            (Observer::PidReuse, code.reuses_slots, None),
        ] {
            if is_present {
                code.observers.add(observer, site);
            }
        }
    }

    /// Lays out all that comes before the first slot.
    fn add_globals(&mut self, monitor_bits: usize) -> Result<(), BuildError> {
        let program = self.program;
        let count = self.add_bytes(Vec::new());
        debug_assert_eq!(count, COUNT);
        if program.site_observing(Builtin::Last).is_some() && self.code.printed_last.is_empty() {
            self.code.last = Some(self.add_bytes(Vec::new()));
        }
        let monitor_start = self.offset;
        self.code.monitor.cell = self.add_bytes(vec![monitor_bits.div_ceil(8) as u32]);
        self.code.monitor.bytes = monitor_start..self.offset;

        self.add_cells(None, None, self.constants, 0);
        self.code.initialisers = self.add_channels(None, None, 1, 0);
        self.code.state_lens.push(self.offset);
        let globals = program.variables.iter().filter(|variable| variable.owner.is_none());
        let largest =
            globals.max_by_key(|variable| element_count(&variable.dims) * variable.scalar.width());
        match self.exceeded_limit() {
            Some(problem) => {
                Err(BuildError::at(program, largest.map_or(0, |variable| variable.site), problem))
            }
            None => Ok(()),
        }
    }

    /// Adds a slot for each pid, as far as the limits allow. It is an error if an initial process
    /// does not fit.
    fn add_fixed_slots(&mut self, slots: &[Occupants]) -> Result<(), BuildError> {
        let program = self.program;
        for (pid, occupants) in slots.iter().enumerate() {
            let cells_before = self.code.cells.len();
            let channels_before = self.code.channels.len();
            let numbers_before = self.code.numbered.len();
            self.add_slot(occupants, false);
            let Some(problem) = self.exceeded_limit() else { continue };
            if pid < program.initial.len() {
                return Err(BuildError::at(
                    program,
                    program.proctypes[program.initial[pid]].site,
                    problem,
                ));
            }
            // This happens only without dynamic processes. A `run` that needs the slot meets a limit.
            self.drop_slot(cells_before, channels_before, numbers_before);
            break;
        }
        Ok(())
    }

    /// Adds the last slot, which all dynamic processes share. `processes` bounds the number that
    /// are live at one time.
    fn add_dynamic_slot(
        &mut self,
        occupants: &Occupants,
        processes: usize,
    ) -> Result<(), BuildError> {
        let slot = self.code.slots.len();
        let start = self.offset;
        let first_channel = self.code.numbered.len();
        self.add_slot(occupants, true);
        let program = self.program;
        let instances = self.code.slots[slot].instances.clone();
        let proctype = |id: InstanceId| &program.proctypes[self.code.instances[id].proctype];
        if self.edge_count > MAX_EDGES {
            return Err(BuildError::at(program, proctype(instances.start).site, too_many_edges()));
        }
        let occupants =
            instances.flat_map(|id| std::iter::repeat_n(id, proctype(id).locations.len()));
        let longest = self.offset - start;
        // Compiled code relies on room for the longest process, wherever one begins.
        let max_state_len =
            longest.saturating_mul(processes - 1).saturating_add(start).min(MAX_STATE_BYTES)
                + longest.min(MAX_STATE_BYTES);
        if longest > MAX_STATE_BYTES {
            let largest = self.code.slots[slot]
                .instances
                .clone()
                .max_by_key(|&id| self.code.instances[id].byte_len);
            let site = largest.map_or(0, |id| proctype(id).site);
            return Err(BuildError::at(
                program,
                site,
                too_many_bytes(self.offset, MAX_STATE_BYTES),
            ));
        }
        let occupants = occupants.collect();
        self.code.reuses_slots = true;
        self.code.dynamic = Some(Dynamic { slot, first_channel, occupants, max_state_len });
        Ok(())
    }

    /// Adds the next slot, with an instance for each occupant. It is as long as the longest of
    /// them.
    fn add_slot(&mut self, occupants: &Occupants, is_dynamic: bool) {
        let program = self.program;
        let pid = self.code.slots.len();
        let controls: usize =
            occupants.keys().map(|&id| program.proctypes[id].locations.len()).sum();
        let first = self.code.instances.len();
        let slot = Slot {
            offset: self.offset,
            control: Scalar::holding(controls - 1),
            instances: first..first + occupants.len(),
        };
        let body = slot.offset + slot.control.width() + usize::from(self.code.uses_priorities);
        // A dynamic process learns its pid and its channels' numbers only when it is started.
        let known_pid = if is_dynamic { None } else { Some(pid) };
        let first_channel = if is_dynamic { None } else { Some(self.code.numbered.len()) };
        let mut end = body;
        let mut first_control = 0;
        for (&id, arguments) in occupants {
            self.offset = body;
            let instance =
                self.add_locals(&Birth { proctype: id, arguments, pid: known_pid, first_channel });
            let byte_len = self.offset - slot.offset;
            self.code.instances.push(Instance { slot: pid, first_control, byte_len, ..instance });
            let locations = &program.proctypes[id].locations;
            first_control += locations.len();
            self.edge_count += locations.iter().map(|location| location.edges.len()).sum::<usize>();
            end = end.max(self.offset);
        }
        self.offset = end;
        self.code.slots.push(slot);
        self.code.state_lens.push(end);
    }

    /// Takes the last slot away again, given the counts of cells, channels and channel numbers
    /// before it.
    fn drop_slot(&mut self, cells: usize, channels: usize, numbers: usize) {
        let code = &mut self.code;
        code.cells.truncate(cells);
        code.channels.truncate(channels);
        code.numbered.truncate(numbers);
        code.state_lens.pop();
        if let Some(slot) = code.slots.pop() {
            code.instances.truncate(slot.instances.start);
        }
    }

    /// The message for a limit that the layout so far exceeds, if there is one.
    fn exceeded_limit(&self) -> Option<String> {
        let has_dynamic = self.program.passes.dynamic_processes;
        let max_bytes = if has_dynamic { MAX_STATE_BYTES } else { MAX_FIXED_STATE_BYTES };
        if self.offset > max_bytes {
            Some(too_many_bytes(self.offset, max_bytes))
        } else if self.code.numbered.len() > MAX_CHANNELS + 1 {
            Some(format!("a model has at most {MAX_CHANNELS} channels"))
        } else if self.code.slots.len() > MAX_PROCESSES {
            Some(format!("a model has at most {MAX_PROCESSES} processes"))
        } else if self.edge_count > MAX_EDGES {
            Some(too_many_edges())
        } else {
            None
        }
    }
}

/// The site of each `printf` that has `_last` as an argument, with the argument's position. Empty
/// if anything else reads `_last`, since states must then hold it.
fn printed_last(program: &Program) -> BTreeSet<(SiteId, usize)> {
    let mut printed = BTreeSet::new();
    for fragment in program.fragments().filter(|it| it.body.observes(Builtin::Last)) {
        let (Some(_), Body::Statement(Action::Print { arguments, .. })) =
            (fragment.position.proctype(), fragment.body)
        else {
            return BTreeSet::new();
        };
        for (position, argument) in arguments.iter().enumerate() {
            if *argument == Expr::Last {
                printed.insert((fragment.site, position));
            } else if argument.observes(Builtin::Last) {
                return BTreeSet::new();
            }
        }
    }
    printed
}

fn too_many_bytes(bytes: usize, limit: usize) -> String {
    format!("a state would take {bytes} bytes, and the limit is {limit}")
}

fn too_many_edges() -> String {
    format!("all processes together have at most {MAX_EDGES} statements")
}
