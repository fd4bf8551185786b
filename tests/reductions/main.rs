//! Holds the reductions and the JIT against the unreduced interpreter.

#[path = "../support/compare.rs"]
mod compare;
mod dead;
mod end_to_end;
#[path = "../support/explore.rs"]
mod explore;
mod handovers;
mod joins;
mod limits;
mod observers;
mod partial_order;
mod processes;
mod random;
#[path = "../support/random_model/mod.rs"]
mod random_model;
mod symmetry;
