//! The control flow of one body, with a node wherever Spin has a control state.
//!
//! State counts depend on which jumps take a step, so the graph keeps Spin's bookkeeping nodes, and
//! [`locations`] passes through them exactly where Spin does.

mod graph;
mod labels;
mod locations;
mod node;
mod offers;
mod walk;

pub use graph::{Escape, Graph, Piece};
pub use labels::Mention;
pub use locations::Layout;
pub use node::{Atomicity, Kind, Marks, NodeId, Region};
