//! Turns parcels for other ranks into bytes, and back.
//!
//! Between hosts, entries travel in compressed blocks like those of a queue, and the receiver
//! computes the fingerprints again, as they would be most of the size. Between ranks on one host
//! copying is far cheaper than either, so each list goes as it is.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::cluster::Cluster;
use super::layout::Layout;
use super::parcel::{Entry, Kind, Outbox};
use crate::error::{Error, Result};
use crate::store::{Block, ColumnCodec, Fingerprint};

/// Computes the fingerprint of an entry from its kind and its payload.
pub(crate) type Identify = fn(Kind, &[u8]) -> Fingerprint;

/// The size of a block before it is compressed.
const BLOCK_BYTES: usize = 250_000;

/// Precedes each block or list in a message.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    /// The length of what follows the header.
    bytes: u32,
    /// The stride of a block, or 0 for a list.
    stride: u32,
    records: u32,
    sender: u32,
    /// The worker that a list is for. The records of a block go to the owners of their fingerprints.
    receiver: u32,
    kind: u32,
}

/// The part of a message from another rank that one worker is to unpack.
pub(super) struct Incoming {
    pub message: Arc<Vec<u8>>,
    pub range: Range<usize>,
}

/// One worker's packing and unpacking.
pub(super) struct Wire {
    layout: Layout,
    identify: Identify,
    /// For each rank, whether it runs on the same host as this one.
    is_on_this_host: Vec<bool>,
    /// For each rank, the blocks and lists that wait to be sent to it.
    pub outgoing: Vec<Vec<u8>>,
    pub incoming: Vec<Incoming>,
    codec: ColumnCodec,
    block: Block,
}

impl Wire {
    pub fn new(cluster: &Cluster, layout: Layout, identify: Identify) -> Self {
        Self {
            layout,
            identify,
            is_on_this_host: (0..layout.ranks).map(|rank| cluster.shares_host_with(rank)).collect(),
            outgoing: vec![Vec::new(); layout.ranks],
            incoming: Vec::new(),
            codec: ColumnCodec::default(),
            block: Block::default(),
        }
    }

    /// Moves the parcels for other ranks from `outbox` to `outgoing`.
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
            for parcel in &mut outbox.parcels[self.layout.workers_of(rank)] {
                parcel.clear();
            }
        }
        Ok(())
    }

    /// Copies the lists of one `kind` for the workers of `rank`, which is on this host.
    fn pack_lists(&mut self, sender: usize, outbox: &Outbox, kind: Kind, rank: usize) {
        for receiver in self.layout.workers_of(rank) {
            let list = outbox.parcels[receiver].list(kind);
            let entries = bytemuck::cast_slice(list.entries());
            let payloads = list.payloads();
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

    /// Compresses the entries of one `kind` for the workers of `rank`, which is on another host.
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

    /// Compresses the block in hand for `rank`, unless it is empty.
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

    /// Moves the first block or list of `bytes` into the empty `outbox`, and returns its sender.
    pub fn unpack(&mut self, bytes: &mut &[u8], outbox: &mut Outbox) -> Result<usize> {
        let header = bytes.split_off(..size_of::<Header>()).expect("a header was sent");
        let header: Header = bytemuck::pod_read_unaligned(header);
        let body = bytes.split_off(..header.bytes as usize).expect("the header has the length");
        let stride = header.stride as usize;
        let records = header.records as usize;
        let kind = Kind::ALL[header.kind as usize];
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
