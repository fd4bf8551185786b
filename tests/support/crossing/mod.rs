//! The things that a campaign must combine, and the tally of the combinations that it has tried.
//!
//! A generator aims at one value of each [dimension](dimensions). What a model really has is read
//! from its loaded program by the [`census`], whoever wrote it.

#![allow(dead_code, unused_imports, reason = "the tests and the mutation tool each use a part")]

mod census;
mod dimensions;
mod tally;

pub use census::census;
pub use dimensions::{ClaimKind, Construct, Fair, Observer, Position};
pub use tally::{Feature, Features, Pair, Tally, possible_pairs};
