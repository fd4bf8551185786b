//! Gives every variable, channel and process its place in a state.

use super::error::BuildError;
use super::known::{Birth, Known, channels_of, writers};
use super::limits::{MAX_CHANNELS, MAX_EDGES, MAX_ELEMENTS, MAX_PROCESSES, MAX_STATE_BYTES};
use super::points_to::PointsTo;
use super::spawn::{Context, Occupants, Spawns};
use super::storage::{Cell, Channel, Storage};
use super::value::element_count;
use super::{COUNT, CellId, Code, Instance, InstanceId, Monitor, Slot};
use crate::ir::{Action, Edge, Expr, Initialiser, ProctypeId, Program, Scalar, SiteId, VarId};

/// The code without its statements, and the way from variables to cells.
pub(crate) struct Layout {
    pub code: Code,
    /// A global's cell, or a local's position among the cells of an instance.
    pub positions: Vec<usize>,
}

/// Lays out the model, with room for `monitor_bits` claim states.
pub(crate) fn lay_out(program: &Program, monitor_bits: usize) -> Result<Layout, BuildError> {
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
    let preemptive = uses_priorities(program);
    let spawns = Spawns::analyse(&Context {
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
        code: empty_code(program, spawns.reuses_slots),
    };
    builder.add_globals(monitor_bits)?;
    for (pid, occupants) in spawns.slots.iter().enumerate() {
        let before =
            (builder.code.cells.len(), builder.code.channels.len(), builder.code.numbered.len());
        builder.add_slot(pid, occupants);
        let Some(problem) = builder.exceeded_limit() else { continue };
        if pid < program.initial.len() {
            return Err(BuildError::at(
                program,
                program.proctypes[program.initial[pid]].site,
                problem,
            ));
        }
        // The analysis is only a bound: it is an error if a `run` really needs this slot.
        builder.drop_slot(before);
        break;
    }
    builder.code.monitor.instance = builder.code.instances.len();
    Ok(Layout { code: builder.code, positions: builder.positions })
}

struct Builder<'a> {
    program: &'a Program,
    writers: &'a [Vec<ProctypeId>],
    constants: &'a Known,
    /// The first byte that has no use yet.
    offset: usize,
    edge_count: usize,
    positions: Vec<usize>,
    code: Code,
}

