//! A recursive-descent parser. It expands inlines, whose arguments are text, as it goes.

mod declaration;
mod expression;
mod inline;
mod parser;
mod statement;
mod unit;

pub use parser::Parser;
