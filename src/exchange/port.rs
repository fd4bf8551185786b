//! A port, which is one worker's end of the exchange: it sends the worker's parcels and receives others'.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};

use super::cluster::Cluster;
use super::layout::Layout;
use super::parcel::{Outbox, Parcel, Spares};
use super::wire::{Identify, Incoming, Wire};
use crate::error::Result;

/// One worker's connection to all workers.
///
/// Each worker has two channels, for even and odd rounds. A worker thus never sees a
/// parcel of the round it is in, and the order of the search does not depend on timing.
pub(crate) struct Port {
    layout: Layout,
    worker: usize,
    inboxes: [Receiver<Parcel>; 2],
    /// The channels of each worker of this process, this one included.
    peers: Arc<[[Sender<Parcel>; 2]]>,
    /// The outbox that the worker will fill next.
    outbox: Outbox,
    /// Outboxes that have been sent, kept to be used again.
    emptied: Vec<Outbox>,
    spares: Spares,
    wire: Wire,
}

impl Port {
    /// The ports of this process's workers, each of which keeps up to `spare_bytes` of parcels.
    pub fn connect(
        cluster: &Cluster,
        layout: Layout,
        identify: Identify,
        spare_bytes: usize,
    ) -> Vec<Self> {
        let mut peers = Vec::new();
        let mut inboxes = Vec::new();
        for _ in layout.workers_of(layout.rank) {
            let (even_sender, even_receiver) = crossbeam_channel::unbounded();
            let (odd_sender, odd_receiver) = crossbeam_channel::unbounded();
            peers.push([even_sender, odd_sender]);
            inboxes.push([even_receiver, odd_receiver]);
        }
        let peers: Arc<[_]> = peers.into();
        let port = |(worker, inboxes)| Self {
            layout,
            worker,
            inboxes,
            peers: peers.clone(),
            outbox: Outbox::new(layout.workers()),
            emptied: Vec::new(),
            spares: Spares::new(spare_bytes),
            wire: Wire::new(cluster, layout, identify),
        };
        layout.workers_of(layout.rank).zip(inboxes).map(port).collect()
    }

    /// This worker's number among those of all ranks.
    #[inline]
    pub fn worker(&self) -> usize {
        self.worker
    }

    #[inline]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Whether any parcel was sent here in the round before `round`.
    #[inline]
    pub fn has_mail(&self, round: u64) -> bool {
        !self.inboxes[parity(round + 1)].is_empty()
    }

    /// Takes the parcels that were sent here in the round before `round`.
    pub fn receive(&self, round: u64, parcels: &mut Vec<Parcel>) {
        parcels.extend(self.inboxes[parity(round + 1)].try_iter());
        parcels.sort_by_key(|parcel| parcel.sender);
    }

    /// Keeps a parcel that has been read, if possible to answer its sender with. Its memory is in
    /// this core's cache now, so each line crosses between cores once in a round and not twice.
    #[inline]
    pub fn recycle(&mut self, mut parcel: Parcel) {
        parcel.clear();
        match &mut self.outbox.parcels[parcel.sender] {
            answer if answer.capacity_bytes() == 0 => *answer = parcel,
            _ => self.spares.put(parcel),
        }
    }

    /// An empty outbox, to be handed back through [`Self::send`].
    #[inline]
    pub fn take_outbox(&mut self) -> Outbox {
        self.spares.supply(&mut self.outbox.parcels);
        let next = self.emptied.pop().unwrap_or_else(|| Outbox::new(self.layout.workers()));
        Outbox { bytes: 0, ..std::mem::replace(&mut self.outbox, next) }
    }

    /// Sends the parcels of `round`, and returns the number of their entries. What is for other ranks
    /// waits for the [`Router`](super::Router).
    pub fn send(&mut self, round: u64, mut outbox: Outbox) -> Result<usize> {
        let entries = outbox.parcels.iter().map(Parcel::entry_count).sum();
        self.wire.pack(self.worker, &mut outbox)?;
        self.deliver(round, self.worker, &mut outbox);
        self.emptied.push(outbox);
        Ok(entries)
    }

    /// Delivers what the router has brought from other ranks, as part of `round`.
    pub fn unpack(&mut self, round: u64) -> Result<()> {
        let mut outbox = self.take_outbox();
        for Incoming { message, range } in std::mem::take(&mut self.wire.incoming) {
            let mut bytes = &message[range];
            while !bytes.is_empty() {
                self.spares.supply(&mut outbox.parcels[self.layout.workers_of(self.layout.rank)]);
                let sender = self.wire.unpack(&mut bytes, &mut outbox)?;
                self.deliver(round, sender, &mut outbox);
            }
        }
        self.emptied.push(outbox);
        Ok(())
    }

    pub(super) fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    /// Moves the parcels of `outbox` that are for this process's workers into their channels.
    fn deliver(&self, round: u64, sender: usize, outbox: &mut Outbox) {
        let parcels = &mut outbox.parcels[self.layout.workers_of(self.layout.rank)];
        for (parcel, peer) in parcels.iter_mut().zip(&*self.peers) {
            if parcel.entry_count() > 0 {
                parcel.sender = sender;
                let sent = peer[parity(round)].send(std::mem::take(parcel));
                sent.expect("all ports live equally long");
            }
        }
    }
}

#[inline]
fn parity(round: u64) -> usize {
    (round % 2) as usize
}
