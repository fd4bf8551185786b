//! Symmetry reduction.

mod coverage;
mod groups;
mod idioms;
mod representatives;
mod restart;
mod support;
