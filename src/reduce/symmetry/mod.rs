//! Symmetry reduction: finds permutations of processes, proves them, and picks representatives.
//!
//! `find` drives the rest. `graph` turns the code into terms, with the help of `unroll` and
//! `reorder`, and `infer` gives them sorts. For each permutation that `detect` tries, `guess` says
//! what else should move and `prove` checks it. The proved ones make a `group`, which `represent`
//! applies to states.

mod candidates;
mod coverage;
mod describe;
mod detect;
mod digest;
mod exchange;
mod factor;
mod facts;
mod family;
mod find;
mod graph;
mod group;
mod guess;
mod infer;
mod listed;
mod loops;
mod mapping;
mod method;
mod needs;
mod permutation;
mod prove;
mod proved;
mod removal;
mod reorder;
mod represent;
mod seeds;
mod shuffles;
mod sides;
mod sorts;
mod statement;
mod steady;
mod tabulate;
mod term;
mod twins;
mod unroll;

pub(crate) use factor::Factor;
pub(crate) use find::find;
pub(crate) use group::Symmetry;
pub(crate) use method::Demands;
pub(crate) use permutation::Permutation;
pub(crate) use proved::Proved;
pub(crate) use represent::Representer;

/// What a [`Symmetry`] consists of, for its saved form.
pub(crate) mod parts {
    pub(crate) use super::factor::{Factor, Forms};
    pub(crate) use super::permutation::{Holder, MessagePlace, Permutation};
    pub(crate) use super::steady::Steady;
    pub(crate) use super::twins::Twins;
}
