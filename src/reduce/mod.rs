//! The reductions: dead variables, ample sets and symmetry.

pub mod dead;
pub mod por;
mod remarks;
pub mod symmetry;

pub use remarks::Note;
pub(crate) use remarks::Remarks;
