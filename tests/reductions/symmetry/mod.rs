//! Symmetry reduction.

mod groups;
mod idioms;
mod representatives;
mod restart;
mod support;
