//! The reference meaning of expressions, and of the question whether a statement is executable.
//!
//! Nothing here changes a state; `perform` does that. Expressions are those of specialised code, in
//! which a variable names a cell (see [`crate::code`]).

use crate::code::error::{Limit, StepError};
use crate::code::limits::MAX_ENABLED_DEPTH;
use crate::code::storage::Channel;
use crate::code::{ANY_PID, Code, Frame, Queue};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, Field, Place, ProctypeId};

/// Evaluates expressions in one state, as one process sees it.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub code: &'a Code,
    pub state: &'a [u8],
    /// The process that evaluates.
    frame: Frame,
    /// The value of Promela's `timeout`.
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
    /// A reader that is no process, as claims need. [`within`](Self::within) makes it one.
    pub fn new(code: &'a Code, state: &'a [u8], timeout: bool) -> Self {
        Self { code, state, frame: Frame::OUTSIDE, timeout, depth: 0 }
    }

    /// A reader of the same state whose locals and `_pid` are those of `frame`.
    pub fn within(self, frame: Frame) -> Self {
        Self { frame, ..self }
    }

    pub fn value(&self, expr: &Expr) -> Result<i32, StepError> {
        let code = self.code;
        let state = self.state;
        Ok(match expr {
            Expr::Const(value) => *value,
            Expr::Load(place) => code.load(state, self.frame, place.variable, self.element(place)?),
            Expr::Unary(op, inner) => op.apply(self.value(inner)?),
            Expr::Binary(BinaryOp::And, left, right) => {
                i32::from(self.holds(left)? && self.holds(right)?)
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                i32::from(self.holds(left)? || self.holds(right)?)
            }
            Expr::Binary(op, left, right) => {
                op.apply(self.value(left)?, self.value(right)?).ok_or(StepError::DivisionByZero)?
            }
            Expr::Conditional(test, then, otherwise) => {
                self.value(if self.holds(test)? { then } else { otherwise })?
            }
            Expr::Channel(query, channel) => self.query(*query, self.queue(channel)?),
            Expr::Poll { channel, fields, random } => match self.queue(channel)? {
                queue if queue.channel.capacity == 0 => return Err(StepError::RendezvousPoll),
                queue => i32::from(
                    self.find_message(queue, queue.channel.polled(fields), *random)?.is_some(),
                ),
            },
            Expr::Timeout => i32::from(self.timeout),
            Expr::Pid => self.frame.pid as i32,
            Expr::Enabled(pid) => match code.live_frame(state, self.value(pid)?) {
                Some(process) => i32::from(self.has_executable_statement(process)?),
                None => 0,
            },
            Expr::PcValue(pid) => code.live_frame(state, self.value(pid)?).map_or(0, |process| {
                code.instances[process.instance].locations[code.location_in(state, process)].number
                    as i32
            }),
            Expr::Priority(pid) => code
                .live_frame(state, self.value(pid)?)
                .map_or(0, |process| self.priority(process).into()),
            Expr::At { proctype, pid, locations } => {
                let is_there = |&process: &Frame| {
                    locations.is_empty() || locations.contains(&code.location_in(state, process))
                };
                i32::from(match pid.as_deref() {
                    Some(&Expr::Const(ANY_PID)) => {
                        self.dynamic_processes(*proctype).any(|it| is_there(&it))
                    }
                    _ => self.named(*proctype, pid)?.is_some_and(|it| is_there(&it)),
                })
            }
            Expr::Remote { proctype, pid, place } => match self.named(*proctype, pid)? {
                Some(process) => code.load(state, process, place.variable, self.element(place)?),
                None => 0,
            },
            Expr::ProcessCount | Expr::Last | Expr::NonProgress | Expr::Accepting => {
                unreachable!("not in specialised code")
            }
        })
    }

    /// The process that an `At` or a `Remote` asks about, if it exists. Without a `pid`, that is
    /// the oldest dynamic process of the `proctype`.
    fn named(
        &self,
        proctype: ProctypeId,
        pid: &Option<Box<Expr>>,
    ) -> Result<Option<Frame>, StepError> {
        let Some(wanted) = pid else { return Ok(self.dynamic_processes(proctype).next()) };
        let process = self.code.live_frame(self.state, self.value(wanted)?);
        Ok(process.filter(|process| Some(process.instance) == self.code.watched(proctype, pid)))
    }

    fn dynamic_processes(&self, proctype: ProctypeId) -> impl Iterator<Item = Frame> + 'a {
        let code = self.code;
        code.dynamic_frames(self.state)
            .filter(move |it| code.instances[it.instance].proctype == proctype)
    }

    pub fn holds(&self, expr: &Expr) -> Result<bool, StepError> {
        Ok(self.value(expr)? != 0)
    }

    /// The row-major position of the element that `place` names in its cell. Checks each index.
    pub fn element(&self, place: &Place) -> Result<usize, StepError> {
        let dims = &self.code.cells[place.variable].dims;
        dims.iter().zip(&place.indices).try_fold(0, |element, (&len, index)| {
            match self.value(index)? {
                index if (index as u32) < len => Ok(element * len as usize + index as usize),
                index => Err(StepError::Index { index, len }),
            }
        })
    }

    /// The live channel whose number is the value of `expr`.
    pub fn queue(&self, expr: &Expr) -> Result<Queue<'a>, StepError> {
        match self.value(expr)? {
            0 => Err(StepError::UnsetChannel),
            number => self.code.queue(self.state, number).ok_or(StepError::NoSuchChannel(number)),
        }
    }

    /// The position of the message that a receive of `fields` would take. A `random` receive (`??`)
    /// takes the first that matches, and a plain one looks only at the oldest.
    pub fn find_message(
        &self,
        queue: Queue,
        fields: &[Field],
        random: bool,
    ) -> Result<Option<usize>, StepError> {
        let len = queue.len(self.state);
        let candidates = if random { len } else { len.min(1) };
        for position in 0..candidates {
            if self
                .matches(queue.channel, fields, |field| queue.field(self.state, position, field))?
            {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }

    /// Whether a receive of `fields` accepts a message, whose values `message` gives by index. A
    /// receive with too many fields fails here. One with too few fails only when it takes the
    /// message.
    pub fn matches(
        &self,
        channel: &Channel,
        fields: &[Field],
        message: impl Fn(usize) -> i32,
    ) -> Result<bool, StepError> {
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

    /// Whether the reader's process can begin `action`, leaving aside `provided` and priorities.
    pub fn readiness(&self, action: &Action) -> Result<Readiness, StepError> {
        let ready = match action {
            Action::Guard(test) => self.holds(test)?,
            Action::Send { channel, .. } => match self.queue(channel)? {
                queue if queue.channel.capacity == 0 => return Ok(Readiness::Offer),
                queue => self.code.lossy_send || queue.len(self.state) < queue.channel.capacity,
            },
            Action::Receive { channel, fields, random, .. } => {
                self.find_message(self.queue(channel)?, fields, *random)?.is_some()
            }
            _ => true,
        };
        Ok(if ready { Readiness::Ready } else { Readiness::Blocked })
    }

    /// Whether the process's `provided` clause lets it move.
    pub fn permits(&self, process: Frame) -> Result<bool, StepError> {
        let provided = self.code.instances[process.instance].provided.as_ref();
        provided.map_or(Ok(true), |test| self.within(process).holds(test))
    }

    /// Whether the process has ended and is the youngest. As in Spin, only that one can be removed.
    pub fn is_removable(&self, process: Frame) -> bool {
        process.pid + 1 == self.code.process_count(self.state)
            && self.code.location_in(self.state, process)
                == self.code.instances[process.instance].end
    }

    /// Whether a process of higher priority can move.
    pub fn is_outranked(&self, process: Frame) -> bool {
        let frames = self.code.frames(self.state);
        self.code.uses_priorities
            && frames.filter(|&other| self.priority(other) > self.priority(process)).any(|other| {
                // A statement that fails is a step too, and is reported when its process has its turn.
                self.permits(other)
                    .and_then(|permits| Ok(permits && self.has_executable_statement(other)?))
                    .unwrap_or(true)
            })
    }

    /// The value of `enabled` for a live process. A rendezvous send counts, answered or not.
    fn has_executable_statement(&self, process: Frame) -> Result<bool, StepError> {
        if self.depth == MAX_ENABLED_DEPTH {
            return Err(Limit::EnabledDepth.into());
        }
        let inner = Self { depth: self.depth + 1, frame: process, ..*self };
        let at = self.code.location_in(self.state, process);
        for edge in self.code.instances[process.instance].edges_at(at) {
            if inner.readiness(&edge.action)? != Readiness::Blocked {
                return Ok(true);
            }
        }
        Ok(self.is_removable(process))
    }

    fn priority(&self, process: Frame) -> u8 {
        if self.code.uses_priorities { self.state[self.code.priority_offset(process)] } else { 1 }
    }

    fn query(&self, query: ChannelQuery, queue: Queue) -> i32 {
        let len = queue.len(self.state);
        // A rendezvous channel always has room for the message of one handshake.
        let full = len == queue.channel.capacity.max(1);
        match query {
            ChannelQuery::Len => len as i32,
            ChannelQuery::Empty => i32::from(len == 0),
            ChannelQuery::NotEmpty => i32::from(len != 0),
            ChannelQuery::Full => i32::from(full),
            ChannelQuery::NotFull => i32::from(!full),
        }
    }
}
