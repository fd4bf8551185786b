//! What each expression and statement reads, writes, observes and can fail on.
//!
//! This is the one description of the language that the analyses read. Its matches have no wildcard,
//! so a new construct does not compile until it is described here. The analyses on which soundness
//! rests match on [`Effect`] without a wildcard too, so a new kind of effect does not compile until
//! each of them has said what it makes of it.
//!
//! Effects are syntactic: they list what *may* happen, whichever operands are skipped. For
//! specialised code, `Code::effects` also drops the hazards that cannot occur.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Action, BinaryOp, ChannelQuery, Expr, Field, LocationId, Place, ProctypeId};

/// One thing that evaluating an expression, or executing a statement, may do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Effect<'a> {
    /// Reads an element of a global, or of a local.
    Read(&'a Place),
    Write(&'a Place),
    /// Reads a local of another process, and whether that process exists.
    ReadRemote(ProcessRef<'a>, &'a Place),
    /// Asks whether a process is at one of these locations, or with none, whether it exists.
    Locate(ProcessRef<'a>, &'a [LocationId]),
    /// Looks at a channel without changing it.
    Inspect(&'a Expr, Inspection),
    /// Sends or receives, or waits to.
    Transfer(Transfer<'a>),
    /// Starts a process, which evaluates its first values within the same step.
    Start(ProctypeId),
    SetPriority,
    /// Reads something that no variable of the model holds.
    Observe(Builtin),
    /// Can violate an assertion. The step goes on all the same.
    Assert,
    /// Can be a run-time error, which ends the step without a successor.
    Fail(Hazard<'a>),
}

/// The process that a remote reference names: that with this pid, or else the oldest of its type.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ProcessRef<'a> {
    pub proctype: ProctypeId,
    pub pid: Option<&'a Expr>,
}

/// What a look at a channel depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inspection {
    /// It asks for a first message, so once it is true no send makes it false.
    HasMessage,
    /// It asks for room, so once it is true no receive makes it false.
    HasRoom,
    /// Both sends and receives can change the answer either way.
    Contents,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Transfer<'a> {
    pub channel: &'a Expr,
    pub direction: Direction,
    /// A sorted send or a random receive, which can work anywhere in the channel and not only at
    /// its own end.
    pub is_anywhere: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Send,
    Receive,
}

/// The predefined variables and functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    Pid,
    ProcessCount,
    Last,
    Timeout,
    /// Whether any process is at a `progress` label.
    ProgressLabels,
    /// Whether any process is at an `accept` label.
    AcceptLabels,
    Enabled,
    PcValue,
    Priority,
}

/// A way to fail.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Hazard<'a> {
    /// An index of this place is out of range.
    Index(&'a Place),
    /// This divisor is zero.
    Division(&'a Expr),
    /// This expression names no channel that exists.
    MissingChannel(&'a Expr),
    /// This expression names a rendezvous channel, which cannot be polled.
    RendezvousPoll(&'a Expr),
    /// The messages of this channel have another number of fields.
    FieldCount(&'a Expr, usize),
    /// A priority is out of range.
    Priority,
    /// A statement of another process fails as `enabled` tests it.
    ForeignStatement,
}

/// Is told of each effect in turn.
pub(crate) type Sink<'a, 'b> = &'b mut dyn FnMut(Effect<'a>);

impl Expr {
    /// The effects of the outermost operation, without those of its operands.
    pub(crate) fn own_effects<'a>(&'a self, see: Sink<'a, '_>) {
        match self {
            Self::Const(_) | Self::Unary(..) | Self::Conditional(..) => {}
            Self::Load(place) => {
                see(Effect::Read(place));
                see(Effect::Fail(Hazard::Index(place)));
            }
            Self::Binary(op, _, right) => {
                if op.divides() {
                    see(Effect::Fail(Hazard::Division(right)));
                }
            }
            Self::Channel(query, channel) => {
                see(Effect::Inspect(channel, query.inspection()));
                see(Effect::Fail(Hazard::MissingChannel(channel)));
            }
            Self::Poll { channel, fields: _, random } => {
                let inspection =
                    if *random { Inspection::Contents } else { Inspection::HasMessage };
                see(Effect::Inspect(channel, inspection));
                see(Effect::Fail(Hazard::MissingChannel(channel)));
                see(Effect::Fail(Hazard::RendezvousPoll(channel)));
            }
            Self::Pid => see(Effect::Observe(Builtin::Pid)),
            Self::ProcessCount => see(Effect::Observe(Builtin::ProcessCount)),
            Self::Last => see(Effect::Observe(Builtin::Last)),
            Self::Timeout => see(Effect::Observe(Builtin::Timeout)),
            Self::NonProgress => see(Effect::Observe(Builtin::ProgressLabels)),
            Self::Accepting => see(Effect::Observe(Builtin::AcceptLabels)),
            Self::Enabled(_) => {
                see(Effect::Observe(Builtin::Enabled));
                see(Effect::Fail(Hazard::ForeignStatement));
            }
            Self::PcValue(_) => see(Effect::Observe(Builtin::PcValue)),
            Self::Priority(_) => see(Effect::Observe(Builtin::Priority)),
            Self::At { proctype, pid, locations } => {
                let process = ProcessRef { proctype: *proctype, pid: pid.as_deref() };
                see(Effect::Locate(process, locations));
            }
            Self::Remote { proctype, pid, place } => {
                let process = ProcessRef { proctype: *proctype, pid: pid.as_deref() };
                see(Effect::ReadRemote(process, place));
                see(Effect::Fail(Hazard::Index(place)));
            }
        }
    }

    /// The effects of the expression and of all its operands.
    pub(crate) fn effects<'a>(&'a self, see: Sink<'a, '_>) {
        self.visit(&mut |expr| expr.own_effects(see));
    }

    /// Whether the expression reads this predefined variable or function anywhere.
    pub(crate) fn observes(&self, wanted: Builtin) -> bool {
        let mut observes = false;
        self.effects(&mut |effect| observes |= effect.observes(wanted));
        observes
    }
}

impl Action {
    /// The effects of the statement itself, without those of its operands.
    pub(crate) fn own_effects<'a>(&'a self, see: Sink<'a, '_>) {
        match self {
            Self::Guard(_) | Self::Discard(_) | Self::Print { format: _, arguments: _ } => {}
            Self::Assign(place, _) => store(place, see),
            Self::Assert(_) => see(Effect::Assert),
            Self::Send { channel, values, sorted } => {
                let direction = Direction::Send;
                transfer(Transfer { channel, direction, is_anywhere: *sorted }, values.len(), see);
            }
            // A receive that keeps its message counts as one that takes it.
            Self::Receive { channel, fields, random, keep: _ } => {
                let direction = Direction::Receive;
                transfer(Transfer { channel, direction, is_anywhere: *random }, fields.len(), see);
                for field in fields {
                    match field {
                        Field::Store(place) => store(place, see),
                        Field::Match(_) | Field::Ignore => {}
                    }
                }
            }
            Self::Run { proctype, arguments: _, priority, result } => {
                see(Effect::Start(*proctype));
                if priority.is_some_and(|priority| priority != 1) {
                    see(Effect::SetPriority);
                }
                if let Some(place) = result {
                    store(place, see);
                }
            }
            Self::SetPriority { pid: _, priority: _ } => {
                see(Effect::SetPriority);
                see(Effect::Fail(Hazard::Priority));
            }
        }
    }

    /// The effects of the statement and of all its operands.
    pub(crate) fn effects<'a>(&'a self, see: Sink<'a, '_>) {
        for operand in self.operands() {
            operand.effects(see);
        }
        self.own_effects(see);
    }

    /// The send or receive that the statement is, if it is one.
    pub(crate) fn transfer(&self) -> Option<Transfer<'_>> {
        let mut found = None;
        self.own_effects(&mut |effect| {
            if let Effect::Transfer(transfer) = effect {
                found = Some(transfer);
            }
        });
        found
    }
}

