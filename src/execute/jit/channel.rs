//! Compiles the operations on channels: tests of length, polls, sends and receives.
//!
//! Machine code is made for one *shape* of channel, which is a capacity and the types of the
//! fields. A channel expression that turns out to name a channel of another shape is trouble. The
//! channel's address comes from one of three places:
//!
//! - It is a constant, if the expression is a constant and its channel is sure to exist.
//! - A constant table gives it by channel number, if all candidates have fixed offsets.
//! - The directory gives it, if a dynamic process may own the channel.

use super::emit::{Address, Emitter};
use crate::code::COUNT;
use crate::code::limits::MAX_CHANNELS;
use crate::code::storage::Channel;
use crate::execute::machine::{CHANNEL, MESSAGE};
use crate::ir::{ChannelQuery, Expr, Field, Scalar};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::collections::HashMap;

/// A sorted send is unrolled, so one to a channel with more fields in all is left to the interpreter.
const MAX_SORTED_FIELDS: usize = 16;

/// A random poll is unrolled over the whole channel.
const MAX_RANDOM_CAPACITY: usize = 16;

/// A channel whose shape is known when compiling, though its address may not be.
#[derive(Clone, Copy)]
pub(super) struct Queue<'a> {
    /// A channel of the same shape, which need not be this one.
    pub shape: &'a Channel,
    /// The value of the channel expression.
    number: Value,
    /// The address of the channel's length, which the messages follow.
    start: Address,
}

impl Queue<'_> {
    fn message(&self, position: usize) -> Address {
        self.start.plus(self.shape.message_offset(position) - self.shape.offset)
    }
}

impl<'a> Emitter<'a> {
    /// Finds the channel that `expr` names, for the commonest shape that it can name. Any other
    /// shape is trouble. `None`, with trouble, if there is no shape to compile for.
    pub fn queue(&mut self, expr: &Expr) -> Option<Queue<'a>> {
        let code = self.code;
        // In a fixed slot with several instances, what a number means depends on the occupant.
        let is_unambiguous = |&(_, index): &(usize, usize)| {
            let owner = code.channels[index].owner.map(|owner| &code.instances[owner]);
            owner.is_none_or(|it| code.is_dynamic(it) || code.slots[it.slot].instances.len() == 1)
        };
        let numbers = code.points_to.numbers(&code.cells, expr);
        let first = |number: usize| Some((number, *code.numbered.get(number)?.first()?));
        let candidates: Vec<(usize, usize)> =
            numbers.ones().filter_map(first).filter(is_unambiguous).collect();
        let mut frequencies: HashMap<i32, usize> = HashMap::new();
        candidates
            .iter()
            .for_each(|&(_, index)| *frequencies.entry(self.shapes[index]).or_default() += 1);
        let Some(&(number, index)) =
            candidates.iter().max_by_key(|&&(_, index)| frequencies[&self.shapes[index]])
        else {
            self.unsupported();
            return None;
        };
        if candidates.iter().any(|&(_, index)| code.is_dynamic_channel(index)) {
            return Some(self.look_up(expr, index));
        }
        let shape = &code.channels[index];
        let own = shape.owner.is_none_or(|owner| code.instances[owner].slot == self.instance.slot);
        if expr.constant() == Some(number as i32) && own {
            return Some(Queue {
                shape,
                number: self.int(number as i32),
                start: self.state.plus(shape.offset),
            });
        }

