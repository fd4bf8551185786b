//! The constructs of the language, the positions that they can stand in, and the legal pairs.

use super::listed;
use std::collections::BTreeSet;

listed! {
    /// A kind of statement.
    Construct {
        Skip,
        /// A guard whose value is known before the search.
        ConstantGuard,
        Guard,
        Else,
        Timeout,
        ProcessCount,
        RemoteReference,
        /// `_last`, `enabled` and `pc_value`.
        Introspection,
        Priority,
        Assignment,
        /// Structures, narrow integers, `mtype`, tables and `hidden`.
        RichData,
        Declaration,
        Select,
        Print,
        Assertion,
        /// A choice that has an option for each value, so that coverage shows the values.
        Probe,
        RuntimeError,
        Send,
        SortedSend,
        Receive,
        RandomReceive,
        CopyingReceive,
        Poll,
        ChannelTest,
        RendezvousSend,
        RendezvousReceive,
        /// Moves a channel into a variable or a message.
        PassChannel,
        /// A send through a channel variable, which may name either kind of channel.
        IndirectSend,
        IndirectReceive,
        Run,
        /// A `run` of the process's own type.
        Respawn,
        Goto,
        Break,
        PidAssignment,
        PidGuard,
        PidChoice,
        PidMask,
        PidLoop,
        If,
        Do,
        For,
        Atomic,
        DStep,
        Unless,
        Block,
        Inline,
        Label,
    }
}

listed! {
    /// Where a statement stands. It has several positions at once: the head of an `atomic` that
    /// opens an option is also the head of that option.
    Position {
        ProcessHead,
        ProcessEnd,
        OptionHead,
        BesideElse,
        AfterElse,
        AtomicHead,
        InAtomic,
        AtomicEnd,
        DStepHead,
        InDStep,
        /// The head of the statement that an `unless` can interrupt.
        MainHead,
        InMain,
        EscapeHead,
        InEscape,
        BlockHead,
        InlineHead,
        InInline,
        /// Later in the same `atomic`, as are the next two.
        AfterRendezvousSend,
        AfterRendezvousReceive,
        AfterRun,
        Labelled,
        InLoop,
        UnderProvided,
        /// In a process that a `run` inside another's code starts.
        InChild,
        /// In one of a family of interchangeable processes.
        InMember,
    }
}

pub type Pair = (Construct, Position);

impl Construct {
    pub fn is_compound(self) -> bool {
        self >= Self::If
    }

    pub fn needs_pids(self) -> bool {
        (Self::PidAssignment..=Self::PidLoop).contains(&self)
    }

    pub fn uses_channel(self) -> bool {
        (Self::Send..=Self::IndirectReceive).contains(&self)
    }

    pub fn can_block(self) -> bool {
        let is_guard = (Self::ConstantGuard..=Self::Introspection).contains(&self);
        is_guard && self != Self::Else
            || self.uses_channel()
            || matches!(self, Self::PidGuard | Self::Respawn)
    }

    /// False where Promela has no such statement, or where it can only fail.
    pub fn is_legal_at(self, position: Position) -> bool {
        use Position::*;
        match self {
            Self::Else => position != BesideElse,
            Self::RendezvousSend | Self::RendezvousReceive | Self::Goto => {
                !matches!(position, DStepHead | InDStep)
            }
            Self::Break => position != ProcessEnd,
            Self::Declaration => position != Labelled,
            Self::Label => !matches!(
                position,
                AtomicHead | DStepHead | MainHead | EscapeHead | BlockHead | InlineHead
            ),
            _ => true,
        }
    }
}

impl Position {
    /// The constructs that make this position.
    pub fn makers(self) -> &'static [Construct] {
        use Construct::*;
        match self {
            Self::OptionHead | Self::BesideElse | Self::AfterElse => &[If],
            Self::AtomicHead | Self::InAtomic | Self::AtomicEnd => &[Atomic],
            Self::DStepHead | Self::InDStep => &[DStep],
            Self::MainHead | Self::InMain | Self::EscapeHead | Self::InEscape => &[Unless],
            Self::BlockHead => &[Block],
            Self::InlineHead | Self::InInline => &[Inline],
            Self::AfterRendezvousSend => &[Atomic, RendezvousSend],
            Self::AfterRendezvousReceive => &[Atomic, RendezvousReceive],
            Self::AfterRun => &[Atomic, Run],
            Self::Labelled => &[Label],
            Self::InLoop => &[Do],
            Self::InChild => &[Run],
            Self::ProcessHead | Self::ProcessEnd | Self::UnderProvided | Self::InMember => &[],
        }
    }
}

/// A set of positions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Positions(u32);

impl Positions {
    pub fn with(self, position: Position) -> Self {
        Self(self.0 | 1 << position as u32)
    }

    pub fn without(self, positions: &[Position]) -> Self {
        Self(positions.iter().fold(self.0, |bits, &position| bits & !(1 << position as u32)))
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn has(self, position: Position) -> bool {
        self.0 & 1 << position as u32 != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Position> {
        Position::ALL.iter().copied().filter(move |&position| self.has(position))
    }
}

/// One statement of a generated model.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub construct: Construct,
    pub positions: Positions,
    pub line: u32,
}

impl Placement {
    pub fn pairs(self) -> impl Iterator<Item = Pair> {
        self.positions.iter().map(move |position| (self.construct, position))
    }
}

pub fn legal_pairs() -> impl Iterator<Item = Pair> {
    let all = Position::ALL.iter().flat_map(|&at| Construct::ALL.iter().map(move |&it| (it, at)));
    all.filter(|&(construct, position)| construct.is_legal_at(position))
}

/// The legal pairs that are not among those seen.
pub fn missed_pairs(seen: &BTreeSet<Pair>) -> Vec<Pair> {
    legal_pairs().filter(|pair| !seen.contains(pair)).collect()
}
