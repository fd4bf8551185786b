//! Why a property of the model is not decided.

use crate::promela::loaded::FurtherSearch;

/// The message of each completes "the property cannot be checked, because".
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Gap {
    #[error("only `{0}` was asked for")]
    NotSelected(String),
    #[error("it is not a safety property, so it needs --liveness")]
    NotSafety,
    #[error("its automaton is too large")]
    TooLarge,
    #[error("its automaton is too large, unless --liveness is given")]
    TooLargeForSafety,
    #[error("it has accept labels, whose cycles need --liveness (its other failures are found)")]
    AcceptLabelsInClaim,
    #[error("it is an accept label of `{0}`, which needs --liveness")]
    AcceptLabel(String),
    #[error("it is a progress label of `{0}`, which needs --non-progress")]
    ProgressLabel(String),
    /// It uses something that no search supports.
    #[error("{0}")]
    Unsupported(&'static str),
}

impl Gap {
    /// The search that would close the gap, if one would.
    pub fn needs(&self) -> Option<FurtherSearch> {
        match self {
            Self::NotSafety
            | Self::TooLargeForSafety
            | Self::AcceptLabelsInClaim
            | Self::AcceptLabel(_) => Some(FurtherSearch::Liveness),
            Self::ProgressLabel(_) => Some(FurtherSearch::NonProgress),
            Self::NotSelected(_) | Self::TooLarge | Self::Unsupported(_) => None,
        }
    }
}
