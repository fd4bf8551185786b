//! The reasons for which a property of the model is left unchecked. `select` reports each as an
//! `Unchecked`, with its text and with the search that would decide the property.

use crate::promela::loaded::FurtherSearch;

/// Why a property is not checked. Each message completes "the property cannot be checked, because".
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Omission {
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
    /// The property uses something that no search supports.
    #[error("{0}")]
    Unsupported(&'static str),
}

impl Omission {
    /// The search that would decide the property, if any would.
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
