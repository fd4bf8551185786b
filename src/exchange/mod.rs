//! Batches between workers: through channels inside a process, and through MPI between ranks.
//!
//! The search goes in rounds. In each, a worker fills a [`Parcel`] of successors for each owner, and
//! takes in its parcels of an earlier round. Nobody gets more than two rounds ahead, which
//! bounds the memory in flight and lets a slow rank slow the others down.

mod cluster;
#[cfg(feature = "mpi")]
mod mpi;
mod parcel;
mod port;
mod router;
mod wire;

pub(crate) use cluster::Cluster;
#[cfg(test)]
pub(crate) use cluster::Transport;
pub(crate) use parcel::{Kind, Outbox, Parcel};
pub(crate) use port::{Layout, Port};
pub(crate) use router::Router;
pub(crate) use wire::Identify;
