//! What a group must respect, and the ways in which the code can be read in search of one.

use crate::code::Code;

/// What the caller asks of a group, beyond keeping each kind of violation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demands {
    /// Each assertion must go to itself.
    pub distinct_assertions: bool,
    /// Each statement must go to one that leads to the same assertions.
    pub distinct_approaches: bool,
    /// Each statement that can be a run-time error, and each claim, must go to itself.
    pub distinct_errors: bool,
    /// The proof may assume that no scan pauses half-way, because the search will check that.
    pub assume_whole_scans: bool,
}

/// One way of reading the code. Each is sound by itself, and they find different groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// The code is read statement by statement.
    Literal,
    /// Scans are unrolled, and functions are compared by their values.
    Unrolled,
    /// As `Unrolled`, but the sends and assignments with which a lone process begins are set-up
    /// too.
    LateSetUp,
    /// As `Unrolled`, guessing that `j` in the like of `_pid * N + j` holds a pid.
    ArgumentsArePids,
    /// As `Unrolled`, guessing that `j` in the like of `_pid * N + j` counts the members from 0.
    ArgumentsArePositions,
}

impl Method {
    /// How many proofs may fail before the method gives up. Each takes time in proportion to the
    /// code.
    pub fn failure_budget(self, code: &Code) -> usize {
        const MOST: usize = 200;
        const EDGES_IN_ALL: usize = 10_000;
        let edges = code.instances.iter().map(|instance| instance.edges.len()).sum::<usize>();
        if self.unrolls() { (EDGES_IN_ALL / (1 + edges)).clamp(2, MOST) } else { MOST }
    }

    pub fn unrolls(self) -> bool {
        self != Self::Literal
    }
}
