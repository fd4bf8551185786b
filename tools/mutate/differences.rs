//! The differences from Spin that `docs/promela.md` lists, which are no faults.

use crate::compare::Baseline;

/// Names a documented difference that this model can show.
pub fn known_difference(_text: &str, _baseline: &Baseline) -> Option<&'static str> {
    None
}
