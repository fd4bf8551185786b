//! A block of states, as queues and the network handle them. Its records have equal size, so that the
//! same variable of each state lies in one column and compresses well.

use crate::model::copy_bytes;
use crate::store::links::Link;

/// The header of a record: the parent (8 bytes), the choice (4) and the payload's length (4).
const HEADER_BYTES: usize = 16;

/// Records, each a link and a payload, padded to a common size: the *stride*.
#[derive(Default)]
pub(crate) struct Block {
    bytes: Vec<u8>,
    stride: usize,
    len: usize,
    /// Whether a record may have stale bytes in its padding.
    has_stale_padding: bool,
}

impl Block {
    /// The least stride that holds a payload of `payload_bytes`.
    #[inline]
    pub fn stride_for(payload_bytes: usize) -> usize {
        HEADER_BYTES + payload_bytes.next_multiple_of(8)
    }

    /// Empties the block, and gives it room for `capacity_bytes` or at least one record.
    #[inline]
    pub fn reset(&mut self, stride: usize, capacity_bytes: usize) {
        let capacity_bytes = capacity_bytes.max(stride);
        if self.bytes.len() < capacity_bytes {
            self.bytes = vec![0; capacity_bytes];
        }
        self.stride = stride;
        self.len = 0;
        self.has_stale_padding = false;
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    pub fn capacity_bytes(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub fn has_room_for(&self, payload_bytes: usize) -> bool {
        HEADER_BYTES + payload_bytes <= self.stride
            && (self.len + 1) * self.stride <= self.bytes.len()
    }

    /// Appends a record and gives its payload to be filled. There must be room for it.
    #[inline(always)]
    pub fn push(&mut self, link: Link, payload_bytes: usize) -> &mut [u8] {
        let record = &mut self.bytes[self.len * self.stride..][..self.stride];
        self.len += 1;
        self.has_stale_padding |= Self::stride_for(payload_bytes) < record.len();
        // Zeroing the last word clears all the padding of a record that needs the whole stride.
        *record.last_chunk_mut().expect("a record has a header") = [0; 8];
        let (header, payload) = record[..HEADER_BYTES + payload_bytes].split_at_mut(HEADER_BYTES);
        let words = [link.parent, u64::from(link.choice) | (payload_bytes as u64) << 32];
        header.copy_from_slice(bytemuck::bytes_of(&words));
        payload
    }

    #[inline]
    pub fn get(&self, index: usize) -> (Link, &[u8]) {
        let (header, rest) = self.bytes[index * self.stride..].split_at(HEADER_BYTES);
        let [parent, choice_and_len]: [u64; 2] = bytemuck::pod_read_unaligned(header);
        let link = Link { parent, choice: choice_and_len as u32 };
        (link, &rest[..(choice_and_len >> 32) as usize])
    }

    /// Removes the last record, which stays readable until the next push.
    #[inline]
    pub fn pop(&mut self) -> (Link, &[u8]) {
        self.len -= 1;
        self.get(self.len)
    }

    /// Keeps the records whose index `keep` accepts.
    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        let stride = self.stride;
        let mut kept = 0;
        for index in (0..self.len).filter(|&index| keep(index)) {
            if kept != index {
                let (front, back) = self.bytes.split_at_mut(index * stride);
                copy_bytes(&back[..stride], &mut front[kept * stride..][..stride]);
            }
            kept += 1;
        }
        self.len = kept;
    }

    /// The records as they lie in memory. Their padding may hold stale bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len * self.stride]
    }

    /// Zeroes the padding, which would otherwise spoil compression.
    pub(super) fn clear_padding(&mut self) {
        if std::mem::take(&mut self.has_stale_padding) {
            for index in 0..self.len {
                let end = HEADER_BYTES + self.get(index).1.len();
                self.bytes[index * self.stride..][end..self.stride].fill(0);
            }
        }
    }

    /// Makes this a block of `len` records, and gives their bytes to be filled.
    pub fn refill(&mut self, stride: usize, len: usize) -> &mut [u8] {
        self.reset(stride, stride * len);
        self.len = len;
        &mut self.bytes[..stride * len]
    }
}
