//! Tests, with the interpreter, what the search relies on in the states that it expands.
//!
//! Each check takes what an analysis claims (this set is ample, this is a symmetry, this value is
//! dead) and looks only at states and their successors, never at the reasons for the claim.

mod ample;
mod auditor;
mod compiled;
mod dead;
mod finding;
mod permutation;
mod probe;
#[cfg(test)]
mod tests;

pub(super) use auditor::Audited;
