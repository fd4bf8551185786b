//! The reference for what each action does to a state: assignments, sends, receives and `run`.
//!
//! The interpreter calls this once it knows that the action is executable, and itself moves the
//! process to the edge's target. A rendezvous takes two actions: the send leaves its channel and
//! message in the registers as an *offer*, and the receive that answers reads them from there.

use super::evaluate::Reader;
use super::machine::{CHANNEL, MESSAGE, Machine};
use crate::code::error::{Limit, StepError};
use crate::code::limits::{MAX_CHANNELS, MAX_PROCESSES, MAX_STATE_BYTES};
use crate::code::monitor::trace::Event;
use crate::code::{COUNT, Code, Edge, Frame, Queue};
use crate::ir::effects::Direction;
use crate::ir::{Action, Expr, Field, Initialiser, Place, ProctypeId};

/// Executes actions as the process `frame`.
pub(super) struct Performer<'a> {
    pub code: &'a Code,
    pub machine: &'a mut Machine,
    pub frame: Frame,
}

impl<'a> Performer<'a> {
    /// Executes the edge's action, and says whether it has only put a rendezvous on offer. A failed
    /// assertion is recorded, and the step goes on. Any other failure is returned.
    pub fn perform(&mut self, edge: &Edge, state: &mut [u8]) -> Result<bool, StepError> {
        match &edge.action {
            Action::Guard(_) => {}
            Action::Assign(place, value) => {
                self.assign(place, self.reader(state).value(value)?, state)?
            }
            Action::Discard(value) => _ = self.reader(state).value(value)?,
            Action::Assert(test) => {
                if !self.reader(state).holds(test)? {
                    self.machine.fail(edge.site, StepError::Assertion, state);
                }
            }
            Action::Print { arguments, .. } => {
                for argument in arguments {
                    let value = self.reader(state).value(argument)?;
                    if let Some(entry) = self.machine.entry() {
                        entry.values.push(value);
                    }
                }
            }
            Action::Send { channel, values, sorted } => {
                return self.send(channel, values, *sorted, state);
            }
            Action::Receive { channel, fields, random, keep } => {
                self.receive(channel, fields, *random, *keep, state)?
            }
            Action::Run { proctype, arguments, priority, result } => {
                self.load_operands(arguments, state)?;
                let pid = self.create(*proctype, *priority, state)?;
                if let Some(entry) = self.machine.entry() {
                    entry.values.push(pid);
                }
                if let Some(place) = result {
                    self.assign(place, pid, state)?;
                }
            }
            Action::SetPriority { pid, priority } => {
                let pid = self.reader(state).value(pid)?;
                let priority = self.reader(state).value(priority)?;
                if let Some(process) = self.code.live_frame(state, pid) {
                    let valid = u8::try_from(priority).ok().filter(|&priority| priority > 0);
                    state[self.code.priority_offset(process)] =
                        valid.ok_or(StepError::Priority(priority))?;
                }
            }
        }
        Ok(false)
    }

    /// Adds a process to the state, and returns its pid. Its arguments are in `Machine::operands`.
    pub fn create(
        &mut self,
        proctype: ProctypeId,
        priority: Option<u8>,
        state: &mut [u8],
    ) -> Result<i32, StepError> {
        let code = self.code;
        let frame = self.room_for(proctype, state)?;
        let child = &code.instances[frame.instance];
        state[code.bytes_of(frame)].fill(0);
        state[COUNT] += 1;
        code.move_to(state, frame, child.start);
        if code.uses_priorities {
            state[code.priority_offset(frame)] = priority.unwrap_or(child.priority);
        }
        let elements = child
            .parameters
            .iter()
            .flat_map(|&cell| (0..code.cells[cell].len()).map(move |element| (cell, element)));
        for ((cell, element), &value) in elements.zip(&self.machine.operands) {
            code.store(state, frame, cell, element, value);
        }
        // The numbers of a dynamic process's channels depend on the processes before it.
        if code.is_dynamic(child) {
            for (number, channel) in
                (frame.first_channel..).zip(&code.channels[child.channels.clone()])
            {
                code.store(state, frame, channel.cell, channel.name.1, number as i32);
            }
        }
        let newborn = Performer { code, machine: self.machine, frame };
        child
            .initialisers
            .iter()
            .try_for_each(|initialiser| newborn.initialise(initialiser, state))?;
        if self.machine.resets {
            code.reset(state, frame, &child.start_resets);
        }
        Ok(frame.pid as i32)
    }

    /// Stores a first value in one element of a variable, or in all of them.
    pub fn initialise(&self, initialiser: &Initialiser, state: &mut [u8]) -> Result<(), StepError> {
        let cell = initialiser.variable;
        let value = self.reader(state).value(&initialiser.value)?;
        let elements = initialiser.element.map_or(0..self.code.cells[cell].len(), |element| {
            element as usize..element as usize + 1
        });
        elements.for_each(|element| self.code.store(state, self.frame, cell, element, value));
        Ok(())
    }

