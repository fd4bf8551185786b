//! Rewrites the steady code as terms, in which a permutation can be applied and order that does not
//! matter is marked. The proof sees only these terms, so they must leave out nothing that matters.
//!
//! `graph` walks each instance's code. `unroll` writes out loops as `statement`s with the help of
//! `loops`, and `reorder` says which of them commute. `infer` turns each into a `term` and works
//! out the `sorts`, to which `seeds` adds the values that set-up leaves behind.

pub(super) mod digest;
pub(super) mod graph;
mod infer;
mod loops;
mod reorder;
mod seeds;
pub(super) mod sorts;
mod statement;
pub(super) mod term;
mod unroll;
