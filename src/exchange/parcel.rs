//! Parcels, each of which is what one worker sends to another in one round, and the outbox that fills them.

use bytemuck::{Pod, Zeroable};

use crate::model::Bytes;
use crate::store::{Fingerprint, Link, owner, prefetch, prefetch_to_write};

/// How far ahead of its end a list claims memory, which may still be in another core's cache.
const CLAIM_AHEAD_BYTES: usize = 512;

/// One state on its way to its owner.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Entry {
    pub fingerprint: Fingerprint,
    parent: u64,
    choice: u32,
    /// The offset in the list's payloads at which this entry's payload ends, and the next one begins.
    end: u32,
}

/// Entries of different kinds travel in separate lists. The search gives them their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Successor,
    Witness,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Successor, Self::Witness];
}

/// The entries of one kind. Their payloads lie apart from the entries, so the receiver
/// fetches a state's bytes only if its fingerprint is new.
#[derive(Default)]
pub(crate) struct List {
    entries: Vec<Entry>,
    payloads: Bytes,
}

impl List {
    #[inline]
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(super) fn payloads(&self) -> &[u8] {
        &self.payloads.memory()[..self.payloads.len]
    }

    /// The link and the payload of the entry at `index`.
    #[inline]
    pub fn get(&self, index: usize) -> (Link, &[u8]) {
        let Entry { parent, choice, end, .. } = self.entries[index];
        let start = index.checked_sub(1).map_or(0, |before| self.entries[before].end);
        (Link { parent, choice }, &self.payloads.memory()[start as usize..end as usize])
    }

    /// Starts loading the payload of the entry at `index` into the cache.
    #[inline]
    pub fn prefetch_payload(&self, index: usize) {
        let payload = self.get(index).1.as_ptr_range();
        prefetch(payload.start);
        prefetch(payload.end.wrapping_sub(1));
    }

    /// Replaces the list's contents by the bytes of another list's `entries` and `payloads`.
    pub(super) fn refill(&mut self, entries: &[u8], payloads: &[u8]) {
        self.entries.resize(entries.len() / size_of::<Entry>(), Entry::zeroed());
        bytemuck::cast_slice_mut(&mut self.entries).copy_from_slice(entries);
        self.payloads.len = 0;
        self.payloads.extend(payloads.len()).copy_from_slice(payloads);
    }
}

/// What one worker sends to another in one round: a list of each [`Kind`].
#[derive(Default)]
pub(crate) struct Parcel {
    lists: [List; 2],
    /// The number of the worker that sent the parcel, among those of all ranks.
    pub(super) sender: usize,
}

impl Parcel {
    #[inline]
    pub fn list(&self, kind: Kind) -> &List {
        &self.lists[kind as usize]
    }

    pub(super) fn list_mut(&mut self, kind: Kind) -> &mut List {
        &mut self.lists[kind as usize]
    }

    #[inline]
    pub(super) fn entry_count(&self) -> usize {
        self.lists.iter().map(|list| list.entries.len()).sum()
    }

    #[inline]
    pub(super) fn capacity_bytes(&self) -> usize {
        let bytes = |list: &List| {
            list.entries.capacity() * size_of::<Entry>() + list.payloads.memory().len()
        };
        self.lists.iter().map(bytes).sum()
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        for list in &mut self.lists {
            list.entries.clear();
            list.payloads.len = 0;
        }
    }
}

/// The parcels that are being filled, one for each worker.
pub(crate) struct Outbox {
    pub(super) parcels: Vec<Parcel>,
    pub(super) bytes: usize,
}

impl Outbox {
    pub(super) fn new(workers: usize) -> Self {
        Self { parcels: (0..workers).map(|_| Parcel::default()).collect(), bytes: 0 }
    }

    /// The size of the entries and payloads in all its parcels.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Addresses an entry to the owner of `fingerprint`, and returns its payload for the caller to fill.
    #[inline(always)]
    pub fn address(
        &mut self,
        kind: Kind,
        fingerprint: Fingerprint,
        link: Link,
        payload_bytes: usize,
    ) -> &mut [u8] {
        let owner = owner(fingerprint, self.parcels.len());
        let list = &mut self.parcels[owner].lists[kind as usize];
        let end = list.payloads.len + payload_bytes;
        prefetch_to_write(list.payloads.memory().as_ptr().wrapping_add(end + CLAIM_AHEAD_BYTES));
        list.entries.push(Entry {
            fingerprint,
            parent: link.parent,
            choice: link.choice,
            end: end as u32,
        });
        self.bytes += size_of::<Entry>() + payload_bytes;
        list.payloads.extend(payload_bytes)
    }
}

/// Parcels that have been read, and keep their memory for the next use.
pub(super) struct Spares {
    parcels: Vec<Parcel>,
    /// How many more bytes the spare parcels may hold. Without a limit, a worker that receives more
    /// parcels than it sends would hoard them.
    room_bytes: usize,
}

impl Spares {
    pub fn new(room_bytes: usize) -> Self {
        Self { parcels: Vec::new(), room_bytes }
    }

    #[inline]
    pub fn put(&mut self, parcel: Parcel) {
        if let Some(left) = self.room_bytes.checked_sub(parcel.capacity_bytes()) {
            self.room_bytes = left;
            self.parcels.push(parcel);
        }
    }

    /// Replaces each of `parcels` that has no memory by a spare one, while there are any.
    #[inline]
    pub fn supply(&mut self, parcels: &mut [Parcel]) {
        for parcel in parcels.iter_mut().filter(|parcel| parcel.capacity_bytes() == 0) {
            let Some(spare) = self.parcels.pop() else { return };
            self.room_bytes += spare.capacity_bytes();
            *parcel = spare;
        }
    }
}
