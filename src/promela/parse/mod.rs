//! A recursive-descent parser. It expands inlines, whose arguments are text, as it goes.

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
