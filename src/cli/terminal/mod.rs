//! The program's contact with the terminal. `streams` writes to standard output and error, and
//! `progress` shows a running search. `escape` makes a model's text safe to show, and `units` reads
//! and writes numbers.

pub mod escape;
pub mod progress;
mod streams;
pub mod units;

pub use streams::{Palette, Terminal};
