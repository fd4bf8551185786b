//! What the reductions have to say about a model.

use crate::ir::{Correction, SiteId};

/// Something that the user should know about a reduction.
#[derive(Clone, Debug)]
pub struct Note {
    pub reduction: &'static str,
    pub message: String,
    pub site: Option<SiteId>,
}

#[derive(Default)]
pub(crate) struct Remarks {
    pub notes: Vec<Note>,
    pub corrections: Vec<Correction>,
}
