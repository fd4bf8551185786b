//! The reductions: dead variables, ample sets and symmetry.

pub mod dead;
pub mod por;
mod remarks;
pub mod symmetry;

pub use remarks::{Note, Reduction};
pub(crate) use remarks::{Precaution, Remarks};
