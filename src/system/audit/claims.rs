//! A reduction that drops repetitions of a state must not drop a run-time error of a claim with them.

use super::finding::{Checked, Culprit};
use super::oracle::Oracle;
use crate::execute::Engine;
use crate::execute::hook::NoHook;
use crate::system::expand::SystemExpander;

/// The claims must meet no error on reading a state again that they did not meet the first time.
pub(super) fn check_repetition(oracle: &Oracle, state: &[u8]) -> Checked {
    let system = oracle.system;
    let mut reader = SystemExpander::new(system, system.executor(Engine::Interpreter), NoHook);
    reader.read(state);
    let first: Vec<_> = reader.claim_errors().iter().map(|failed| failed.site).collect();
    let repeated = reader.current[..state.len()].to_vec();
    reader.read(&repeated);
    let mut again = reader.claim_errors().iter().map(|failed| failed.site);
    Culprit::Por.unless_none(
        again.find(|site| !first.contains(site)),
        "this claim fails only if a state is repeated, and steps that repeat one are left out",
    )
}
