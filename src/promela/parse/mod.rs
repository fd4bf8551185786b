//! A recursive-descent parser, from the preprocessor's tokens to the syntax tree of `ast`.
//!
//! `parser` has the state and the operations on single tokens. `unit`, `declaration`, `statement`,
//! `loops`, `message` and `expression` each add the methods for one part of the grammar. `inline`
//! expands inlines during parsing, because their arguments are text. `recover` finds where to go on
//! after a syntax error.

mod declaration;
mod expression;
mod inline;
mod loops;
mod message;
mod parser;
mod recover;
mod rejoin;
mod statement;
mod unit;

pub use parser::Parser;
