//! The syntax of a model, after macros and inlines are expanded.

use std::rc::Rc;

use super::span::Span;
use super::token::Anchor;
use crate::ir::{BinaryOp, ChannelQuery, UnaryOp};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

/// Where a statement or declaration stands, and how it reads.
#[derive(Clone, Debug)]
pub struct Origin {
    pub span: Span,
    pub anchor: Anchor,
    pub text: String,
}

#[derive(Debug, Default)]
pub struct Model {
    /// In source order, which decides what each can see.
    pub units: Vec<Unit>,
    /// These see the whole model, wherever they stand.
    pub claims: Vec<Claim>,
}

#[derive(Debug)]
pub enum Unit {
    Mtype { family: Option<Name>, values: Vec<Name> },
    Typedef { name: Name, fields: Vec<Declaration> },
    Variable(Declaration),
    Proctype(Proctype),
}

#[derive(Debug)]
pub struct Proctype {
    pub name: Name,
    /// How many are in the initial state, if any.
    pub active: Option<Expr>,
    pub parameters: Vec<Declaration>,
    pub priority: Option<Expr>,
    pub provided: Option<Expr>,
    pub body: Body,
    pub origin: Origin,
}

#[derive(Debug)]
pub struct Body {
    pub statements: Vec<Statement>,
    pub closing_brace: Origin,
}

#[derive(Debug)]
pub struct Claim {
    pub name: Option<Name>,
    pub kind: ClaimKind,
    /// It is the text of a `--invariant` or `--formula`, and no part of the model.
    pub is_added: bool,
    pub origin: Origin,
}

#[derive(Debug)]
pub enum ClaimKind {
    Ltl(Expr),
    /// From the command line.
    Invariant(Expr),
    Never(Body),
    Trace(Body),
    NoTrace(Body),
}

/// One variable, parameter or field.
#[derive(Debug)]
pub struct Declaration {
    pub name: Name,
    pub base: Type,
    pub length: Option<Expr>,
    pub width: Option<Expr>,
    pub initial: Option<Initial>,
    pub hidden: bool,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Type {
    Bit,
    Byte,
    Short,
    Int,
    Unsigned,
    Mtype(Option<Name>),
    Chan,
    Struct(Name),
}

#[derive(Debug)]
pub enum Initial {
    Value(Expr),
    List(Vec<Expr>),
    Channel { capacity: Expr, fields: Vec<Type> },
}

#[derive(Debug)]
pub struct Statement {
    pub labels: Vec<Name>,
    pub kind: StatementKind,
    pub origin: Origin,
}

#[derive(Debug)]
pub enum StatementKind {
    Declare(Vec<Declaration>),
    /// `xr` and `xs`.
    Exclusive(Vec<Reference>),
    Simple(Simple),
    Else,
    Goto(Name),
    Break,
    If(Vec<Vec<Statement>>),
    Do(Vec<Vec<Statement>>),
    Block(BlockKind, Vec<Statement>),
    Unless {
        main: Box<Statement>,
        escape: Box<Statement>,
    },
    For {
        variable: Counter,
        over: Iteration,
        body: Vec<Statement>,
    },
    Select {
        variable: Counter,
        range: Box<Range>,
        spelling: Spelling,
    },
}

/// How a `select` is written, which decides what Spin makes of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// A name of letters and digits and two plain numbers, on one line and outside any inline.
    Plain,
    /// The same, but with a `_` in the name or with a line break.
    NearlyPlain,
    Other,
}

/// The variable of a `for` or `select`.
#[derive(Debug)]
pub struct Counter {
    pub reference: Reference,
    pub text: String,
}

/// `low .. high`.
#[derive(Debug)]
pub struct Range {
    pub bounds: [Expr; 2],
    /// How each bound reads.
    pub texts: [String; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Plain,
    /// The call of the inline with this number.
    Call(usize),
    Atomic,
    DStep,
}

#[derive(Debug)]
pub enum Iteration {
    Range(Box<Range>),
    /// The indices of an array, or the messages of a channel.
    In(Reference),
}

/// A statement without control flow of its own.
#[derive(Debug)]
pub enum Simple {
    Condition(Expr),
    Assign(Reference, Expr),
    /// `++` and `--`.
    Increment(Reference, BinaryOp),
    Assert(Expr),
    Print {
        format: String,
        arguments: Vec<Expr>,
    },
    Send {
        channel: Reference,
        values: Vec<Expr>,
        sorted: bool,
    },
    Receive {
        receive: Receive,
        keep: bool,
    },
    SetPriority {
        pid: Expr,
        priority: Expr,
    },
}

#[derive(Clone, Debug)]
pub struct Receive {
    pub channel: Reference,
    pub fields: Vec<Expr>,
    pub random: bool,
}

/// A name, then any fields, each with an optional index: `a[i].b`.
#[derive(Clone, Debug)]
pub struct Reference {
    pub root: Selector,
    pub fields: Vec<Selector>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Selector {
    pub name: Name,
    pub index: Option<Box<Expr>>,
}

impl Reference {
    /// The name, if there is no index and no field.
    pub fn plain_name(&self) -> Option<&str> {
        (self.fields.is_empty() && self.root.index.is_none()).then_some(&*self.root.name.text)
    }
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(i32),
    /// A variable, an `mtype` value, or a predefined name such as `_pid` and `timeout`.
    Reference(Reference),
    Unary(UnaryOp, Box<Expr>),
    /// Operators of one precedence, applied from left to right. A list keeps long ones shallow.
    Chain(Box<Expr>, Vec<(BinaryOp, Expr)>),
    Conditional(Box<[Expr; 3]>),
    Query(ChannelQuery, Reference),
    Poll(Receive),
    Call(Function, Box<Expr>),
    /// `process@label`. The index of `process` is a pid.
    At {
        process: Selector,
        label: Name,
    },
    /// `process:variable`.
    Remote {
        process: Selector,
        variable: Reference,
    },
    Run {
        proctype: Name,
        arguments: Vec<Expr>,
        priority: Option<Box<Expr>>,
    },
    Modal(Modality, Box<Expr>),
    Connect(Connective, Box<[Expr; 2]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Eval,
    Enabled,
    PcValue,
    GetPriority,
}

/// The unary operators of LTL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modality {
    Always,
    Eventually,
    Next,
}

/// The binary operators that only formulas have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    Implies,
    Equivalent,
    Until,
    WeakUntil,
    Release,
}
