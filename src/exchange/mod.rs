//! Carries states between workers: through channels inside a process, and through MPI between ranks.
//!
//! The search goes in rounds. In each, a worker fills a [`Parcel`] of successors for each owner, and
//! takes in its parcels of an earlier round. Nobody gets more than two rounds ahead, which
//! bounds the memory in flight and lets a slow rank slow the others down.

mod cluster;
mod layout;
#[cfg(feature = "mpi")]
mod mpi;
mod parcel;
mod port;
mod router;
mod transport;
mod wire;

pub(crate) use cluster::Cluster;
pub(crate) use layout::Layout;
pub(crate) use parcel::{Kind, Outbox, Parcel};
pub(crate) use port::Port;
pub(crate) use router::Router;
#[cfg(test)]
pub(crate) use transport::Transport;
pub(crate) use wire::Identify;
