//! Gives the variables and channels of one owner their cells, bytes and numbers.
//!
//! The owner is an instance, or `None` for the globals. `layout` decides the order of the owners,
//! and adds the rest of the [`Builder`]'s methods. Bytes are handed out in a row, without padding.

use super::known::{Birth, Known, channels_of};
use super::limits::MAX_CHANNELS;
use super::storage::{Cell, Channel, Storage};
use super::value::element_count;
use super::{CellId, Code, Instance, InstanceId};
use crate::ir::{Expr, Initialiser, ProctypeId, Program, Scalar};

/// A [`Code`] whose states are being laid out.
pub(super) struct Builder<'a> {
    pub program: &'a Program,
    /// By variable, the proctypes that store into it.
    pub writers: &'a [Vec<ProctypeId>],
    /// The values of the globals that nothing writes.
    pub constants: &'a Known,
    /// The first byte that has no use yet.
    pub offset: usize,
    /// The number of edges of all instances so far.
    pub edge_count: usize,
    /// By variable: a global's cell, or a local's position among the cells of an instance.
    pub positions: Vec<usize>,
    pub code: Code,
}

impl Builder<'_> {
    /// Adds the locals and channels of the next instance, and returns it without its slot and
    /// statements.
    pub fn add_locals(&mut self, birth: &Birth) -> Instance {
        let id = birth.proctype;
        let proctype = &self.program.proctypes[birth.proctype];
        let known = Known::locals(self.program, birth, self.constants);
        let owner = Some(self.code.instances.len());
        let first_cell = self.code.cells.len();
        let first_index = self.code.channels.len();
        self.add_cells(Some(id), owner, &known, first_cell);
        let first_number = birth.first_channel.unwrap_or(self.code.numbered.len());
        let initialisers = self.add_channels(Some(id), owner, first_number, first_cell);
        Instance {
            proctype: id,
            cells: first_cell..self.code.cells.len(),
            channels: first_index..self.code.channels.len(),
            parameters: proctype
                .parameters
                .iter()
                .map(|&it| first_cell + self.positions[it])
                .collect(),
            // A dynamic process learns its channels' numbers when it is started.
            initialisers: if birth.first_channel.is_some() { initialisers } else { Vec::new() },
            priority: proctype.priority,
            start: proctype.start,
            end: proctype.end,
            site: proctype.site,
            ..Instance::default()
        }
    }

    /// Adds a global cell of bytes that is no variable of the model, such as the process count.
    pub fn add_bytes(&mut self, dims: Vec<u32>) -> CellId {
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

    /// Adds a cell for each local of `proctype`, or for each global. A variable that is wholly
    /// `known` and never written takes no room in a state. `first_cell` is the owner's first.
    pub fn add_cells(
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
            let storage = match known.whole(id) {
                Some(values) if self.writers[id].is_empty() => Storage::Constant(values),
                _ => Storage::State(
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

    /// Adds the channels that `proctype`, or the globals, declare, with numbers from `first_number`
    /// on. Returns the initialisers that store those numbers in their variables.
    pub fn add_channels(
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
            let cell = first_cell + self.positions[decl.variable];
            let mut channel = Channel::declared(decl, element, owner, cell);
            channel.offset = self.reserve(channel.byte_len());
            if self.code.numbered.len() == number {
                self.code.numbered.push(Vec::new());
            }
            self.code.numbered[number].push(self.code.channels.len());
            self.code.channels.push(channel);
            initialisers.push(Initialiser {
                variable: cell,
                element: Some(element as u32),
                value: Expr::Const(number as i32),
                site: program.variables[decl.variable].site,
            });
        }
        initialisers
    }

    /// Takes the next `bytes` of the state, and returns their offset.
    fn reserve(&mut self, bytes: usize) -> usize {
        let offset = self.offset;
        self.offset = offset.saturating_add(bytes);
        offset
    }
}
