//! The pictures of the command `graph`. `automata` draws proctypes and claims, and `states` the
//! states of a small model. Both build a `dot::Graph`, which `dot` writes for Graphviz.

pub mod automata;
pub mod dot;
mod expression;
pub mod states;
