//! Variables and channels as they lie in a state.
//!
//! The offsets of a dynamic process's variables and channels are those that it would have as the
//! first dynamic process. `frame` adds the shift to where it really lies.

use super::error::StepError;
use super::ids::{CellId, InstanceId};
use super::value::element_count;
use crate::ir::{ChannelDecl, Field, Scalar, VarId};

/// One copy of a variable: a global, or a local of one instance.
pub(crate) struct Cell {
    /// `None` for the cells that the system itself adds.
    pub variable: Option<VarId>,
    /// The instance whose local this is. `None` for a global.
    pub owner: Option<InstanceId>,
    pub scalar: Scalar,
    pub dims: Vec<u32>,
    pub storage: Storage,
}

/// Where the elements of a cell are.
pub(crate) enum Storage {
    /// At this offset in a state.
    State(usize),
    /// The value of each element. No statement writes the cell, so it is in no state.
    Constant(Vec<i32>),
}

/// A channel's place in a state. It holds a length, and then `capacity` messages with the oldest
/// first. Unused messages are all zero, so that equal contents are equal bytes.
pub(crate) struct Channel {
    pub owner: Option<InstanceId>,
    pub offset: usize,
    /// 0 for a rendezvous channel.
    pub capacity: usize,
    /// Each field's type, and its offset in a message.
    pub fields: Vec<(Scalar, usize)>,
    /// The bytes of one message.
    pub message_len: usize,
    /// The variable and element that it was declared as.
    pub name: (VarId, usize),
    /// That variable's cell.
    pub cell: CellId,
}

impl Cell {
    /// The number of elements.
    pub fn len(&self) -> usize {
        element_count(&self.dims)
    }

    /// Where an element is in a state, unless the cell is constant.
    pub fn offset(&self, element: usize) -> Option<usize> {
        match self.storage {
            Storage::State(offset) => Some(offset + element * self.scalar.width()),
            Storage::Constant(_) => None,
        }
    }

    pub fn load(&self, state: &[u8], element: usize) -> i32 {
        match &self.storage {
            Storage::State(offset) => {
                self.scalar.load(state, offset + element * self.scalar.width())
            }
            Storage::Constant(values) => values[element],
        }
    }

    /// A constant cell takes stores only from its initialisers, whose value it already has.
    pub fn store(&self, state: &mut [u8], element: usize, value: i32) {
        if let Some(offset) = self.offset(element) {
            self.scalar.store(state, offset, value);
        }
    }
}

impl Channel {
    /// The channel of one `element` of a declaration. Its offset is left at 0.
    pub fn declared(
        decl: &ChannelDecl,
        element: usize,
        owner: Option<InstanceId>,
        cell: CellId,
    ) -> Self {
        let mut fields = Vec::new();
        let mut message_len = 0;
        for &scalar in &decl.fields {
            fields.push((scalar, message_len));
            message_len += scalar.width();
        }
        let capacity = decl.capacity as usize;
        let name = (decl.variable, element);
        Self { owner, offset: 0, capacity, fields, message_len, name, cell }
    }

    /// The type in which the number of messages is stored.
    pub fn len_scalar(&self) -> Scalar {
        Scalar::holding(self.capacity)
    }

    /// The bytes that the channel takes in a state. A rendezvous channel is empty between steps,
    /// and takes none.
    pub fn byte_len(&self) -> usize {
        if self.capacity == 0 {
            0
        } else {
            self.len_scalar().width().saturating_add(self.capacity.saturating_mul(self.message_len))
        }
    }

    /// The number of messages in the channel.
    pub fn len(&self, state: &[u8]) -> usize {
        if self.capacity == 0 { 0 } else { self.len_scalar().load(state, self.offset) as usize }
    }

    pub fn message_offset(&self, position: usize) -> usize {
        self.offset + self.len_scalar().width() + position * self.message_len
    }

    pub fn check_field_count(&self, given: usize) -> Result<(), StepError> {
        let given = given as u32;
        let declared = self.fields.len() as u32;
        if given == declared { Ok(()) } else { Err(StepError::FieldCount { given, declared }) }
    }

    /// The fields of a poll that count. Unlike a receive, it may name more than a message has.
    pub fn polled<'a>(&self, fields: &'a [Field]) -> &'a [Field] {
        &fields[..fields.len().min(self.fields.len())]
    }

    /// Puts a message at `position`, and moves the later ones back. The channel must have room.
    pub fn insert(&self, state: &mut [u8], position: usize, message: &[i32]) {
        let len = self.len(state);
        let start = self.message_offset(position);
        state.copy_within(start..self.message_offset(len), start + self.message_len);
        for (&value, (scalar, offset)) in message.iter().zip(&self.fields) {
            scalar.store(state, start + offset, value);
        }
        self.len_scalar().store(state, self.offset, len as i32 + 1);
    }

    /// Takes out the message at `position`, and moves the later ones forward.
    pub fn remove(&self, state: &mut [u8], position: usize) {
        let len = self.len(state);
        let start = self.message_offset(position);
        let end = self.message_offset(len);
        state.copy_within(start + self.message_len..end, start);
        state[end - self.message_len..end].fill(0);
        self.len_scalar().store(state, self.offset, len as i32 - 1);
    }

    pub fn field(&self, state: &[u8], position: usize, field: usize) -> i32 {
        let (scalar, offset) = self.fields[field];
        scalar.load(state, self.message_offset(position) + offset)
    }
}
