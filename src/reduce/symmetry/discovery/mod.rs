//! Looks for the largest group that can be proved. Nothing that is guessed here is used unproved.
//!
//! `find` tries the methods in turn. For each, `candidates` says what may be a member and `detect`
//! picks permutations of the members. `guess` extends each to a mapping, with the help of `family`
//! and `tabulate`. `proved` assembles the outcome, which `describe` puts into words.

mod candidates;
mod describe;
mod detect;
mod family;
pub(super) mod find;
mod guess;
pub(super) mod proved;
mod tabulate;
