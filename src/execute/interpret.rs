//! The reference interpreter: the plain statement of what one process's statements do.

use super::evaluate::{Reader, Readiness};
use super::machine::{CHANNEL, FUEL, MESSAGE, Machine, Outcome};
use crate::code::Move;
use crate::code::error::Fault;
use crate::code::storage::Channel;
use crate::code::{COUNT, Code, Edge, EdgeId, Instance, InstanceId, Next};
use crate::ir::{Action, Expr, Field, Initialiser, Place, ProctypeId, SiteId};
use std::ops::Range;

pub(crate) struct Interpreter<'a> {
    pub code: &'a Code,
    pub machine: &'a mut Machine,
}

impl Interpreter<'_> {
    /// Writes the edges that the processes in `slots` can begin to `moves`, and returns their number.
    pub fn executable(&mut self, slots: Range<usize>, state: &[u8], moves: &mut [Move]) -> usize {
        let mut count = 0;
        for slot in slots {
            if !(self.code.uses_priorities && self.reader(state).is_outranked(slot)) {
                let id = self.code.occupant(state, slot);
                count += self.select(id, state, &mut moves[count..], |reader, _, edge| {
                    reader.readiness(&edge.action)
                });
            }
        }
        count
    }

    /// The same for the edges of the claims.
    pub fn claim_moves(&mut self, state: &[u8], moves: &mut [Move]) -> usize {
        self.select(self.code.monitor.instance, state, moves, |reader, _, edge| {
            reader.readiness(&edge.action)
        })
    }

    /// The same for the receives that accept the message which the process in `sender` has on offer.
    pub fn answers(&mut self, sender: usize, state: &[u8], moves: &mut [Move]) -> usize {
        let code = self.code;
        let accepts = |reader: &Reader, registers: &[i32], edge: &Edge| match &edge.action {
            Action::Receive { channel, fields, .. }
                if edge.may_rendezvous && reader.value(channel)? == registers[CHANNEL] =>
            {
                let accepts = reader.matches(reader.channel(channel)?, fields, |field| {
                    registers[MESSAGE + field]
                })?;
                Ok(if accepts { Readiness::Ready } else { Readiness::Blocked })
            }
            _ => Ok(Readiness::Blocked),
        };
        let slots = code.receivers[self.machine.registers[CHANNEL] as usize].iter().copied();
        let slots = slots.filter(|&slot| slot != sender && slot < code.process_count(state));
        slots.fold(0, |count, slot| {
            count + self.select(code.occupant(state, slot), state, &mut moves[count..], accepts)
        })
    }

    /// Takes an executable edge, and the statements that follow it without a choice.
    pub fn execute(&mut self, step: Move, state: &mut [u8]) -> Outcome {
        let (id, edge) = self.code.edge_of(step);
        let outcome = self.follow_chain(id, edge, state);
        self.code.set_last(state, id);
        outcome
    }

    fn follow_chain(&mut self, id: InstanceId, mut edge_id: EdgeId, state: &mut [u8]) -> Outcome {
        let instance = &self.code.instances[id];
        loop {
            let edge = &instance.edges[edge_id];
            self.machine.note(id, Some(edge_id));
            let offers = match self.take(instance, edge, state) {
                Ok(offers) => offers,
                Err(fault) => return self.abort(edge.site, fault, state),
            };
            match edge.next {
                _ if offers => return Outcome::Offer,
                Next::Stop => return Outcome::Done,
                Next::Branch => return Outcome::Branch,
                Next::Chain | Next::Forced => {}
            }
            match self.first_ready(instance, edge, state) {
                Ok(Some(next)) => edge_id = next,
                Ok(None) => return Outcome::Done,
                Err((culprit, fault)) => {
                    self.machine.note(id, Some(culprit));
                    return self.abort(instance.edges[culprit].site, fault, state);
                }
            }
        }
    }

    /// Adds a process to the state, and returns its pid. Its arguments are the operands.
    pub fn create(
        &mut self,
        proctype: ProctypeId,
        priority: Option<u8>,
        state: &mut [u8],
    ) -> Result<i32, Fault> {
        let code = self.code;
        let slot = code.process_count(state);
        let child =
            &code.instances[code.instance_at(slot, proctype).ok_or(Fault::TooManyProcesses)?];
        state[code.state_lens[slot]..code.state_lens[slot + 1]].fill(0);
        state[COUNT] += 1;
        code.move_to(state, child, child.start);
        if code.uses_priorities {
            state[code.priority_offset(slot)] = priority.unwrap_or(child.priority);
        }
        let elements = child
            .parameters
            .iter()
            .flat_map(|&cell| (0..code.cells[cell].len()).map(move |element| (cell, element)));
        for ((cell, element), &value) in elements.zip(&self.machine.operands) {
            code.cells[cell].store(state, element, value);
        }
        child
            .initialisers
            .iter()
            .try_for_each(|initialiser| self.initialise(initialiser, state))?;
        child
            .start_resets
            .iter()
            .filter(|_| self.machine.resets)
            .for_each(|reset| reset.apply(state));
        Ok(slot as i32)
    }

    pub fn initialise(&self, initialiser: &Initialiser, state: &mut [u8]) -> Result<(), Fault> {
        let value = self.reader(state).value(&initialiser.value)?;
        let cell = &self.code.cells[initialiser.variable];
        let elements = initialiser
            .element
            .map_or(0..cell.len(), |element| element as usize..element as usize + 1);
        elements.for_each(|element| cell.store(state, element, value));
        Ok(())
    }

    fn select(
        &mut self,
        id: InstanceId,
        state: &[u8],
        moves: &mut [Move],
        test: impl Fn(&Reader, &[i32], &Edge) -> Result<Readiness, Fault>,
    ) -> usize {
        let instance = &self.code.instances[id];
        let reader = Reader::new(self.code, state, self.machine.timeout());
        match reader.permits(instance) {
            Ok(true) => {}
            Ok(false) => return 0,
            Err(fault) => {
                self.fail_to_begin(id, None, fault, state);
                return 0;
            }
        }
        let mut count = 0;
        // A guard that fails also keeps the edges that yield to it from being taken.
        let mut faulty = Vec::new();
        for edge_id in instance.locations[self.code.location(state, instance)].edges.clone() {
            let edge = &instance.edges[edge_id];
            // Whether an offer counts is found out later.
            let taken = |other: &EdgeId| {
                moves[..count].contains(&Move::new(instance, *other, false))
                    || faulty.contains(other)
            };
            if edge.yields_to.iter().any(taken) {
                continue;
            }
            match test(&reader, &self.machine.registers, edge) {
                Ok(Readiness::Blocked) => {}
                Ok(readiness) => {
                    moves[count] = Move::new(instance, edge_id, readiness == Readiness::Offer);
                    count += 1;
                }
                Err(fault) => {
                    self.fail_to_begin(id, Some(edge_id), fault, state);
                    faulty.push(edge_id);
                }
            }
        }
        count
    }

    fn fail_to_begin(&mut self, id: InstanceId, edge: Option<EdgeId>, fault: Fault, state: &[u8]) {
        let instance = &self.code.instances[id];
        let tip = self.machine.tip();
        self.machine.note(id, edge);
        self.machine.fail(
            edge.map_or(instance.site, |edge| instance.edges[edge].site),
            fault,
            state,
        );
        self.machine.rewind(tip);
    }

    fn abort(&mut self, site: SiteId, fault: Fault, state: &[u8]) -> Outcome {
        self.machine.fail(site, fault, state);
        Outcome::Aborted
    }

    /// The edge with which a chain goes on after `taken`. An error comes with the edge to blame.
    fn first_ready(
        &self,
        instance: &Instance,
        taken: &Edge,
        state: &[u8],
    ) -> Result<Option<EdgeId>, (EdgeId, Fault)> {
        let options = instance.locations[taken.target].edges.clone();
        for id in options.clone() {
            match self.reader(state).readiness(&instance.edges[id].action) {
                Ok(Readiness::Blocked) => {}
                Ok(Readiness::Ready) => return Ok(Some(id)),
                Ok(Readiness::Offer) => return Err((id, Fault::RendezvousInDStep)),
                Err(fault) => return Err((id, fault)),
            }
        }
        if taken.next == Next::Chain {
            return Ok(None);
        }
        // Where no option is left at all, the statement before them takes the blame.
        let before =
            || instance.edges.iter().position(|edge| std::ptr::eq(edge, taken)).unwrap_or(0);
        Err((options.clone().next().unwrap_or_else(before), Fault::BlockedDStep))
    }

    /// Executes one statement, and says whether it has only put a rendezvous on offer.
    fn take(&mut self, instance: &Instance, edge: &Edge, state: &mut [u8]) -> Result<bool, Fault> {
        let offers = self.perform(edge, state)?;
        if offers && edge.next == Next::Forced {
            return Err(Fault::RendezvousInDStep);
        }
        self.machine.coverage[edge.site] |= u8::from(!offers);
        self.machine.registers[FUEL] -= i32::from(edge.loops);
        self.machine.loop_count += usize::from(edge.loops);
        if self.machine.registers[FUEL] < 0 {
            return Err(Fault::Endless);
        }
        self.code.move_to(state, instance, edge.target);
        edge.resets.iter().filter(|_| self.machine.resets).for_each(|reset| reset.apply(state));
        Ok(offers)
    }

    fn perform(&mut self, edge: &Edge, state: &mut [u8]) -> Result<bool, Fault> {
        match &edge.action {
            Action::Guard(_) => {}
            Action::Assign(place, value) => {
                self.assign(place, self.reader(state).value(value)?, state)?
            }
            Action::Discard(value) => _ = self.reader(state).value(value)?,
            Action::Assert(test) => {
                if !self.reader(state).holds(test)? {
                    self.machine.fail(edge.site, Fault::Assertion, state);
                }
            }
            Action::Print { arguments, .. } => {
                for argument in arguments {
                    let value = self.reader(state).value(argument)?;
                    self.machine.entry().into_iter().for_each(|entry| entry.values.push(value));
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
                self.machine.entry().into_iter().for_each(|entry| entry.values.push(pid));
                result.iter().try_for_each(|place| self.assign(place, pid, state))?;
            }
            Action::SetPriority { pid, priority } => {
                let (pid, priority) =
                    (self.reader(state).value(pid)?, self.reader(state).value(priority)?);
                if let Some(process) = self.code.process(state, pid) {
                    let valid = u8::try_from(priority).ok().filter(|&priority| priority > 0);
                    state[self.code.priority_offset(process.slot)] =
                        valid.ok_or(Fault::Priority(priority))?;
                }
            }
        }
        Ok(false)
    }

    fn send(
        &mut self,
        name: &Expr,
        values: &[Expr],
        sorted: bool,
        state: &mut [u8],
    ) -> Result<bool, Fault> {
        let number = self.reader(state).value(name)?;
        let channel = self.code.channel(state, number).ok_or(Fault::NoSuchChannel(number))?;
        channel.check_field_count(values.len())?;
        self.load_operands(values, state)?;
        let message = &mut self.machine.operands;
        let len = channel.len(state);
        let follows = |&position: &usize| {
            (0..values.len())
                .map(|field| channel.field(state, position, field))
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
            let start = channel.message_offset(position);
            state.copy_within(start..channel.message_offset(len), start + channel.message_len);
            message
                .iter()
                .zip(&channel.fields)
                .for_each(|(&value, (scalar, offset))| scalar.store(state, start + offset, value));
            channel.len_scalar().store(state, channel.offset, len as i32 + 1);
        }
        self.note_transfer(channel, position);
        Ok(channel.capacity == 0)
    }

    fn receive(
        &mut self,
        name: &Expr,
        fields: &[Field],
        random: bool,
        keep: bool,
        state: &mut [u8],
    ) -> Result<(), Fault> {
        let code = self.code;
        let number = self.reader(state).value(name)?;
        let channel = code.channel(state, number).ok_or(Fault::NoSuchChannel(number))?;
        channel.check_field_count(fields.len())?;
        let position = self.reader(state).find_message(channel, fields, random)?;
        self.machine.operands.clear();
        self.machine.operands.extend((0..channel.fields.len()).map(|field| match position {
            Some(position) => channel.field(state, position, field),
            // A rendezvous channel holds nothing.
            None => self.machine.registers[MESSAGE + field],
        }));
        self.note_transfer(channel, position.unwrap_or(0));
        for (index, field) in fields.iter().enumerate() {
            if let Field::Store(place) = field {
                self.assign(place, self.machine.operands[index], state)?;
            }
        }
        if let Some(position) = position.filter(|_| !keep) {
            let len = channel.len(state);
            let (start, end) = (channel.message_offset(position), channel.message_offset(len));
            state.copy_within(start + channel.message_len..end, start);
            state[end - channel.message_len..end].fill(0);
            channel.len_scalar().store(state, channel.offset, len as i32 - 1);
        }
        Ok(())
    }

    fn note_transfer(&mut self, channel: &Channel, position: usize) {
        let values =
            if self.machine.log.is_some() { self.machine.operands.clone() } else { return };
        if let Some(entry) = self.machine.entry() {
            entry.values = values;
            entry.channel = self
                .code
                .channels
                .iter()
                .position(|other| std::ptr::eq(other, channel))
                .zip(Some(position));
        }
    }

    fn load_operands(&mut self, values: &[Expr], state: &[u8]) -> Result<(), Fault> {
        self.machine.operands.clear();
        for value in values {
            let value = self.reader(state).value(value)?;
            self.machine.operands.push(value);
        }
        Ok(())
    }

    fn assign(&self, place: &Place, value: i32, state: &mut [u8]) -> Result<(), Fault> {
        let element = self.reader(state).element(place)?;
        self.code.cells[place.variable].store(state, element, value);
        Ok(())
    }

    fn reader<'b>(&'b self, state: &'b [u8]) -> Reader<'b> {
        Reader::new(self.code, state, self.machine.timeout())
    }
}
