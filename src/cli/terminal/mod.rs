//! Standard output and error, and the forms that text and numbers take there.

pub mod escape;
pub mod progress;
mod streams;
pub mod units;

pub use streams::{Palette, Terminal};
