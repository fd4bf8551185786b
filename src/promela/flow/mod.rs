//! The control flow of one body: a proctype, a `never` claim or a `trace` block.
//!
//! `lower` builds a [`Graph`] with a node wherever Spin has a control state. That includes
//! *bookkeeping nodes*, which do nothing: jumps, and the points where options meet.
//! [`BodyLocations`] then turns the graph into the IR's locations and edges. The count of states
//! depends on which bookkeeping nodes take a step, so it passes over them exactly where Spin does.
//!
//! `node`, `graph` and `labels` hold the data. `walk` finds the node after a statement,
//! `alternatives` finds the statements that can run at a node, and `locations` builds the result
//! from both.

mod alternatives;
mod graph;
mod labels;
mod locations;
mod node;
mod walk;

pub use graph::{Escape, Graph, Subgraph};
pub use labels::Mention;
pub use locations::BodyLocations;
pub use node::{Atomicity, Kind, Marks, Node, NodeId, Region};
pub use walk::Walker;