    /// Where a new process goes. The limits count what the state holds, and nothing that it might.
    fn room_for(&self, proctype: ProctypeId, state: &[u8]) -> Result<Frame, Limit> {
        let code = self.code;
        let next = self.code.next_frame(state);
        if next.pid == MAX_PROCESSES {
            return Err(Limit::Processes);
        }
        let instance = code.instance_at(next.pid, proctype).ok_or(Limit::Slots)?;
        let frame = Frame { instance, ..next };
        if frame.first_channel + code.instances[instance].channels.len() > MAX_CHANNELS + 1 {
            return Err(Limit::Channels);
        }
        if code.bytes_of(frame).end > MAX_STATE_BYTES {
            return Err(Limit::StateBytes);
        }
        Ok(frame)
    }

    /// Sends on the channel that `name` gives, and says whether that only made a rendezvous offer.
    /// A `sorted` send (`!!`) goes before the first message that is greater.
    fn send(
        &mut self,
        name: &Expr,
        values: &[Expr],
        sorted: bool,
        state: &mut [u8],
    ) -> Result<bool, StepError> {
        let (number, queue) = self.numbered_queue(name, state)?;
        let channel = queue.channel;
        let len = queue.len(state);
        if channel.capacity > 0 && len == channel.capacity {
            // Only a lossy send gets here, and Spin does not look at its message.
            return Ok(false);
        }
        channel.check_field_count(values.len())?;
        self.load_operands(values, state)?;
        let message = &mut self.machine.operands;
        let follows = |&position: &usize| {
            (0..values.len())
                .map(|field| queue.field(state, position, field))
                .gt(message.iter().copied())
        };
        let position = if sorted { (0..len).find(follows).unwrap_or(len) } else { len };
        message
            .iter_mut()
            .zip(&channel.fields)
            .for_each(|(value, (scalar, _))| *value = scalar.cut(*value));
        if channel.capacity == 0 {
            self.machine.registers[CHANNEL] = number;
            self.machine.registers[MESSAGE..MESSAGE + message.len()].copy_from_slice(message);
        } else {
            channel.insert(&mut state[queue.shift()..], position, message);
        }
        self.note_transfer(queue, position);
        self.show_to_traces(Direction::Send, number, state)?;
        Ok(channel.capacity == 0)
    }

    /// Takes a message from the channel that `name` gives, or from the offer in the registers.
    /// `random` is `??`. With `keep`, as in `c?<x>`, the message stays in the channel.
    fn receive(
        &mut self,
        name: &Expr,
        fields: &[Field],
        random: bool,
        keep: bool,
        state: &mut [u8],
    ) -> Result<(), StepError> {
        let (number, queue) = self.numbered_queue(name, state)?;
        // A receive that leaves the message may name only its first fields, as a poll may.
        if !(keep && fields.len() < queue.channel.fields.len()) {
            queue.channel.check_field_count(fields.len())?;
        }
        let position = self.reader(state).find_message(queue, fields, random)?;
        self.machine.operands.clear();
        self.machine.operands.extend((0..queue.channel.fields.len()).map(|field| match position {
            Some(position) => queue.field(state, position, field),
            // A rendezvous channel holds nothing.
            None => self.machine.registers[MESSAGE + field],
        }));
        self.note_transfer(queue, position.unwrap_or(0));
        if !keep {
            self.show_to_traces(Direction::Receive, number, state)?;
        }
        for (index, field) in fields.iter().enumerate() {
            if let Field::Store(place) = field {
                self.assign(place, self.machine.operands[index], state)?;
            }
        }
        if !keep && let Some(position) = position {
            queue.channel.remove(&mut state[queue.shift()..], position);
        }
        Ok(())
    }

    fn numbered_queue(&self, name: &Expr, state: &[u8]) -> Result<(i32, Queue<'a>), StepError> {
        let number = self.reader(state).value(name)?;
        Ok((number, self.code.queue(state, number).ok_or(StepError::NoSuchChannel(number))?))
    }

    /// Lets each `trace` block move with the message in the operands.
    fn show_to_traces(
        &self,
        direction: Direction,
        channel: i32,
        state: &mut [u8],
    ) -> Result<(), StepError> {
        let evaluate = |expr: &Expr, state: &[u8]| Reader::new(self.code, state, false).value(expr);
        let event = Event { direction, channel, message: &self.machine.operands };
        let mut traces = self.code.monitor.traces.iter();
        traces.try_for_each(|trace| trace.observe(event, state, &evaluate))
    }

    /// Adds the message in the operands, and its place in `queue`, to the statement's log entry.
    fn note_transfer(&mut self, queue: Queue, position: usize) {
        if self.machine.log.is_none() {
            return;
        }
        let values = self.machine.operands.clone();
        if let Some(entry) = self.machine.entry() {
            entry.values = values;
            entry.channel = Some((queue.index, position));
            entry.channel_owner = queue.owner;
        }
    }

    fn load_operands(&mut self, values: &[Expr], state: &[u8]) -> Result<(), StepError> {
        self.machine.operands.clear();
        for value in values {
            let value = self.reader(state).value(value)?;
            self.machine.operands.push(value);
        }
        Ok(())
    }

    fn assign(&self, place: &Place, value: i32, state: &mut [u8]) -> Result<(), StepError> {
        let element = self.reader(state).element(place)?;
        self.code.store(state, self.frame, place.variable, element, value);
        Ok(())
    }

    fn reader<'b>(&'b self, state: &'b [u8]) -> Reader<'b> {
        Reader::new(self.code, state, self.machine.timeout()).within(self.frame)
    }
}
