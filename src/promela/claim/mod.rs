//! Turns LTL formulas and `never` claims into automata. `lower::claims` calls it once for each
//! property, and puts the automata into the program.
//!
//! A safety property becomes an automaton that fails on the property's *bad prefixes*: the finite
//! executions that no continuation can mend (`prefixes`). Any other property becomes a Büchi
//! automaton, which accepts the infinite executions that violate it.
//!
//! - A formula is stored by `formula` and unfolded by `tableau`. From that, `safety` builds the
//!   first kind of automaton and `buchi` the second.
//! - `never` builds both kinds from the body of a claim, and `stutter` tries to prove them
//!   stutter-invariant.
//! - `minimise` makes each Büchi automaton small, and `work` bounds the effort of all these.

mod buchi;
mod formula;
mod minimise;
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
