//! The reductions: dead variables, ample sets and symmetry.

pub mod dead;
pub mod por;
pub mod symmetry;

use crate::ir::SiteId;

/// Something that the user should know about a reduction.
#[derive(Clone, Debug)]
pub struct Note {
    pub reduction: &'static str,
    pub message: String,
    pub site: Option<SiteId>,
}
