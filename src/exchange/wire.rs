//! Parcels as bytes, for other ranks.
//!
//! Between hosts, entries travel in compressed blocks like those of a queue, and the receiver
//! computes the fingerprints again, as they would be most of the size. Between ranks on one host
//! copying is far cheaper than either, so each list goes as it is.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::cluster::Cluster;
use super::layout::Layout;
use super::parcel::{Entry, Kind, Outbox};
use crate::error::{Error, Result};
use crate::store::{Block, Codec, Fingerprint};

/// Gives the fingerprint that goes with a payload.
pub(crate) type Identify = fn(Kind, &[u8]) -> Fingerprint;

const BLOCK_BYTES: usize = 250_000;

/// Precedes each block or list.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    bytes: u32,
    /// That of a block, and 0 for a list.
    stride: u32,
    records: u32,
    sender: u32,
    /// That of a list.
    receiver: u32,
    kind: u32,
}

/// One worker's packing and unpacking.
pub(super) struct Wire {
    layout: Layout,
    identify: Identify,
    is_on_this_host: Vec<bool>,
    /// The blocks for each rank.
    pub outgoing: Vec<Vec<u8>>,
    /// Blocks that this worker is to unpack, each list a range of a message.
    pub incoming: Vec<(Arc<Vec<u8>>, std::ops::Range<usize>)>,
    codec: Codec,
    block: Block,
}

impl Wire {
    pub fn new(cluster: &Cluster, layout: Layout, identify: Identify) -> Self {
        let is_on_this_host =
            (0..layout.ranks).map(|rank| cluster.shares_host_with(rank)).collect();
        let (incoming, block) = Default::default();
        let codec = Codec::default();
        let outgoing = vec![Vec::new(); layout.ranks];
        Self { layout, identify, is_on_this_host, outgoing, incoming, codec, block }
    }

    /// Moves the parcels for other ranks out of `outbox`.
    #[inline]
    pub fn pack(&mut self, sender: usize, outbox: &mut Outbox) -> Result<()> {
        let own_rank = self.layout.rank;
        for rank in (0..self.layout.ranks).filter(|&rank| rank != own_rank) {
            for kind in Kind::ALL {
                if self.is_on_this_host[rank] {
                    self.pack_lists(sender, outbox, kind, rank)
                } else {
                    self.pack_blocks(sender, outbox, kind, rank)?
                }
            }
            outbox.parcels[self.layout.workers_of(rank)]
                .iter_mut()
                .for_each(|parcel| parcel.clear());
        }
        Ok(())
    }

    fn pack_lists(&mut self, sender: usize, outbox: &Outbox, kind: Kind, rank: usize) {
        for receiver in self.layout.workers_of(rank) {
            let list = outbox.parcels[receiver].list(kind);
            let (entries, payloads) = (bytemuck::cast_slice(list.entries()), list.payloads());
            let header = Header {
                bytes: (entries.len() + payloads.len()) as u32,
                stride: 0,
                records: list.entries().len() as u32,
                sender: sender as u32,
                receiver: receiver as u32,
                kind: kind as u32,
            };
            if header.records > 0 {
                for part in [bytemuck::bytes_of(&header), entries, payloads] {
                    self.outgoing[rank].extend_from_slice(part);
                }
            }
        }
    }

    fn pack_blocks(
        &mut self,
        sender: usize,
        outbox: &Outbox,
        kind: Kind,
        rank: usize,
    ) -> Result<()> {
        let mut widest = 0;
        self.block.reset(0, BLOCK_BYTES);
        for list in self.layout.workers_of(rank).map(|worker| outbox.parcels[worker].list(kind)) {
            for (link, payload) in (0..list.entries().len()).map(|index| list.get(index)) {
                if !self.block.has_room_for(payload.len()) {
                    self.pack_block(sender, kind, rank)?;
                    widest = widest.max(payload.len());
                    self.block.reset(Block::stride_for(widest), BLOCK_BYTES);
                }
                self.block.push(link, payload.len()).copy_from_slice(payload);
            }
        }
        self.pack_block(sender, kind, rank)
    }

    fn pack_block(&mut self, sender: usize, kind: Kind, rank: usize) -> Result<()> {
        if self.block.is_empty() {
            return Ok(());
        }
        let out = &mut self.outgoing[rank];
        let start = out.len() + size_of::<Header>();
        out.resize(start, 0);
        self.codec.compress(&mut self.block, out).map_err(garbled)?;
        let header = Header {
            bytes: (out.len() - start) as u32,
            stride: self.block.stride() as u32,
            records: self.block.len() as u32,
            sender: sender as u32,
            receiver: 0,
            kind: kind as u32,
        };
        out[start - size_of::<Header>()..start].copy_from_slice(bytemuck::bytes_of(&header));
        Ok(())
    }

    /// Moves the first block or list of `bytes` into the empty `outbox`, and gives its sender.
    pub fn unpack(&mut self, bytes: &mut &[u8], outbox: &mut Outbox) -> Result<usize> {
        let (header, rest) = bytes.split_at(size_of::<Header>());
        let header: Header = bytemuck::pod_read_unaligned(header);
        let body;
        (body, *bytes) = rest.split_at(header.bytes as usize);
        let (stride, records, kind) =
            (header.stride as usize, header.records as usize, Kind::ALL[header.kind as usize]);
        if stride == 0 {
            let (entries, payloads) = body.split_at(records * size_of::<Entry>());
            outbox.parcels[header.receiver as usize].list_mut(kind).refill(entries, payloads);
        } else {
            self.codec.decompress(body, stride, records, &mut self.block).map_err(garbled)?;
            for (link, payload) in (0..records).map(|index| self.block.get(index)) {
                let fingerprint = (self.identify)(kind, payload);
                outbox.address(kind, fingerprint, link, payload.len()).copy_from_slice(payload);
            }
        }
        Ok(header.sender as usize)
    }
}

fn garbled(cause: std::io::Error) -> Error {
    Error::Storage(format!("a batch between ranks is garbled: {cause}"))
}
