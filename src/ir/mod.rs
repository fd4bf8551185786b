//! The syntax-free form of a model: variables, channels, and processes as graphs of guarded edges.
//!
//! `promela` lowers a model's text to a [`Program`], and `code` lays that out in bytes. Each
//! statement is an [`Edge`] between two [`Location`]s, and the control structures are gone. So `do
//! :: x < 3 -> x++ :: else -> break od` becomes:
//!
//! ```text
//! location 0:  Guard(x < 3)                    to 1
//!              Guard(1), yielding to edge 0    to 2, after the loop
//! location 1:  Assign(x, x + 1)                to 0
//! ```
//!
//! Every value is an `i32`. Arithmetic wraps, and a store cuts the value to the width of its
//! target.
//!
//! This file and `claim` hold the types. The other files hold what analyses ask about them.

mod claim;
mod constant;
pub(crate) mod effects;
pub(crate) mod fragment;
pub(crate) mod graph;
mod passes;
pub(crate) mod priority;
pub(crate) mod starts;
mod walk;

pub use claim::*;
pub use passes::Passes;

/// An index into [`Program::variables`].
pub type VarId = usize;
/// An index into [`Program::proctypes`].
pub type ProctypeId = usize;
/// An index into [`Proctype::locations`].
pub type LocationId = usize;
/// An index into [`Program::sites`].
pub type SiteId = usize;

/// A whole model.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub variables: Vec<Variable>,
    /// Global channels are numbered from 1 in this order, element by element. 0 is "no channel".
    pub channels: Vec<ChannelDecl>,
    /// Sets globals once, in order, after the channels exist. The rest start at 0.
    pub initialisers: Vec<Initialiser>,
    pub proctypes: Vec<Proctype>,
    /// The processes of the initial state, in pid order. Their parameters are 0.
    pub initial: Vec<ProctypeId>,
    /// The safety claims to check.
    pub claims: Vec<Claim>,
    /// These run even if they are not checked, since their locations are part of a state.
    pub traces: Vec<TraceBlock>,
    /// The liveness properties that were asked for.
    pub automata: Vec<Automaton>,
    /// The automaton that runs in step with the processes, if any does.
    pub product: Option<Product>,
    /// The names of each `mtype` family's values: `mtypes[family][value - 1]`.
    pub mtypes: Vec<Vec<String>>,
    pub sites: Vec<Site>,
    /// A send to a full channel is executable, and its message is lost.
    pub lossy_send: bool,
    /// The optional passes that may run on this program.
    pub passes: Passes,
}

/// A place in the user's source, for trails, coverage and messages.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Site {
    pub file: String,
    pub line: u32,
    /// The statement, declaration or formula, on one line.
    pub text: String,
    /// The statement is one of those that a `for` or `select` is made of, and not in the source itself.
    pub is_loop_part: bool,
}

/// A scalar, or an array of scalars. A structure is one variable for each of its leaf fields.
#[derive(Clone, Debug)]
pub struct Variable {
    /// The display name with `[]` where each index goes: `x`, `a[]`, `nodes[].slots[].full`.
    pub name: String,
    /// The proctype that has one copy for each process, or `None` for a global.
    pub owner: Option<ProctypeId>,
    pub scalar: Scalar,
    /// The length of each dimension, outermost first. Empty for a scalar.
    pub dims: Vec<u32>,
    /// Declared `hidden`: left out of states, provided that no step reads an earlier step's value.
    pub hidden: bool,
    pub site: SiteId,
}

/// The type of one stored value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scalar {
    /// 1 to 32 bits without a sign: `bit`, `bool`, `byte`, `pid` and `unsigned`.
    Unsigned(u8),
    Short,
    Int,
    /// A byte whose values are named by this family of [`Program::mtypes`].
    Mtype(usize),
    /// A channel number.
    Chan,
}

/// Creates one channel for each element of `variable`, and stores its number there.
#[derive(Clone, Debug)]
pub struct ChannelDecl {
    /// If this is a local, the channels come and go with each process.
    pub variable: VarId,
    /// 0 makes a rendezvous channel.
    pub capacity: u32,
    /// The message, with structures and arrays spelled out as scalars.
    pub fields: Vec<Scalar>,
}

/// Gives a variable its first value.
#[derive(Clone, Debug)]
pub struct Initialiser {
    pub variable: VarId,
    /// The element in row-major order, or `None` for all of them.
    pub element: Option<u32>,
    pub value: Expr,
    pub site: SiteId,
}

/// The code that processes of one type run.
#[derive(Clone, Debug)]
pub struct Proctype {
    pub name: String,
    /// A `run` has one argument for each element of each of these, in row-major order.
    pub parameters: Vec<VarId>,
    /// Run in order by the new process, as part of the step that creates it.
    pub initialisers: Vec<Initialiser>,
    /// While this is 0, the process takes no step.
    pub provided: Option<Expr>,
    /// The priority of an initial process, and of one whose `run` names none. 1 by default.
    pub priority: u8,
    pub locations: Vec<Location>,
    pub start: LocationId,
    /// The closing brace: a location without edges. The youngest process is removed from there.
    pub end: LocationId,
    pub site: SiteId,
}

/// A control location.
#[derive(Clone, Debug, Default)]
pub struct Location {
    pub edges: Vec<Edge>,
    /// A process may rest here for ever without that being a deadlock.
    pub valid_end: bool,
    /// It has a label that starts with `accept`.
    pub accepting: bool,
    /// It has a label that starts with `progress`.
    pub progress: bool,
    /// What `pc_value` gives for a process that is here.
    pub number: u32,
    /// Where a process that waits here is shown to be.
    pub site: SiteId,
}

