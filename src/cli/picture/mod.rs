//! Pictures of a model, for Graphviz.

pub mod automata;
pub mod dot;
mod expression;
pub mod states;
