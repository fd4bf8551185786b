//! The public types for what a run has found. An [`Outcome`] is part of the manifest, so the names
//! of their fields are a file format.

use serde::{Deserialize, Serialize};

use crate::model::{Moment, Violation};
use crate::search::{History, Lasso, ProbedTrail, Progress, Stop};
use crate::store::LinkFile;

/// What a run has found, as of its last commit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether the properties hold.
    pub verdict: Verdict,
    /// The counts of states and transitions, the time taken, and the use of memory and disk.
    pub progress: Progress,
    /// The violations whose trails are saved, shortest first: one, or with `keep_going` one for
    /// each property that fails, or as many as `trails` asks for. An incomplete run has the best so
    /// far.
    pub findings: Vec<Finding>,
    /// The union of the expanders' coverage bytes. Empty until the first commit of a search.
    pub coverage: Vec<u8>,
    /// How the counts grew over time and over the levels.
    pub history: History,
}

impl Outcome {
    /// The outcome of a search that has not begun.
    pub(super) fn blank() -> Self {
        Self {
            verdict: Verdict::Incomplete(Stop::Interrupted),
            progress: Progress::default(),
            findings: Vec::new(),
            coverage: Vec::new(),
            history: History::default(),
        }
    }
}

/// Whether the properties hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    /// Every reachable state was expanded, and none showed a violation.
    Verified,
    /// A violation was found, and the search is over.
    Violated,
    /// The search can be resumed.
    Incomplete(Stop),
}

/// A violation with a saved trail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// What failed.
    pub violation: Violation,
    /// The number of choices that lead from the initial state to the state that reported it.
    /// For a cycle, the number in its stem and its loop together.
    pub depth: u64,
    /// For an accepting cycle, the number of choices before the loop. The other choices lead back
    /// to the state that those reach.
    #[serde(default)]
    pub cycle_start: Option<u64>,
    /// Whether the level in which the violation was seen is finished, so that no better one will
    /// replace it.
    pub(super) is_settled: bool,
    /// The number of the state that reported the violation, or [`NO_STATE`].
    pub(super) state: u64,
    /// The file with the trail's choices. Only rank 0 has it.
    pub(super) trail: LinkFile,
    /// How many choices of other findings come before this trail in the file.
    #[serde(default)]
    pub(super) trail_offset: u64,
}

/// Replaces the state's number in a finding that comes from a probe or from the cycle search.
const NO_STATE: u64 = u64::MAX;

impl Finding {
    /// The finding for a violation that a depth-first probe has found.
    pub(super) fn of_probe(ProbedTrail { violation, depth, trail }: ProbedTrail) -> Self {
        Self {
            violation,
            depth,
            cycle_start: None,
            is_settled: false,
            state: NO_STATE,
            trail,
            trail_offset: 0,
        }
    }

    /// The finding for an accepting cycle.
    pub(super) fn of_lasso(Lasso { property, trail, stem_choices, loop_choices }: Lasso) -> Self {
        Self {
            violation: Violation { moment: Moment::InState, property },
            depth: stem_choices + loop_choices,
            cycle_start: Some(stem_choices),
            is_settled: true,
            state: NO_STATE,
            trail,
            trail_offset: 0,
        }
    }
}
