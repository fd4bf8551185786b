//! Turns LTL formulas and `never` claims into automata.
//!
//! A safety property becomes an automaton that fails on its bad prefixes (`safety`, `never`). Any
//! other becomes a Büchi automaton (`buchi`, `never`), which `draft` makes small.

mod buchi;
mod draft;
mod formula;
mod never;
mod prefixes;
mod safety;
mod stutter;
mod tableau;
mod work;

pub use buchi::of_negation;
pub use formula::Formulas;
pub use never::Never;
pub use prefixes::BadPrefixes;
pub use safety::from_formula;
pub use work::{Refusal, Work};

#[cfg(test)]
mod tests;
