//! Tests, with the interpreter, what the search relies on in the states that it expands.
//!
//! Each check takes what an analysis claims (this set is ample, this is a symmetry, this value is
//! dead) and looks only at states and their successors, never at the reasons for the claim.
//! These checks are local. `run::job::comparison` is the audit of whole verdicts.

mod ample;
mod auditor;
mod claims;
mod compiled;
mod dead;
mod finding;
mod oracle;
mod permutation;
mod removals;
#[cfg(test)]
mod tests;

pub(super) use auditor::Audited;
