//! Breadth-first search, depth-first search and cycle detection, over states that are partitioned
//! among workers by their fingerprints. States are plain bytes here: `run` supplies the model.
//!
//! The [`Driver`] takes the workers of one process through rounds. Between two of its steps no
//! state is in flight, so that is where `run` counts, commits and stops the search.
//!
//! | where | job |
//! |---|---|
//! | `driver`, `pool` | choose the next step, and run it on all workers |
//! | `worker`, `strategy` | one worker's round, and what an order of search must do in it |
//! | `bfs`, `dfs` | the two orders, each with its cycle proviso |
//! | `partition`, `frontier`, `waiting` | the states that a worker owns: visited or queued |
//! | `generator`, `packed` | calls of the model |
//! | `detection`, `lineage` | violations, and the parent links that lead to them |
//! | `cycles` | the search for accepting cycles |
//! | `probe` | quick depth-first hunts for deep violations |
//! | `settings`, `budget`, `counts`, `progress`, `checkpoint` | what goes in and comes out |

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
mod waiting;
mod worker;

pub(crate) use checkpoint::{Checkpoint, ProbedTrail};
pub(crate) use counts::Tally;
pub(crate) use cycles::Lasso;
pub(crate) use detection::Detection;
pub(crate) use driver::{Driver, Pause};
pub(crate) use lineage::decode_choice;
pub use progress::{CyclePhase, CycleProgress, History, Progress, Stop};
pub use settings::{Options, Plan, Proviso, Search};