        // For each number: the channel's offset, then the process count that it needs to exist.
        let mut table = [shape.offset as i32, i32::MAX].repeat(MAX_CHANNELS + 1);
        for &(number, other) in
            candidates.iter().filter(|it| self.shapes[it.1] == self.shapes[index])
        {
            let channel = &code.channels[other];
            let needs = channel.owner.map_or(0, |owner| code.instances[owner].slot + 1);
            table[2 * number..2 * number + 2]
                .copy_from_slice(&[channel.offset as i32, needs as i32]);
        }
        let number = self.value(expr);
        let number = self.checked_index(number, MAX_CHANNELS + 1);
        let table = self.table(&table);
        let row = self.indexed(table, number, 2 * size_of::<i32>());
        let offset = self.load(Scalar::Int, row);
        let needs = self.load(Scalar::Int, row.plus(size_of::<i32>()));
        let count = self.load(Scalar::BYTE, self.state.plus(COUNT));
        let missing = self.builder.ins().icmp(IntCC::SignedLessThan, count, needs);
        self.trouble_if(missing);
        Some(Queue { shape, number, start: self.indexed(self.state, offset, 1) })
    }

    /// Finds the channel that `expr` names in the directory. It is trouble unless that exists and
    /// has the shape of the channel at `index` in `Code::channels`.
    fn look_up(&mut self, expr: &Expr, index: usize) -> Queue<'a> {
        let shape = &self.code.channels[index];
        let number = self.value(expr);
        let number = self.checked_index(number, MAX_CHANNELS + 1);
        let row =
            self.indexed(self.register(self.directory.channels), number, 2 * size_of::<i32>());
        let offset = self.load(Scalar::Int, row);
        let found = self.load(Scalar::Int, row.plus(size_of::<i32>()));
        let last = self.load(Scalar::Int, self.register(self.directory.last_channel));
        let gone = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, number, last);
        let unlike = self.compare(IntCC::NotEqual, found, self.shapes[index] as usize);
        let missing = self.builder.ins().bor(gone, unlike);
        self.trouble_if(missing);
        let harmless = self.int(shape.offset as i32);
        let offset = self.builder.ins().select(missing, harmless, offset);
        Queue { shape, number, start: self.indexed(self.state, offset, 1) }
    }

    pub fn queue_len(&mut self, queue: Queue) -> Value {
        if queue.shape.capacity == 0 {
            self.int(0)
        } else {
            self.load(queue.shape.len_scalar(), queue.start)
        }
    }

    /// The flag that `empty`, `nempty`, `full` or `nfull` gives for a channel expression.
    pub fn query(&mut self, query: ChannelQuery, channel: &Expr) -> Value {
        match self.queue(channel) {
            Some(queue) => self.test_len(query, queue),
            None => self.flag(false),
        }
    }

    /// The flag that `query` gives for a channel that has been found. `Len` counts as "not empty".
    pub fn test_len(&mut self, query: ChannelQuery, queue: Queue) -> Value {
        let len = self.queue_len(queue);
        let capacity = queue.shape.capacity.max(1);
        match query {
            ChannelQuery::Empty => self.compare(IntCC::Equal, len, 0),
            ChannelQuery::Len | ChannelQuery::NotEmpty => self.compare(IntCC::NotEqual, len, 0),
            ChannelQuery::Full => self.compare(IntCC::Equal, len, capacity),
            ChannelQuery::NotFull => self.compare(IntCC::NotEqual, len, capacity),
        }
    }

    pub fn poll(&mut self, channel: &Expr, fields: &[Field], random: bool) -> Value {
        match self.queue(channel) {
            Some(queue) if queue.shape.capacity > 0 => {
                self.has_message(queue, queue.shape.polled(fields), random)
            }
            _ => self.unsupported_flag(),
        }
    }

    /// Whether a receive of `fields` accepts the oldest message or, if it is `random`, any message.
    pub fn has_message(&mut self, queue: Queue, fields: &[Field], random: bool) -> Value {
        let shape = queue.shape;
        if fields.len() > shape.fields.len() || (random && shape.capacity > MAX_RANDOM_CAPACITY) {
            return self.unsupported_flag();
        }
        let len = self.queue_len(queue);
        let mut found = self.flag(false);
        for position in 0..if random { shape.capacity } else { shape.capacity.min(1) } {
            let present = self.compare(IntCC::UnsignedGreaterThan, len, position);
            let field = |index: usize| {
                (shape.fields[index].0, queue.message(position).plus(shape.fields[index].1))
            };
            let accepted = self.accepts(present, fields, field);
            found = self.builder.ins().bor(found, accepted);
        }
        found
    }

    /// Whether a receive accepts the rendezvous on offer.
    pub fn answers_offer(&mut self, channel: &Expr, fields: &[Field]) -> Value {
        let mut shapes =
            self.code.channels_named(channel).into_iter().map(|index| &self.code.channels[index]);
        if shapes.any(|shape| shape.capacity == 0 && shape.fields.len() < fields.len()) {
            return self.unsupported_flag();
        }
        let number = self.value(channel);
        let offered = self.load(Scalar::Int, self.register(CHANNEL));
        let same = self.builder.ins().icmp(IntCC::Equal, number, offered);
        let message = self.register(MESSAGE);
        self.accepts(same, fields, |index| (Scalar::Int, message.plus(index * size_of::<i32>())))
    }

    /// Compiles a send that is executable, and says whether it only puts a rendezvous on offer.
    pub fn send(&mut self, channel: &Expr, values: &[Expr], sorted: bool) -> bool {
        let fits = |shape: &Channel| {
            shape.fields.len() == values.len()
                && !(sorted && shape.capacity * values.len() > MAX_SORTED_FIELDS)
        };
        let Some(queue) = self.queue(channel).filter(|queue| fits(queue.shape)) else {
            self.unsupported();
            return false;
        };
        let shape = queue.shape;
        let values: Vec<Value> = values.iter().map(|value| self.value(value)).collect();
        if shape.capacity == 0 {
            self.store(Scalar::Int, self.register(CHANNEL), queue.number);
            for (index, (value, (scalar, _))) in values.into_iter().zip(&shape.fields).enumerate() {
                let value = self.cut(*scalar, value);
                self.store(Scalar::Int, self.register(MESSAGE + index), value);
            }
            return true;
        }
        let len = self.queue_len(queue);
        // A lossy send to a full channel jumps over the stores.
        let after_loss = self.code.lossy_send.then(|| {
            let after = self.builder.create_block();
            let full = self.test_len(ChannelQuery::Full, queue);
            self.give_up_on_trouble();
            self.jump_if(full, after);
            after
        });
        let position = self.checked_index(len, shape.capacity);
        let position =
            if sorted { self.make_sorted_room(queue, position, &values) } else { position };
        let message = self.indexed(queue.message(0), position, shape.message_len);
        for (value, &(scalar, offset)) in values.into_iter().zip(&shape.fields) {
            self.store(scalar, message.plus(offset), value);
        }
        let len = self.add(len, 1);
        self.store(shape.len_scalar(), queue.start, len);
        if let Some(after) = after_loss {
            self.give_up_on_trouble();
            self.builder.ins().jump(after, &[]);
            self.builder.switch_to_block(after);
        }
        false
    }

    /// Moves the messages up from the first that is greater than `values`, and gives its position. That is
    /// `len` if there is none. Messages that are not in use are zeros, so they may move as well.
    fn make_sorted_room(&mut self, queue: Queue, len: Value, values: &[Value]) -> Value {
        let shape = queue.shape;
        let mut position = len;
        for at in (0..shape.capacity - 1).rev() {
            let mut is_greater = self.flag(false);
            for (&value, &(scalar, offset)) in values.iter().zip(&shape.fields).rev() {
                let field = self.load(scalar, queue.message(at).plus(offset));
                let same = self.builder.ins().icmp(IntCC::Equal, field, value);
                let greater = self.builder.ins().icmp(IntCC::SignedGreaterThan, field, value);
                is_greater = self.builder.ins().select(same, is_greater, greater);
            }
            let is_used = self.compare(IntCC::UnsignedGreaterThan, len, at);
            let follows = self.builder.ins().band(is_used, is_greater);
            let at = self.int(at as i32);
            position = self.builder.ins().select(follows, at, position);
        }
        for at in (1..shape.capacity).rev() {
            let moves = self.compare(IntCC::UnsignedLessThan, position, at);
            for &(scalar, offset) in &shape.fields {
                let [below, own] =
                    [at - 1, at].map(|at| self.load(scalar, queue.message(at).plus(offset)));
                let value = self.builder.ins().select(moves, below, own);
                self.store(scalar, queue.message(at).plus(offset), value);
            }
        }
        position
    }

    /// Compiles a receive that is executable. With `keep`, the message stays in the channel.
    pub fn receive(&mut self, channel: &Expr, fields: &[Field], random: bool, keep: bool) {
        let Some(queue) =
            self.queue(channel).filter(|queue| fields.len() == queue.shape.fields.len() && !random)
        else {
            self.unsupported();
            return;
        };
        let shape = queue.shape;
        for (index, (field, &(scalar, offset))) in fields.iter().zip(&shape.fields).enumerate() {
            if let Field::Store(place) = field {
                let value = match shape.capacity {
                    0 => self.load(Scalar::Int, self.register(MESSAGE + index)),
                    _ => self.load(scalar, queue.message(0).plus(offset)),
                };
                self.assign(place, value);
            }
        }
        if shape.capacity > 0 && !keep {
            let len = self.queue_len(queue);
            let len = self.add(len, -1);
            self.store(shape.len_scalar(), queue.start, len);
            self.shift_down(
                queue.message(0),
                shape.message_len,
                (shape.capacity - 1) * shape.message_len,
            );
            self.clear(queue.message(shape.capacity - 1), shape.message_len);
        }
    }

    /// Whether the flag `accepted` is set and a message has the values that `fields` demand.
    /// `field_at` gives the type and address of each field of the message.
    fn accepts(
        &mut self,
        mut accepted: Value,
        fields: &[Field],
        field_at: impl Fn(usize) -> (Scalar, Address),
    ) -> Value {
        for (index, field) in fields.iter().enumerate() {
            if let Field::Match(wanted) = field {
                let (scalar, at) = field_at(index);
                let actual = self.load(scalar, at);
                let wanted = self.only_if(accepted, |this| this.value(wanted));
                let equal = self.builder.ins().icmp(IntCC::Equal, actual, wanted);
                accepted = self.builder.ins().band(accepted, equal);
            }
        }
        accepted
    }

    /// Raises trouble for a test that is not compiled, and gives false in its place.
    fn unsupported_flag(&mut self) -> Value {
        self.unsupported();
        self.flag(false)
    }
}
