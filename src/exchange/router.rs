//! Carries the packed parcels of a round between ranks, one message for each pair.

use std::sync::Arc;

use super::cluster::Cluster;
use super::port::Port;
use crate::error::Result;

/// A message is the blocks of each of the sender's workers, the length of each worker's blocks,
/// and one byte of votes.
pub(crate) struct Router {
    cluster: Cluster,
    in_flight: usize,
    sent_bytes: u64,
}

impl Router {
    pub fn new(cluster: Cluster) -> Self {
        Self { cluster, in_flight: 0, sent_bytes: 0 }
    }

    /// The rounds that were posted and not yet collected.
    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes
    }

    /// Starts to send what the ports have packed, along with `votes`, and does not wait.
    pub fn post<'a>(&mut self, ports: impl Iterator<Item = &'a mut Port>, votes: u8) {
        let mut messages = vec![(Vec::new(), Vec::new()); self.cluster.ranks()];
        for port in ports {
            for ((message, lengths), blocks) in messages.iter_mut().zip(&mut port.wire().outgoing) {
                lengths.extend((blocks.len() as u64).to_le_bytes());
                if message.is_empty() {
                    *message = std::mem::replace(blocks, self.cluster.spare_buffer());
                } else {
                    message.append(blocks);
                }
            }
        }
        let finish = |(mut message, lengths): (Vec<u8>, Vec<u8>)| {
            message.extend(lengths);
            message.push(votes);
            self.sent_bytes += message.len() as u64;
            message
        };
        let messages = messages.into_iter().map(finish).collect();
        self.cluster.post(messages);
        self.in_flight += 1;
    }

    /// Waits for the oldest round in flight, and shares its blocks out among the ports to be
    /// unpacked. Gives the union of all ranks' votes.
    pub fn collect<'a>(
        &mut self,
        ports: impl ExactSizeIterator<Item = &'a mut Port>,
    ) -> Result<u8> {
        self.in_flight -= 1;
        let messages: Vec<Arc<Vec<u8>>> =
            self.cluster.collect()?.into_iter().map(Arc::new).collect();
        let (mut starts, workers) = (vec![0; messages.len()], ports.len());
        for (worker, port) in ports.enumerate() {
            for (message, start) in messages.iter().zip(&mut starts) {
                let length = &message[message.len() - 1 - 8 * (workers - worker)..][..8];
                let end = *start + bytemuck::pod_read_unaligned::<u64>(length) as usize;
                port.wire().incoming.push((message.clone(), *start..end));
                *start = end;
            }
        }
        Ok(messages.iter().fold(0, |votes, message| votes | message[message.len() - 1]))
    }
}
