//! Breadth-first and depth-first search over hash partitions.
//!
//! The [`Engine`] leads the workers of one process through rounds. Between two of its steps no
//! state is in flight, so that is where the search is counted, committed and stopped.

mod batch;
mod bfs;
mod budget;
mod census;
mod checkpoint;
mod dfs;
mod engine;
mod frontier;
mod lead;
mod lineage;
mod pool;
mod progress;
mod proviso;
mod settings;
mod sighting;
mod worker;

pub(crate) use census::Tally;
pub(crate) use checkpoint::Checkpoint;
pub(crate) use engine::{Engine, Pause};
pub(crate) use lineage::decode_choice;
pub use progress::{CyclePhase, CycleProgress, History, Progress, Stop};
pub use settings::{Options, Plan, Proviso, Search};
pub(crate) use sighting::Sighting;
