//! The syntax tree of a model: what `parse` produces and `lower` turns into the IR.
//!
//! Macros and inlines are already expanded, and no name is resolved yet. A [`Span`] in a node
//! serves error messages, and an [`Origin`] also serves trails.

use std::rc::Rc;

use super::span::Span;
use super::token::Anchor;
use crate::ir::{BinaryOp, ChannelQuery, UnaryOp};

/// An identifier, and where it is written.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

/// Where a statement or declaration stands, and its text. Lowering makes a site of the IR from it.
#[derive(Clone, Debug)]
pub struct Origin {
    /// The text that an error message marks.
    pub span: Span,
    /// The position whose line a trail shows.
    pub anchor: Anchor,
    /// The text that a trail quotes, on one line.
    pub text: String,
}

/// A whole model, with the claims that the command line adds to it.
#[derive(Debug, Default)]
pub struct Model {
    /// The top-level declarations in source order. Each sees only the names declared before it.
    pub units: Vec<Unit>,
    /// The claims. Each sees every global name, wherever it stands in the text.
    pub claims: Vec<Claim>,
}

/// A top-level declaration other than a claim. In `mtype:size = { ... }`, `size` is the `family`.
#[derive(Debug)]
pub enum Unit {
    Mtype { family: Option<Name>, values: Vec<Name> },
    Typedef { name: Name, fields: Vec<Declaration> },
    Variable(Declaration),
    Proctype(Proctype),
}

/// A `proctype`, or an `init` block, which is an active proctype named `init`.
#[derive(Debug)]
pub struct Proctype {
    pub name: Name,
    /// How many processes of this type the initial state has. `None` without `active`.
    pub active: Option<Expr>,
    pub parameters: Vec<Declaration>,
    pub priority: Option<Expr>,
    pub provided: Option<Expr>,
    pub body: Body,
    pub origin: Origin,
}

/// The statements of a proctype, `never` claim or `trace` block.
#[derive(Debug)]
pub struct Body {
    pub statements: Vec<Statement>,
    /// Where a process is once it has finished.
    pub closing_brace: Origin,
}

/// A property with a text of its own: a formula, an invariant, or an automaton written as a body.
#[derive(Debug)]
pub struct Claim {
    pub name: Option<Name>,
    pub kind: ClaimKind,
    /// Whether the claim comes from `--invariant` or `--formula`, and not from a file.
    pub is_added: bool,
    pub origin: Origin,
}

#[derive(Debug)]
pub enum ClaimKind {
    Ltl(Expr),
    /// The expression of an `--invariant`.
    Invariant(Expr),
    Never(Body),
    Trace(Body),
    NoTrace(Body),
}

/// The declaration of one variable, parameter or field. `byte a, b` gives two.
#[derive(Debug)]
pub struct Declaration {
    pub name: Name,
    pub base: Type,
    /// The `n` of an array `a[n]`.
    pub length: Option<Expr>,
    /// The `n` of `unsigned x : n`.
    pub width: Option<Expr>,
    pub initial: Option<Initial>,
    pub hidden: bool,
    pub origin: Origin,
}

/// A type as it is written. `bool` is read as `Bit`, and `pid` as `Byte`.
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

/// What follows the `=` of a declaration: `1`, `{ 1, 2 }` or `[2] of { byte }`.
#[derive(Debug)]
pub enum Initial {
    Value(Expr),
    List(Vec<Expr>),
    Channel { capacity: Expr, fields: Vec<Type> },
}

/// A statement with the labels before it.
#[derive(Debug)]
pub struct Statement {
    pub labels: Vec<Name>,
    pub kind: StatementKind,
    pub origin: Origin,
}

#[derive(Debug)]
pub enum StatementKind {
    Declare(Vec<Declaration>),
    /// `xr` and `xs`, with the channels that they name.
    Exclusive(Vec<Reference>),
    Simple(Simple),
    Else,
    Goto(Name),
    Break,
    /// An `if`, with the statements of each option.
    If(Vec<Vec<Statement>>),
    /// A `do`, with the statements of each option.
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

/// How a `select` is written. Spin's lexer rewrites a plainly written one as text, so the spelling
/// decides whether the `select` is one step or a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// A name of letters and digits and two plain numbers, on one line and outside any inline.
    Plain,
    /// It would be `Plain` but for a `_` in the name, or a line break.
    NearlyPlain,
    /// It has a bound that is not a plain number, or an element or field as its variable, or it is
    /// in an inline.
    Other,
}

/// The variable of a `for` or `select`.
#[derive(Debug)]
pub struct Counter {
    pub reference: Reference,
    /// The variable as it is written, for trails.
    pub text: String,
}

/// `low .. high`.
#[derive(Debug)]
pub struct Range {
    pub low: Bound,
    pub high: Bound,
}

/// One end of a [`Range`].
#[derive(Debug)]
pub struct Bound {
    pub value: Expr,
    /// The bound as it is written, for trails.
    pub text: String,
}

/// What stands before the braces of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Plain,
    /// The body of an inline at one of its calls. Inlines are numbered in the order of their
    /// definitions.
    Call(usize),
    Atomic,
    DStep,
}

/// What a `for` loop runs over.
#[derive(Debug)]
pub enum Iteration {
    Range(Box<Range>),
    /// `for (x in y)`: the indices of an array, or the messages of a channel.
    In(Reference),
}

/// A statement without control flow of its own.
#[derive(Debug)]
pub enum Simple {
    Condition(Expr),
    Assign(Reference, Expr),
    /// `++` with `Add`, and `--` with `Sub`.
    Increment(Reference, BinaryOp),
    Assert(Expr),
    Print {
        format: String,
        arguments: Vec<Expr>,
    },
    Send {
        channel: Reference,
        values: Vec<Expr>,
        /// Whether the operator is `!!`.
        sorted: bool,
    },
    Receive {
        receive: Receive,
        /// Whether the fields stand in `<...>`, which leaves the message in the channel.
        keep: bool,
    },
    SetPriority {
        pid: Expr,
        priority: Expr,
    },
}

/// The channel and the fields of a receive or a poll.
#[derive(Clone, Debug)]
pub struct Receive {
    pub channel: Reference,
    pub fields: Vec<Expr>,
    /// Whether the operator is `??`, which takes the first matching message anywhere in the
    /// channel.
    pub random: bool,
}

/// A name, then any fields, each with an optional index: `a[i].b`.
#[derive(Clone, Debug)]
pub struct Reference {
    pub root: Selector,
    pub fields: Vec<Selector>,
    pub span: Span,
}

/// One name of a [`Reference`], with its index if it has one.
#[derive(Clone, Debug)]
pub struct Selector {
    pub name: Name,
    pub index: Option<Box<Expr>>,
}

impl Reference {
    /// The name, if the reference has no index and no field.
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
    /// Binary operators of one precedence, applied from left to right. They form a list, so that a
    /// long sum does not make a deep tree.
    Chain(Box<Expr>, Vec<(BinaryOp, Expr)>),
    /// `(condition -> then : otherwise)`.
    Conditional(Box<[Expr; 3]>),
    /// `len(c)`, `empty(c)` and the other tests of a channel.
    Query(ChannelQuery, Reference),
    /// `c?[fields]`.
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
    /// A unary operator of LTL. It occurs only in formulas.
    Modal(Modality, Box<Expr>),
    /// A binary operator of LTL. It occurs only in formulas.
    Connect(Connective, Box<[Expr; 2]>),
}

/// The built-in functions of one expression.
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
