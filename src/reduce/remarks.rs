//! What the reductions have to say about a model.

use crate::ir::SiteId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Por,
    Symmetry,
}

/// Something that the user should know about a reduction.
#[derive(Clone, Debug)]
pub struct Note {
    pub reduction: Reduction,
    pub message: String,
    pub site: Option<SiteId>,
}

/// A rule that has made an analysis reduce less than it had first found possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precaution {
    /// A permutation was refused, since it takes the run-time error at this site to another.
    ErrorsKeptApart(SiteId),
    /// A group was refused, since the assertion at this site could have counted as reached under
    /// it.
    AssertionsKeptApart(SiteId),
    /// A group fell once the channels that it passes between processes were taken into account.
    ChannelSetsWidened,
    /// A variable is not reset, since a permutation takes it to one that cannot be.
    ResetsMadeSymmetric,
}

/// The notes and precautions that the analyses collect while a system is built.
#[derive(Default)]
pub(crate) struct Remarks {
    pub notes: Vec<Note>,
    pub precautions: Vec<Precaution>,
}

impl Reduction {
    /// As `--reduce` names it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Por => "por",
            Self::Symmetry => "symmetry",
        }
    }
}
