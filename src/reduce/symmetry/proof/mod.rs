//! Decides whether a guessed `mapping` is a symmetry.
//!
//! `needs` and `removal` say beforehand whether the model's observers allow one. `prove` compares
//! each instance's graph with its image's, location by location through `sides`. The statements
//! that it pairs become `twins`, and `coverage` checks that they cannot hide an unreached
//! assertion.

pub(super) mod coverage;
pub(super) mod mapping;
pub(super) mod needs;
pub(super) mod prove;
pub(super) mod removal;
mod sides;
pub(super) mod twins;
