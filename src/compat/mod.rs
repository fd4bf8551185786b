//! All that run folders of formats 1 and 2 need of the reader and the analyses.
//!
//! Such a folder holds only its model's text, so its stored states mean something only if the very
//! same system is derived from that text again. An [`Edition`] says which passes must be off for
//! that. Where a fault has been mended since, the same system is neither possible nor wanted. Each
//! fault therefore has a test here that reads the model, and if one is true the folder's results
//! are withdrawn and the search is made again. The test must be true wherever the fault can bite or
//! the mend changes the system, and false for ordinary models, since a withdrawal costs a night.
//!
//! From format 3 on a folder holds the analysed system itself, and needs nothing from here.
//! `tests/editions` pins the systems of both editions.

mod accept_labels;
mod edition;
mod fault;
mod first;
mod reader;
mod second;
mod symmetry;
mod trails;

pub use edition::Edition;
pub use fault::MendedFault;
pub(crate) use fault::withdrawal;
pub(crate) use second::missed_errors;
pub(crate) use trails::stale_finding;