fn store<'a>(place: &'a Place, see: Sink<'a, '_>) {
    see(Effect::Write(place));
    see(Effect::Fail(Hazard::Index(place)));
}

fn transfer<'a>(transfer: Transfer<'a>, fields: usize, see: Sink<'a, '_>) {
    see(Effect::Transfer(transfer));
    see(Effect::Fail(Hazard::MissingChannel(transfer.channel)));
    see(Effect::Fail(Hazard::FieldCount(transfer.channel, fields)));
}

impl<'a> Effect<'a> {
    pub fn observes(self, wanted: Builtin) -> bool {
        matches!(self, Self::Observe(builtin) if builtin == wanted)
    }

    /// The expression that names the channel, if the effect is on one.
    pub fn channel(self) -> Option<&'a Expr> {
        match self {
            Self::Inspect(channel, _) | Self::Transfer(Transfer { channel, .. }) => Some(channel),
            Self::Read(_)
            | Self::Write(_)
            | Self::ReadRemote(..)
            | Self::Locate(..)
            | Self::Start(_)
            | Self::SetPriority
            | Self::Observe(_)
            | Self::Assert
            | Self::Fail(_) => None,
        }
    }

    /// The element whose value is read, if one is, whether it is the reader's or another process's.
    pub fn place_read(self) -> Option<&'a Place> {
        match self {
            Self::Read(place) | Self::ReadRemote(_, place) => Some(place),
            Self::Write(_)
            | Self::Locate(..)
            | Self::Inspect(..)
            | Self::Transfer(_)
            | Self::Start(_)
            | Self::SetPriority
            | Self::Observe(_)
            | Self::Assert
            | Self::Fail(_) => None,
        }
    }
}

impl BinaryOp {
    fn divides(self) -> bool {
        match self {
            Self::Div | Self::Rem => true,
            Self::Add
            | Self::Sub
            | Self::Mul
            | Self::BitAnd
            | Self::BitOr
            | Self::BitXor
            | Self::Shl
            | Self::Shr
            | Self::Eq
            | Self::Ne
            | Self::Lt
            | Self::Le
            | Self::Gt
            | Self::Ge
            | Self::And
            | Self::Or => false,
        }
    }
}

impl ChannelQuery {
    fn inspection(self) -> Inspection {
        match self {
            Self::NotEmpty => Inspection::HasMessage,
            Self::NotFull => Inspection::HasRoom,
            Self::Len | Self::Empty | Self::Full => Inspection::Contents,
        }
    }
}
