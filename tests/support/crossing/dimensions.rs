//! Constructs, positions, observers, kinds of claim and kinds of fairness.

use crate::random_model::listed;
use dreach_disk::Fairness;

listed! {
    /// A kind of expression, statement, channel, block or label.
    Construct {
        Constant,
        GlobalVariable,
        LocalVariable,
        Element,
        /// A channel variable that is used as a number.
        ChannelValue,
        Unary,
        Arithmetic,
        Division,
        Comparison,
        /// `&&` and `||`, which can skip an operand.
        Logic,
        Conditional,
        ChannelQuery,
        Poll,
        RandomPoll,
        Pid,
        ProcessCount,
        Last,
        Timeout,
        NonProgress,
        Enabled,
        PcValue,
        Priority,
        RemoteLabel,
        RemoteVariable,

        Guard,
        Assignment,
        Discard,
        Assertion,
        Print,
        Send,
        SortedSend,
        Receive,
        RandomReceive,
        CopyingReceive,
        Run,
        RunWithResult,
        SetPriority,

        /// This and the next four are the channel of a send, a receive, a query or a poll.
        BufferedChannel,
        RendezvousChannel,
        ChannelArray,
        LocalChannel,
        /// A variable or parameter that was declared without a channel of its own.
        ChannelVariable,

        Atomic,
        DStep,
        Unless,
        Else,
        /// A loop inside an `atomic` or `d_step`.
        LoopInStep,
        EndLabel,
        AcceptLabel,
        ProgressLabel,
    }
}

listed! {
    /// Where a construct stands. An expression is also in the position of its statement.
    Position {
        /// The first or only statement of a step.
        StepHead,
        LaterInAtomic,
        LaterInDStep,
        Escape,
        BesideElse,
        Guard,
        GlobalFirstValue,
        LocalFirstValue,
        /// The first value of a field of a `typedef`.
        TypedefField,
        RunArgument,
        Index,
        MessageField,
        Provided,
        NeverClaim,
        /// An atom of an `ltl` claim, a `--formula` or an `--invariant`.
        LtlAtom,
        TraceBlock,
        NotraceBlock,
    }
}

listed! {
    /// Something that can see what a reduction leaves out.
    Observer {
        Assertion,
        ProcessError,
        ClaimError,
        Deadlock,
        Claim,
        TraceBlock,
        /// `accept` and `progress` labels, where a property is about them.
        Label,
        Timeout,
        Last,
        ProcessCount,
        Enabled,
        PcValue,
        RemoteReference,
        Coverage,
        TrailLength,
        /// Who is enabled and who moves, which a search for fair cycles sees.
        Turns,
    }
}

listed! {
    ClaimKind {
        None,
        Invariant,
        SafetyLtl,
        LivenessLtl,
        LtlWithNext,
        StutterInvariantNever,
        /// A `never` claim that can tell a state from that state repeated.
        CountingNever,
        NeverWithVariables,
        AcceptLabels,
        NonProgress,
        Trace,
    }
}

listed! {
    /// The fairness of a search for cycles. A model without such a search has `None`.
    Fair {
        None,
        Weak,
        Strong,
    }
}

impl Construct {
    pub fn is_expression(self) -> bool {
        self <= Self::RemoteVariable
    }

    pub fn is_channel(self) -> bool {
        (Self::BufferedChannel..=Self::ChannelVariable).contains(&self)
    }

    pub fn is_transfer(self) -> bool {
        (Self::Send..=Self::CopyingReceive).contains(&self)
    }

    pub fn is_label(self) -> bool {
        self >= Self::EndLabel
    }

    /// Whether only a process can evaluate it.
    fn needs_process(self) -> bool {
        matches!(self, Self::LocalVariable | Self::Pid | Self::LocalChannel)
    }

    /// False where Promela has no such thing, or where the reader leaves its property unchecked.
    pub fn can_stand_at(self, position: Position) -> bool {
        use Position::*;
        let is_operand = self.is_expression() || self.is_channel();
        match position {
            _ if self == Self::NonProgress => position.is_in_claim(),
            // The clause stands before the declarations of the locals.
            Provided if self == Self::LocalChannel => false,
            StepHead | LaterInAtomic | BesideElse => true,
            LaterInDStep => self != Self::Unless,
            // The label of an escape's first statement marks no location of its own.
            Escape => !self.is_label(),
            Guard | LocalFirstValue | RunArgument | Index | MessageField | Provided => is_operand,
            GlobalFirstValue | TypedefField | LtlAtom => is_operand && !self.needs_process(),
            NeverClaim => {
                let acts = (Self::Send..=Self::SetPriority).contains(&self);

                !acts && !self.needs_process() && self != Self::ProgressLabel
            }
            TraceBlock | NotraceBlock => {
                let is_event = self.is_transfer() || self == Self::Guard;
                (is_operand || is_event || self.is_label()) && !self.needs_process()
            }
        }
    }
}

impl Position {
    pub fn holds_statements(self) -> bool {
        self <= Self::BesideElse
    }

    pub fn is_in_claim(self) -> bool {
        self >= Self::NeverClaim
    }
}

impl Observer {
    /// The observer that an expression of this kind is, if it is one.
    pub fn of(construct: Construct) -> Option<Self> {
        match construct {
            Construct::Timeout => Some(Self::Timeout),
            Construct::Last => Some(Self::Last),
            Construct::ProcessCount => Some(Self::ProcessCount),
            Construct::Enabled => Some(Self::Enabled),
            Construct::PcValue => Some(Self::PcValue),
            Construct::RemoteLabel | Construct::RemoteVariable => Some(Self::RemoteReference),
            _ => None,
        }
    }
}

impl ClaimKind {
    /// Whether only an infinite execution can violate a claim of this kind.
    pub fn needs_cycles(self) -> bool {
        matches!(self, Self::LivenessLtl | Self::AcceptLabels | Self::NonProgress)
    }
}

impl From<Fair> for Fairness {
    fn from(fair: Fair) -> Self {
        match fair {
            Fair::None => Self::None,
            Fair::Weak => Self::Weak,
            Fair::Strong => Self::Strong,
        }
    }
}
