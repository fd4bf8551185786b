//! Messages between the workers of a cycle check, within a rank and between ranks.
//!
//! Each sender and receiver has a [`Mailbox`]. In pruning those are the shards. For bringing a
//! graph to the solver there is one on each rank. All first fill their mailboxes, and then every
//! rank calls [`deliver`], after which no message is in flight.
//!
//! A message is a few 32-bit words. The first is its *tag*, which says what it is for at the
//! receiver, such as a part or a bucket. The receiver must know the length of a message.
//!
//! The parcels of `exchange` would not do here. They go to the owner of a fingerprint and take 32
//! bytes for each entry, where most of these messages take 12 and go to a position in a graph.

use crate::error::Result;
use crate::exchange::Cluster;

/// The messages that one worker sends and gets in one step. Mailboxes are numbered rank by rank,
/// and every rank has equally many.
pub(super) struct Mailbox {
    /// A list for each mailbox of every rank.
    outgoing: Vec<Vec<u32>>,
    /// A list from each mailbox of this rank, and last one from all other ranks together. The
    /// receiver must empty them before the next delivery.
    pub incoming: Vec<Vec<u32>>,
    /// About how many words have been sent since the last delivery.
    pub sent_words: usize,
    /// The number of this mailbox.
    own: usize,
    /// How many low bits of an address hold the number of a mailbox. The others hold a tag.
    receiver_bits: u32,
}

impl Mailbox {
    /// The mailbox with this `index` among the `per_rank` of this rank.
    pub fn new(cluster: &Cluster, index: usize, per_rank: usize) -> Self {
        let receivers = cluster.ranks() * per_rank;
        Self {
            outgoing: vec![Vec::new(); receivers],
            incoming: vec![Vec::new(); per_rank + 1],
            sent_words: 0,
            own: cluster.rank() * per_rank + index,
            receiver_bits: receivers.next_power_of_two().ilog2(),
        }
    }

    /// The number of mailboxes on all ranks.
    #[inline]
    pub fn receivers(&self) -> usize {
        self.outgoing.len()
    }

    /// The address under which any mailbox can send to the `tag` of this one.
    #[inline]
    pub fn address(&self, tag: usize) -> u32 {
        (tag << self.receiver_bits | self.own) as u32
    }

    /// Sends `words` to an `address`. Returns the outgoing list, to which the caller may add
    /// further words of the message.
    #[inline(always)]
    pub fn send<const N: usize>(&mut self, address: u32, words: [u32; N]) -> &mut Vec<u32> {
        let receiver = address as usize & ((1 << self.receiver_bits) - 1);
        self.send_to(receiver, address >> self.receiver_bits, words)
    }

    /// Like [`Self::send`], with the number of the `receiver` and the `tag` given apart.
    #[inline(always)]
    pub fn send_to<const N: usize>(
        &mut self,
        receiver: usize,
        tag: u32,
        words: [u32; N],
    ) -> &mut Vec<u32> {
        self.sent_words += N + 1;
        let list = &mut self.outgoing[receiver];
        list.push(tag);
        list.extend_from_slice(&words);
        list
    }
}

/// Moves all messages to their receivers. Every rank must call it, with all its `mailboxes` in
/// order. Returns the number of bytes that this rank has packed for ranks.
pub(super) fn deliver(cluster: &Cluster, mailboxes: &mut [&mut Mailbox]) -> Result<u64> {
    let per_rank = mailboxes.len();
    let first = cluster.rank() * per_rank;
    // Within the rank, a full list changes places with an emptied one, and nothing is copied.
    for sender in 0..per_rank {
        for receiver in 0..per_rank {
            let full = std::mem::take(&mut mailboxes[sender].outgoing[first + receiver]);
            let emptied = std::mem::replace(&mut mailboxes[receiver].incoming[sender], full);
            mailboxes[sender].outgoing[first + receiver] = emptied;
        }
        mailboxes[sender].sent_words = 0;
    }
    if cluster.ranks() == 1 {
        return Ok(0);
    }
    let batches: Vec<_> = (0..cluster.ranks()).map(|rank| pack(mailboxes, rank)).collect();
    let sent_bytes = batches.iter().map(|batch| batch.len() as u64).sum();
    for batch in cluster.swap(batches)? {
        let mut words = batch.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
        for mailbox in mailboxes.iter_mut() {
            let len = words.next().expect("a batch has a list for each mailbox");
            mailbox.incoming[per_rank].extend(words.by_ref().take(len as usize));
        }
    }
    Ok(sent_bytes)
}

/// Takes the messages for `rank` out of `mailboxes`, as one batch. For each mailbox of that rank,
/// the batch has the number of words and then the words.
fn pack(mailboxes: &mut [&mut Mailbox], rank: usize) -> Vec<u8> {
    let mut batch = Vec::new();
    for receiver in rank * mailboxes.len()..(rank + 1) * mailboxes.len() {
        let len: usize = mailboxes.iter().map(|mailbox| mailbox.outgoing[receiver].len()).sum();
        batch.extend((len as u32).to_le_bytes());
        for mailbox in mailboxes.iter_mut() {
            batch.extend_from_slice(bytemuck::cast_slice(&mailbox.outgoing[receiver]));
            mailbox.outgoing[receiver].clear();
        }
    }
    batch
}
