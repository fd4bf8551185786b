//! Asks about one model in many ways, and holds the answers against each other.
//!
//! No answer is known beforehand. The search without reductions comes first, and each
//! [variation](variations) of it must give the same verdict on every property that both decide.
//! See `docs/testing.md`.

#![allow(dead_code, unused_imports, reason = "the tests and the mutation tool each use a part")]

mod answer;
mod binary;
mod case;
mod in_memory;
mod judge;
mod query;
mod rules;
mod variations;

pub use answer::{Answer, Checker, Failure, Kind, NoAnswer, Verdict};
pub use binary::Binary;
pub use case::Case;
pub use in_memory::InMemory;
pub use judge::{Conflict, Judgement, judge};
pub use query::Query;
