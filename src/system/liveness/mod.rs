//! The product of a system with the automaton of a liveness property.
//!
//! The system is reduced first, in a way that never looks at the automaton's state, and the
//! `automaton` then follows each of its steps. Acceptance and `fairness` are marks on the steps.

mod automaton;
mod body;
mod fairness;
mod product;

pub(crate) use automaton::ClaimFailure;
pub(crate) use fairness::{Origin, Recorder};
pub(crate) use product::{ProductExpander, acceptance};
