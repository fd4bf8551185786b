//! Breadth-first search, depth-first search and cycle detection over hash partitions.
//!
//! The [`Driver`] takes the workers of one process through rounds. Between two of its steps no
//! state is in flight, so that is where the search is counted, committed and stopped.

mod bfs;
mod budget;
mod checkpoint;
mod counts;
mod cycles;
mod detection;
mod dfs;
mod driver;
mod frontier;
mod generator;
mod lineage;
mod packed;
mod partition;
mod pool;
mod probe;
mod progress;
mod settings;
mod strategy;
mod worker;

pub(crate) use checkpoint::{Checkpoint, ProbedTrail};
pub(crate) use counts::Tally;
pub(crate) use cycles::Lasso;
pub(crate) use detection::Detection;
pub(crate) use driver::{Driver, Pause};
pub(crate) use lineage::decode_choice;
pub use progress::{CyclePhase, CycleProgress, History, Progress, Stop};
pub use settings::{Options, Plan, Proviso, Search};
