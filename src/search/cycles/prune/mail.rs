//! Messages between the shards of a graph, and the files in which they wait.
//!
//! A message is a few words. The first names a bucket or a part in the shard that gets it.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::exchange::Cluster;
use crate::store::{Folder, Frame, GraphFile};

/// The messages of one shard in one step.
pub(super) struct Mail {
    /// For each shard of every rank.
    outgoing: Vec<Vec<u32>>,
    /// From each shard of this rank, and last from all other ranks.
    pub incoming: Vec<Vec<u32>>,
    pub sent_words: usize,
    own: usize,
    shard_bits: u32,
}

impl Mail {
    pub fn new(cluster: &Cluster, index: usize, shards_per_rank: usize) -> Self {
        let shards = cluster.ranks() * shards_per_rank;
        Self {
            outgoing: vec![Vec::new(); shards],
            incoming: vec![Vec::new(); shards_per_rank + 1],
            sent_words: 0,
            own: cluster.rank() * shards_per_rank + index,
            shard_bits: shards.next_power_of_two().ilog2(),
        }
    }

    #[inline]
    pub fn shards(&self) -> usize {
        self.outgoing.len()
    }

    /// What all shards call this one's `part`.
    #[inline]
    pub fn address(&self, part: usize) -> u32 {
        (part << self.shard_bits | self.own) as u32
    }

    /// Begins a message to the part at `address`, and gives the list to which to add any more words.
    #[inline(always)]
    pub fn send<const N: usize>(&mut self, address: u32, words: [u32; N]) -> &mut Vec<u32> {
        let shard = address as usize & ((1 << self.shard_bits) - 1);
        self.send_to(shard, address >> self.shard_bits, words)
    }

    #[inline(always)]
    pub fn send_to<const N: usize>(
        &mut self,
        shard: usize,
        bin: u32,
        words: [u32; N],
    ) -> &mut Vec<u32> {
        self.sent_words += N + 1;
        let list = &mut self.outgoing[shard];
        list.push(bin);
        list.extend_from_slice(&words);
        list
    }
}

/// Moves what the shards of this rank have sent to those that are to get it, and gives the bytes
/// that went to other ranks.
pub(super) fn deliver(cluster: &Cluster, shards: &mut [&mut Mail]) -> Result<u64> {
    let (count, first) = (shards.len(), cluster.rank() * shards.len());
    for (sender, receiver) in (0..count).flat_map(|sender| (0..count).map(move |to| (sender, to))) {
        let full = std::mem::take(&mut shards[sender].outgoing[first + receiver]);
        let emptied = std::mem::replace(&mut shards[receiver].incoming[sender], full);
        shards[sender].outgoing[first + receiver] = emptied;
    }
    shards.iter_mut().for_each(|shard| shard.sent_words = 0);
    if cluster.ranks() == 1 {
        return Ok(0);
    }
    let batches: Vec<_> = (0..cluster.ranks()).map(|rank| pack(shards, rank)).collect();
    let sent_bytes = batches.iter().map(|batch| batch.len() as u64).sum();
    for batch in cluster.swap(batches)? {
        let mut words = batch.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
        for shard in shards.iter_mut() {
            let len = words.next().expect("a batch has a list for each shard");
            shard.incoming[count].extend(words.by_ref().take(len as usize));
        }
    }
    Ok(sent_bytes)
}

/// For each shard of `rank`, a number of words and then those.
fn pack(shards: &mut [&mut Mail], rank: usize) -> Vec<u8> {
    let mut batch = Vec::new();
    for receiver in rank * shards.len()..(rank + 1) * shards.len() {
        let len: usize = shards.iter().map(|shard| shard.outgoing[receiver].len()).sum();
        batch.extend((len as u32).to_le_bytes());
        for shard in shards.iter_mut() {
            batch.extend_from_slice(bytemuck::cast_slice(&shard.outgoing[receiver]));
            shard.outgoing[receiver].clear();
        }
    }
    batch
}

/// Messages that wait to be read, without their first words.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bin {
    pub file: GraphFile,
    #[serde(skip)]
    buffer: Frame,
}

impl Bin {
    pub fn new(folder: &Folder) -> Self {
        Self { file: GraphFile::new(folder), buffer: Frame::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.file.bytes == 0 && self.buffer.is_empty()
    }

    #[inline(always)]
    pub fn push(&mut self, folder: &Folder, message: &[u32], buffer_words: usize) -> Result<()> {
        self.buffer.extend(message);
        if self.buffer.len() < buffer_words {
            Ok(())
        } else {
            self.file.append_frame(folder, &mut self.buffer)
        }
    }

    /// Writes the buffer out, and frees it.
    pub fn flush(&mut self, folder: &Folder) -> Result<()> {
        self.file.append_frame(folder, &mut std::mem::take(&mut self.buffer))
    }

    /// Shows all messages to `visit`, many at a time, and forgets them.
    pub fn drain(&mut self, folder: &Folder, mut visit: impl FnMut(&[u32])) -> Result<()> {
        self.file.read(folder, |words| {
            visit(words);
            Ok(())
        })?;
        visit(&std::mem::take(&mut self.buffer));
        self.file.renew(folder)
    }

    pub fn discard(&mut self, folder: &Folder) -> Result<()> {
        self.buffer = Frame::default();
        self.file.renew(folder)
    }
}
