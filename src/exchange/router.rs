//! Carries the parcels of a round between ranks, as one message from each rank to each other.
//!
//! A message has three parts:
//!
//! 1. What each of the sender's workers has packed for the receiver, one worker after another.
//! 2. The length of each worker's part, in eight bytes.
//! 3. One byte of votes, whose meaning is the search's.

use std::sync::Arc;

use super::cluster::Cluster;
use super::port::Port;
use super::wire::Incoming;
use crate::error::Result;

const LENGTH_BYTES: usize = size_of::<u64>();

/// One rank's sending and receiving of rounds.
pub(crate) struct Router {
    cluster: Cluster,
    in_flight: usize,
    sent_bytes: u64,
}

impl Router {
    pub fn new(cluster: Cluster) -> Self {
        Self { cluster, in_flight: 0, sent_bytes: 0 }
    }

    /// The number of rounds that were posted and not yet collected.
    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes
    }

    /// Starts to send what the `ports` have packed, along with `votes`, and does not wait.
    pub fn post<'a>(&mut self, ports: impl Iterator<Item = &'a mut Port>, votes: u8) {
        let mut messages = vec![Vec::new(); self.cluster.ranks()];
        let mut lengths = vec![Vec::new(); self.cluster.ranks()];
        for port in ports {
            for (rank, packed) in port.wire().outgoing.iter_mut().enumerate() {
                lengths[rank].extend((packed.len() as u64).to_le_bytes());
                if messages[rank].is_empty() {
                    // The first part becomes the message, which saves copying it.
                    messages[rank] = std::mem::replace(packed, self.cluster.spare_buffer());
                } else {
                    messages[rank].append(packed);
                }
            }
        }
        for (message, lengths) in messages.iter_mut().zip(lengths) {
            message.extend(lengths);
            message.push(votes);
            self.sent_bytes += message.len() as u64;
        }
        self.cluster.post(messages);
        self.in_flight += 1;
    }

    /// Waits for the oldest round in flight, and shares its messages out among the `ports` to be
    /// unpacked: the first port gets what each rank's first worker packed, and so on. Returns the union
    /// of all ranks' votes.
    pub fn collect<'a>(
        &mut self,
        ports: impl ExactSizeIterator<Item = &'a mut Port>,
    ) -> Result<u8> {
        self.in_flight -= 1;
        let messages: Vec<Arc<Vec<u8>>> =
            self.cluster.collect()?.into_iter().map(Arc::new).collect();
        let workers = ports.len();
        let mut starts = vec![0; messages.len()];
        for (worker, port) in ports.enumerate() {
            for (message, start) in messages.iter().zip(&mut starts) {
                let length_at = message.len() - 1 - LENGTH_BYTES * (workers - worker);
                let length: u64 =
                    bytemuck::pod_read_unaligned(&message[length_at..][..LENGTH_BYTES]);
                let end = *start + length as usize;
                port.wire()
                    .incoming
                    .push(Incoming { message: message.clone(), range: *start..end });
                *start = end;
            }
        }
        Ok(messages.iter().fold(0, |votes, message| votes | message[message.len() - 1]))
    }
}
