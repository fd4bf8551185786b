//! A worker's buffer between the model and the outbox, in breadth-first search.
//!
//! The model appends the successors of a few states to a [`Batch`]. They are then fingerprinted and
//! addressed to their owners together, which is faster than one at a time. A successor that this
//! worker has sent recently is dropped on the way.

use crate::exchange::{Kind, Outbox};
use crate::model::{Scope, Successors, copy_bytes};
use crate::search::lineage::encode_choice;
use crate::store::{Fingerprint, Link, fingerprint};

/// A batch is full at either of these two limits, which keep it in the first-level cache.
const MAX_SUCCESSORS: usize = 192;
const MAX_BYTES: usize = 12 << 10;
/// The size of the cache of recently sent fingerprints. More entries would drop few more
/// duplicates, and crowd the processor's second-level cache.
const RECENT_ENTRIES: usize = 1 << 13;

/// The successors of one state, which lie next to each other in the batch.
#[derive(Clone, Copy)]
struct Siblings {
    /// The parent link of the first successor. The others have the choices that follow.
    link: Link,
    /// The index in the batch of the first successor.
    start: u32,
}

/// The successors of a few states, not yet addressed to their owners.
#[derive(Default)]
pub(super) struct Batch {
    pub states: Successors,
    /// One entry for each expanded state, in order.
    groups: Vec<Siblings>,
    /// The fingerprints of a prefix of `states`. [`Self::fingerprint_all`] adds the rest.
    pub fingerprints: Vec<Fingerprint>,
    /// Scratch space of [`Self::post`], with a word for each successor. Bit 0 says whether to send
    /// it. If the successor is the first of a group, the higher bits hold that group's index.
    marks: Vec<u32>,
    /// Scratch space of [`Self::post`]: the index of each successor to send, and of its group.
    kept: Vec<(u32, u32)>,
    recent: Recent,
}

impl Batch {
    /// Records that the successors from index `start` on have one parent, and that `link` leads to
    /// the first of them.
    #[inline(always)]
    pub fn add_siblings(&mut self, link: Link, start: usize) {
        self.groups.push(Siblings { link, start: start as u32 });
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.states.len().max(self.groups.len()) >= MAX_SUCCESSORS
            || self.states.byte_len() >= MAX_BYTES
    }

    #[inline]
    pub fn fingerprint_all(&mut self) {
        self.fingerprints.extend(self.states.iter_from(self.fingerprints.len()).map(fingerprint));
    }

    /// Drops the successors from index `start` on, which must not belong to a group yet.
    #[inline]
    pub fn truncate(&mut self, start: usize) {
        self.states.truncate(start, 0);
        self.fingerprints.truncate(start);
    }

    /// Empties the batch into `outbox`, leaving out the successors that this worker has sent
    /// recently.
    ///
    /// Each stage has its own loop, and only the last one branches on the data. So the processor
    /// can overlap the work on many successors.
    pub fn post(&mut self, outbox: &mut Outbox) {
        self.fingerprint_all();
        let Self { states, groups, fingerprints, marks, kept, recent } = self;
        // Mark the successors that were not sent recently.
        marks.clear();
        marks.extend(fingerprints.iter().map(|&fingerprint| u32::from(recent.insert(fingerprint))));
        // Write each group's index at its first successor. An empty group starts where the next one
        // does, which then overwrites it, or at this extra word after the last successor.
        marks.push(0);
        for (index, group) in (0..).zip(&*groups) {
            let mark = &mut marks[group.start as usize];
            *mark = index << 1 | *mark & 1;
        }
        // List the marked successors. Each is written, and the list grows only past a marked one.
        kept.resize(kept.len().max(marks.len()), (0, 0));
        let kept = &mut kept[..];
        let mut count = 0;
        let mut group = 0;
        for (at, &mark) in (0..).zip(&*marks) {
            group = group.max(mark >> 1);
            kept[count] = (at, group);
            count += mark as usize & 1;
        }
        // Copy the listed successors into their owners' parcels.
        for &(at, group) in &kept[..count] {
            let Siblings { mut link, start } = groups[group as usize];
            link.choice += encode_choice(Scope::Ample, (at - start) as usize);
            let state = states.get(at as usize);
            let fingerprint = fingerprints[at as usize];
            copy_bytes(state, outbox.address(Kind::Successor, fingerprint, link, state.len()));
        }
        states.clear();
        groups.clear();
        fingerprints.clear();
    }
}

/// A direct-mapped cache of the fingerprints that a worker sent last. Steps that commute reach a
/// state from parents that are close in the queue, so a small cache catches many duplicates.
///
/// Dropping a duplicate is safe across a crash: every cached fingerprint has reached its owner by
/// the next commit, and a resume starts with an empty cache.
struct Recent(Box<[Fingerprint; RECENT_ENTRIES]>);

impl Default for Recent {
    fn default() -> Self {
        let mut entries = vec![0; RECENT_ENTRIES];
        // The fingerprint 0 maps to entry 0, where it must not seem to have been sent.
        entries[0] = Fingerprint::MAX;
        Self(entries.try_into().expect("the length fits"))
    }
}

impl Recent {
    /// Caches `fingerprint`, and returns true if it was not cached before.
    #[inline(always)]
    fn insert(&mut self, fingerprint: Fingerprint) -> bool {
        let entry = &mut self.0[fingerprint as usize % RECENT_ENTRIES];
        std::mem::replace(entry, fingerprint) != fingerprint
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_was_inserted_counts_as_recent() {
        let mut recent = Recent::default();
        let colliding = [0, 1 << 100, Fingerprint::MAX, 7, 7 | 1 << 127];
        assert_eq!(colliding.map(|fingerprint| recent.insert(fingerprint)), [true; 5]);
        assert!(!recent.insert(7 | 1 << 127) && recent.insert(7));
    }
}
