//! Symmetry reduction: finds permutations of processes, proves them, and picks representatives.
//!
//! A *symmetry* renames a state so that steps go to steps and violations to violations. The states
//! that symmetries take to one another form an *orbit*, and the search stores one of them.
//!
//! Before the search, [`find()`] takes a model through these stages:
//!
//! 1. `steady` sets aside the set-up code, which need not be symmetric.
//! 2. `terms` rewrites the rest as trees, by one `method` of reading it. It divides the values into
//!    *sorts*, which is how a pid is recognised in a plain `byte`.
//! 3. `discovery` picks permutations of the *members*, which are mostly processes, and guesses a
//!    *mapping* for each: how variables and values should move with them.
//! 4. `proof` accepts a mapping only if it takes the terms to themselves.
//! 5. Each proved mapping becomes a `permutation` of a state's bytes. They generate the `group`.
//!
//! During the search, `representatives` applies the group to each successor.

mod discovery;
mod group;
mod method;
mod permutation;
mod proof;
mod representatives;
mod steady;
mod terms;

pub(crate) use discovery::find::find;
pub(crate) use discovery::proved::Proved;
pub(crate) use group::Symmetry;
pub(crate) use method::Demands;
pub(crate) use permutation::Permutation;
pub(crate) use representatives::factor::Factor;
pub(crate) use representatives::represent::Representer;

/// What a [`Symmetry`] consists of, for its saved form.
pub(crate) mod parts {
    pub(crate) use super::permutation::{Holder, MessagePlace, Permutation};
    pub(crate) use super::proof::twins::Twins;
    pub(crate) use super::representatives::factor::{Factor, Forms};
    pub(crate) use super::steady::Steady;
}
