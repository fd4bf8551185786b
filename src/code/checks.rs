//! The kinds of safety property that the code is built to check.

use serde::{Deserialize, Serialize};

/// Which kinds of safety property a search reports. Run-time errors are always reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checks {
    /// Whether assertions are evaluated. If not, each is a `skip`.
    pub assert: bool,
    /// Whether it is a violation that nothing can move outside a valid end state.
    pub deadlock: bool,
    /// Whether the model's own claims are checked.
    pub claim: bool,
}
