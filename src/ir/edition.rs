//! What lets a run folder outlive the release that wrote it.
//!
//! A stored state or choice means nothing without the layout, successor order and reductions that
//! made it. So a folder records an [`Edition`], and whatever changes one of those asks for it first.
//! A fault is not kept that way: it is mended in every edition, and leaves a [`Correction`].

use super::SiteId;
use serde::{Deserialize, Serialize};

/// The improvements that a run uses. Each edition has all those of the editions before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Edition {
    /// That of folders in format 1.
    First,
    #[default]
    Second,
}

impl Edition {
    /// For a saved setup that names no edition.
    pub fn unnamed() -> Self {
        Self::First
    }
}

/// A place where the release of the first edition got this model wrong, so that the states and the
/// verdict that it saved cannot be trusted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Correction {
    /// Completes "the release that began this run ...".
    pub fault: &'static str,
    pub site: Option<SiteId>,
}

impl Correction {
    pub(crate) fn of_dropped_answer(site: SiteId) -> Self {
        let fault = "left out a rendezvous receive whose escape is always executable";
        Self { fault, site: Some(site) }
    }
}
