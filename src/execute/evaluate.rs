//! The meaning of expressions, and of the question whether a statement is executable.

use crate::code::error::Fault;
use crate::code::limits::MAX_ENABLED_DEPTH;
use crate::code::storage::Channel;
use crate::code::{Code, Instance};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, Field, Place};

/// Reads one state.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub code: &'a Code,
    pub state: &'a [u8],
    timeout: bool,
    /// The number of `enabled` calls that this evaluation is inside of.
    depth: u32,
}

/// Whether a process can begin a statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Readiness {
    Blocked,
    Ready,
    /// A rendezvous send, which is executable if some process answers it.
    Offer,
}

impl<'a> Reader<'a> {
    pub fn new(code: &'a Code, state: &'a [u8], timeout: bool) -> Self {
        Self { code, state, timeout, depth: 0 }
    }

    pub fn value(&self, expr: &Expr) -> Result<i32, Fault> {
        let (code, state) = (self.code, self.state);
        Ok(match expr {
            Expr::Const(value) => *value,
            Expr::Load(place) => code.cells[place.variable].load(state, self.element(place)?),
            Expr::Unary(op, inner) => op.apply(self.value(inner)?),
            Expr::Binary(BinaryOp::And, left, right) => {
                i32::from(self.holds(left)? && self.holds(right)?)
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                i32::from(self.holds(left)? || self.holds(right)?)
            }
            Expr::Binary(op, left, right) => {
                op.apply(self.value(left)?, self.value(right)?).ok_or(Fault::DivisionByZero)?
            }
            Expr::Conditional(test, then, otherwise) => {
                self.value(if self.holds(test)? { then } else { otherwise })?
            }
            Expr::Channel(query, channel) => self.query(*query, self.channel(channel)?),
            Expr::Poll { channel, fields, random } => match self.channel(channel)? {
                Channel { capacity: 0, .. } => return Err(Fault::RendezvousPoll),
                channel => i32::from(
                    self.find_message(channel, channel.polled(fields), *random)?.is_some(),
                ),
            },
            Expr::Timeout => i32::from(self.timeout),
            Expr::Enabled(pid) => match code.process(state, self.value(pid)?) {
                Some(process) => i32::from(self.has_executable_statement(process)?),
                None => 0,
            },
            Expr::PcValue(pid) => code.process(state, self.value(pid)?).map_or(0, |process| {
                process.locations[code.location(state, process)].number as i32
            }),
            Expr::Priority(pid) => code
                .process(state, self.value(pid)?)
                .map_or(0, |process| self.priority(process.slot).into()),
            Expr::At { proctype, pid, locations } => {
                i32::from(code.watched(*proctype, pid).is_some_and(|id| {
                    code.is_live(state, id)
                        && (locations.is_empty()
                            || locations.contains(&code.location(state, &code.instances[id])))
                }))
            }
            Expr::Pid
            | Expr::ProcessCount
            | Expr::Last
            | Expr::NonProgress
            | Expr::Remote { .. } => {
                unreachable!("not in specialised code")
            }
        })
    }

    pub fn holds(&self, expr: &Expr) -> Result<bool, Fault> {
        Ok(self.value(expr)? != 0)
    }

    pub fn element(&self, place: &Place) -> Result<usize, Fault> {
        let dims = &self.code.cells[place.variable].dims;
        dims.iter().zip(&place.indices).try_fold(0, |element, (&len, index)| {
            match self.value(index)? {
                index if (index as u32) < len => Ok(element * len as usize + index as usize),
                index => Err(Fault::Index { index, len }),
            }
        })
    }

    pub fn channel(&self, expr: &Expr) -> Result<&'a Channel, Fault> {
        match self.value(expr)? {
            0 => Err(Fault::UnsetChannel),
            number => self.code.channel(self.state, number).ok_or(Fault::NoSuchChannel(number)),
        }
    }

    /// The position of the message that a receive would take.
    pub fn find_message(
        &self,
        channel: &Channel,
        fields: &[Field],
        random: bool,
    ) -> Result<Option<usize>, Fault> {
        let len = channel.len(self.state);
        for position in 0..if random { len } else { len.min(1) } {
            if self.matches(channel, fields, |field| channel.field(self.state, position, field))? {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }

    /// Whether a receive accepts a message. With too few fields, it fails only when it takes it.
    pub fn matches(
        &self,
        channel: &Channel,
        fields: &[Field],
        message: impl Fn(usize) -> i32,
    ) -> Result<bool, Fault> {
        if fields.len() > channel.fields.len() {
            channel.check_field_count(fields.len())?;
        }
        for (index, field) in fields.iter().enumerate() {
            if let Field::Match(wanted) = field
                && self.value(wanted)? != message(index)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn readiness(&self, action: &Action) -> Result<Readiness, Fault> {
        let ready = match action {
            Action::Guard(test) => self.holds(test)?,
            Action::Send { channel, .. } => match self.channel(channel)? {
                Channel { capacity: 0, .. } => return Ok(Readiness::Offer),
                channel => channel.len(self.state) < channel.capacity,
            },
            Action::Receive { channel, fields, random, .. } => {
                self.find_message(self.channel(channel)?, fields, *random)?.is_some()
            }
            _ => true,
        };
        Ok(if ready { Readiness::Ready } else { Readiness::Blocked })
    }

    /// Whether the process's `provided` clause lets it move.
    pub fn permits(&self, process: &Instance) -> Result<bool, Fault> {
        process.provided.as_ref().map_or(Ok(true), |test| self.holds(test))
    }

    pub fn is_removable(&self, process: &Instance) -> bool {
        process.slot + 1 == self.code.process_count(self.state)
            && self.code.location(self.state, process) == process.end
    }

    /// Whether a process of higher priority can move.
    pub fn is_outranked(&self, slot: usize) -> bool {
        (0..self.code.process_count(self.state))
            .filter(|&other| self.priority(other) > self.priority(slot))
            .any(|other| {
                let other = &self.code.instances[self.code.occupant(self.state, other)];
                // A statement that fails is a step too, and is reported when its process has its turn.
                self.permits(other)
                    .and_then(|permits| Ok(permits && self.has_executable_statement(other)?))
                    .unwrap_or(true)
            })
    }

    fn has_executable_statement(&self, process: &Instance) -> Result<bool, Fault> {
        if self.depth == MAX_ENABLED_DEPTH {
            return Err(Fault::CircularEnabled);
        }
        let inner = Self { depth: self.depth + 1, ..*self };
        for edge in process.edges_at(self.code.location(self.state, process)) {
            if inner.readiness(&edge.action)? != Readiness::Blocked {
                return Ok(true);
            }
        }
        Ok(self.is_removable(process))
    }

    fn priority(&self, slot: usize) -> u8 {
        if self.code.uses_priorities { self.state[self.code.priority_offset(slot)] } else { 1 }
    }

    fn query(&self, query: ChannelQuery, channel: &Channel) -> i32 {
        let len = channel.len(self.state);
        // A rendezvous channel always has room for the message of one handshake.
        let full = len == channel.capacity.max(1);
        match query {
            ChannelQuery::Len => len as i32,
            ChannelQuery::Empty => i32::from(len == 0),
            ChannelQuery::NotEmpty => i32::from(len != 0),
            ChannelQuery::Full => i32::from(full),
            ChannelQuery::NotFull => i32::from(!full),
        }
    }
}