/// One statement.
#[derive(Clone, Debug)]
pub struct Edge {
    pub action: Action,
    pub target: LocationId,
    pub then: Then,
    /// Earlier edges of this location. The edge is executable only if none of them is.
    ///
    /// This spells `else` (a true guard that yields to the other options), `unless` (the body
    /// yields to the escapes) and the choice of the first option in a `d_step`. A rendezvous send
    /// counts as executable if a receiver answers it. A rendezvous receive counts only while a
    /// send is being answered, when nothing else does.
    pub yields_to: Vec<usize>,
    pub site: SiteId,
}

/// What follows an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Then {
    /// The step ends.
    Stop,
    /// The process goes on alone along every executable edge. If there is none, the step ends.
    Atomic,
    /// The process goes on along the first executable edge. If there is none, that is an error.
    Deterministic,
}

/// What a statement does.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Action {
    /// Executable if not 0. Also `skip`, `else`, and a jump that takes a step.
    Guard(Expr),
    Assign(Place, Expr),
    /// Evaluates for errors only, as `_ = e` does.
    Discard(Expr),
    Assert(Expr),
    /// `format` has its escapes resolved, and C's `%` conversions. `%e` names an `mtype` value.
    Print {
        format: String,
        arguments: Vec<Expr>,
    },
    /// A `sorted` send (`!!`) puts its message before the first that is greater.
    Send {
        channel: Expr,
        values: Vec<Expr>,
        sorted: bool,
    },
    /// `random` takes the first message that matches, not only the oldest. `keep` leaves it there.
    Receive {
        channel: Expr,
        fields: Vec<Field>,
        random: bool,
        keep: bool,
    },
    /// Starts a process, and stores its pid in `result`.
    Run {
        proctype: ProctypeId,
        arguments: Vec<Expr>,
        priority: Option<u8>,
        result: Option<Place>,
    },
    SetPriority {
        pid: Expr,
        priority: Expr,
    },
}

/// What a receive or poll does with one field of a message.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Field {
    /// Stores go from left to right, so an index sees the fields before it. A poll has none.
    Store(Place),
    Match(Expr),
    Ignore,
}

/// One element of a variable. Each index is checked against its dimension.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    pub variable: VarId,
    pub indices: Vec<Expr>,
}

/// An expression. None has a side effect.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Expr {
    Const(i32),
    Load(Place),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `(a -> b : c)`: the condition, the value if it is not 0, and the value if it is.
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Channel(ChannelQuery, Box<Expr>),
    /// Whether the receive would be executable.
    Poll {
        channel: Box<Expr>,
        fields: Vec<Field>,
        random: bool,
    },
    /// `_pid`.
    Pid,
    /// `_nr_pr`: the number of live processes.
    ProcessCount,
    /// `_last`: the pid of the process that took the last step.
    Last,
    /// `timeout`: true only in a state where nothing could move without it.
    Timeout,
    /// `np_`: no process is at a location that is marked as progress.
    NonProgress,
    /// Some process is at a location that is marked as accepting.
    Accepting,
    /// Whether the process with this pid has an executable statement.
    Enabled(Box<Expr>),
    /// `pc_value`: the [`Location::number`] of the process with this pid.
    PcValue(Box<Expr>),
    /// `get_priority`: the priority of the process with this pid.
    Priority(Box<Expr>),
    /// Whether a process is at one of `locations`. Without `pid`, it is the oldest of its type.
    At {
        proctype: ProctypeId,
        pid: Option<Box<Expr>>,
        locations: Vec<LocationId>,
    },
    /// A local of another process. The process that asks evaluates the indices.
    Remote {
        proctype: ProctypeId,
        pid: Option<Box<Expr>>,
        place: Place,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum UnaryOp {
    Negate,
    Not,
    Complement,
}

/// C's operators on `int`. `And` and `Or` skip their right side as C does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    BitAnd,
    BitOr,
    BitXor,
    Shl,
    Shr,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    And,
    Or,
}

/// `len`, `empty`, `nempty`, `full` and `nfull`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ChannelQuery {
    Len,
    Empty,
    NotEmpty,
    Full,
    NotFull,
}

impl UnaryOp {
    pub fn apply(self, value: i32) -> i32 {
        match self {
            Self::Negate => value.wrapping_neg(),
            Self::Not => i32::from(value == 0),
            Self::Complement => !value,
        }
    }
}

impl BinaryOp {
    /// The result, or `None` for a division by zero. Shift counts are taken modulo 32.
    pub fn apply(self, left: i32, right: i32) -> Option<i32> {
        Some(match self {
            Self::Div | Self::Rem if right == 0 => return None,
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div => left.wrapping_div(right),
            Self::Rem => left.wrapping_rem(right),
            Self::BitAnd => left & right,
            Self::BitOr => left | right,
            Self::BitXor => left ^ right,
            Self::Shl => left.wrapping_shl(right as u32),
            Self::Shr => left.wrapping_shr(right as u32),
            Self::Eq => i32::from(left == right),
            Self::Ne => i32::from(left != right),
            Self::Lt => i32::from(left < right),
            Self::Le => i32::from(left <= right),
            Self::Gt => i32::from(left > right),
            Self::Ge => i32::from(left >= right),
            Self::And => i32::from(left != 0 && right != 0),
            Self::Or => i32::from(left != 0 || right != 0),
        })
    }
}