impl Builder<'_> {
    fn add_globals(&mut self, monitor_bits: usize) -> Result<(), BuildError> {
        let program = self.program;
        let count = self.add_bytes(Vec::new());
        debug_assert_eq!(count, COUNT);
        if let Some(site) = first_mention(program, &Expr::Last) {
            self.code.last = Some(self.add_bytes(Vec::new()));
            // Each step stores it even if only unreachable code, or an unchecked claim, reads it.
            self.code.introspection = Some(("_last", site));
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

    fn add_slot(&mut self, pid: usize, occupants: &Occupants) {
        let program = self.program;
        let controls: usize =
            occupants.keys().map(|&id| program.proctypes[id].locations.len()).sum();
        let first = self.code.instances.len();
        let slot = Slot {
            offset: self.offset,
            control: Scalar::holding(controls - 1),
            instances: first..first + occupants.len(),
        };
        let body = slot.offset + slot.control.width() + usize::from(self.code.uses_priorities);
        let first_channel = self.code.numbered.len();
        let (mut end, mut first_control) = (body, 0);
        for (&id, arguments) in occupants {
            let proctype = &program.proctypes[id];
            let known = Known::locals(
                program,
                &Birth { proctype: id, pid, arguments, first_channel },
                self.constants,
            );
            let (owner, first_cell) = (Some(self.code.instances.len()), self.code.cells.len());
            self.offset = body;
            self.add_cells(Some(id), owner, &known, first_cell);
            let initialisers = self.add_channels(Some(id), owner, first_channel, first_cell);
            self.code.instances.push(Instance {
                slot: pid,
                proctype: id,
                first_control,
                cells: first_cell..self.code.cells.len(),
                parameters: proctype
                    .parameters
                    .iter()
                    .map(|&variable| first_cell + self.positions[variable])
                    .collect(),
                initialisers,
                priority: proctype.priority,
                start: proctype.start,
                end: proctype.end,
                site: proctype.site,
                ..Instance::default()
            });
            first_control += proctype.locations.len();
            self.edge_count +=
                proctype.locations.iter().map(|location| location.edges.len()).sum::<usize>();
            end = end.max(self.offset);
        }
        self.offset = end;
        self.code.slots.push(slot);
        self.code.state_lens.push(end);
    }

    fn drop_slot(&mut self, (cells, channels, numbers): (usize, usize, usize)) {
        let code = &mut self.code;
        code.cells.truncate(cells);
        code.channels.truncate(channels);
        code.numbered.truncate(numbers);
        code.state_lens.pop();
        if let Some(slot) = code.slots.pop() {
            code.instances.truncate(slot.instances.start);
        }
    }

    fn exceeded_limit(&self) -> Option<String> {
        if self.offset > MAX_STATE_BYTES {
            Some(format!(
                "a state would take {} bytes, and the limit is {MAX_STATE_BYTES}",
                self.offset
            ))
        } else if self.code.numbered.len() > MAX_CHANNELS + 1 {
            Some(format!("a model has at most {MAX_CHANNELS} channels"))
        } else if self.code.slots.len() > MAX_PROCESSES {
            Some(format!("a model has at most {MAX_PROCESSES} processes"))
        } else if self.edge_count > MAX_EDGES {
            Some(format!("all processes together have at most {MAX_EDGES} statements"))
        } else {
            None
        }
    }

    fn add_bytes(&mut self, dims: Vec<u32>) -> CellId {
        let storage = Storage::State(self.reserve(element_count(&dims)));
        self.code.cells.push(Cell {
            variable: None,
            owner: None,
            scalar: Scalar::BYTE,
            dims,
            storage,
        });
        self.code.cells.len() - 1
    }

    fn add_cells(
        &mut self,
        proctype: Option<ProctypeId>,
        owner: Option<InstanceId>,
        known: &Known,
        first_cell: CellId,
    ) {
        for (id, variable) in self
            .program
            .variables
            .iter()
            .enumerate()
            .filter(|(_, variable)| variable.owner == proctype)
        {
            let storage = match known.whole(id).filter(|_| self.writers[id].is_empty()) {
                Some(values) => Storage::Constant(values),
                None => Storage::State(
                    self.reserve(element_count(&variable.dims) * variable.scalar.width()),
                ),
            };
            self.positions[id] = self.code.cells.len() - first_cell;
            self.code.cells.push(Cell {
                variable: Some(id),
                owner,
                scalar: variable.scalar,
                dims: variable.dims.clone(),
                storage,
            });
        }
    }

    /// Returns the initialisers that store the new channels' numbers.
    fn add_channels(
        &mut self,
        proctype: Option<ProctypeId>,
        owner: Option<InstanceId>,
        first_number: usize,
        first_cell: CellId,
    ) -> Vec<Initialiser> {
        let program = self.program;
        let mut initialisers = Vec::new();
        // One more than the limit is enough to have the model refused.
        for (number, (decl, element)) in
            (first_number..).zip(channels_of(program, proctype)).take(MAX_CHANNELS + 1)
        {
            let decl = &program.channels[decl];
            let mut channel =
                channel_of(decl.capacity, &decl.fields, owner, (decl.variable, element));
            channel.offset = self.reserve(channel.byte_len());
            if self.code.numbered.len() == number {
                self.code.numbered.push(Vec::new());
            }
            self.code.numbered[number].push(self.code.channels.len());
            self.code.channels.push(channel);
            initialisers.push(Initialiser {
                variable: first_cell + self.positions[decl.variable],
                element: Some(element as u32),
                value: Expr::Const(number as i32),
                site: program.variables[decl.variable].site,
            });
        }
        initialisers
    }

    fn reserve(&mut self, bytes: usize) -> usize {
        let offset = self.offset;
        self.offset = offset.saturating_add(bytes);
        offset
    }
}

fn channel_of(
    capacity: u32,
    scalars: &[Scalar],
    owner: Option<InstanceId>,
    name: (VarId, usize),
) -> Channel {
    let mut message_len = 0;
    let mut fields = Vec::new();
    for &scalar in scalars {
        fields.push((scalar, message_len));
        message_len += scalar.width();
    }
    Channel { owner, offset: 0, capacity: capacity as usize, fields, message_len, name }
}

fn empty_code(program: &Program, reuses_slots: bool) -> Code {
    Code {
        cells: Vec::new(),
        initialisers: Vec::new(),
        start_resets: Vec::new(),
        channels: Vec::new(),
        numbered: vec![Vec::new()],
        points_to: PointsTo::default(),
        slots: Vec::new(),
        state_lens: Vec::new(),
        instances: Vec::new(),
        receivers: Vec::new(),
        edge_owners: Vec::new(),
        monitor: Monitor::default(),
        last: None,
        uses_priorities: uses_priorities(program),
        uses_timeout: first_mention(program, &Expr::Timeout).is_some(),
        introspection: None,
        reuses_slots,
        removal_observer: None,
        corrections: Vec::new(),
    }
}

fn edges(program: &Program) -> impl Iterator<Item = &Edge> {
    let locations = program.proctypes.iter().flat_map(|proctype| &proctype.locations);
    locations.flat_map(|location| &location.edges)
}

/// Where `wanted` first occurs in the program, at any depth.
fn first_mention(program: &Program, wanted: &Expr) -> Option<SiteId> {
    let proctypes = program.proctypes.iter();
    let initialisers =
        proctypes.clone().flat_map(|proctype| &proctype.initialisers).chain(&program.initialisers);
    let claim_edges = program.claims.iter().flat_map(|claim| claim.states.iter().flatten());
    edges(program)
        .flat_map(|edge| edge.action.operands().into_iter().map(|operand| (operand, edge.site)))
        .chain(initialisers.map(|initialiser| (&initialiser.value, initialiser.site)))
        .chain(proctypes.filter_map(|proctype| Some((proctype.provided.as_ref()?, proctype.site))))
        .chain(claim_edges.map(|edge| (&edge.guard, edge.site)))
        .find_map(|(expr, site)| expr.any(&|expr| expr == wanted).then_some(site))
}

fn uses_priorities(program: &Program) -> bool {
    let sets = |action: &Action| {
        matches!(action, Action::SetPriority { .. } | Action::Run { priority: Some(0 | 2..), .. })
    };
    program.proctypes.iter().any(|proctype| proctype.priority != 1)
        || edges(program).any(|edge| sets(&edge.action))
}
