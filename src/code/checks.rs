//! The kinds of safety property that the code is built to check.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checks {
    pub assert: bool,
    pub deadlock: bool,
    pub claim: bool,
}
