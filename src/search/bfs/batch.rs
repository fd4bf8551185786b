//! Successors between the model and the outbox, where recent duplicates drop out.

use crate::exchange::{Kind, Outbox};
use crate::model::{Scope, Successors, copy_bytes};
use crate::search::lineage::encode_choice;
use crate::store::{Fingerprint, Link, fingerprint};

/// A batch is full at so many successors or bytes, which stay in the nearest cache.
const MAX_SUCCESSORS: usize = 192;
const MAX_BYTES: usize = 12 << 10;
/// More entries drop few more duplicates, and crowd the second-level cache.
const RECENT_ENTRIES: usize = 1 << 13;

/// The successors of one state.
#[derive(Clone, Copy)]
struct Siblings {
    /// The link of the first.
    link: Link,
    start: u32,
}

/// The successors of a few states, not yet addressed.
#[derive(Default)]
pub(super) struct Batch {
    pub states: Successors,
    groups: Vec<Siblings>,
    /// Those of the first so many.
    pub fingerprints: Vec<Fingerprint>,
    /// For each successor, a bit for whether it is to be sent, and above it the group of siblings that it starts.
    marks: Vec<u32>,
    /// Each successor that is to be sent, with its group.
    kept: Vec<(u32, u32)>,
    recent: Recent,
}

impl Batch {
    /// Notes that the successors from `start` on are one state's, and that `link` leads to the first.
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

    /// Drops the successors from `start` on, which are in no group yet.
    #[inline]
    pub fn truncate(&mut self, start: usize) {
        self.states.truncate(start, 0);
        self.fingerprints.truncate(start);
    }

    /// Moves the successors into `outbox`, but for those that this worker has sent lately.
    ///
    /// Each stage has a loop to itself, and only the last has branches, so that no successor waits
    /// for another.
    pub fn post(&mut self, outbox: &mut Outbox) {
        self.fingerprint_all();
        let Self { states, groups, fingerprints, marks, kept, recent } = self;
        marks.clear();
        marks.extend(fingerprints.iter().map(|&fingerprint| u32::from(recent.insert(fingerprint))));
        // A state without successors starts where the next one does, or at the end.
        marks.push(0);
        for (index, group) in (0..).zip(&*groups) {
            let mark = &mut marks[group.start as usize];
            *mark = index << 1 | *mark & 1;
        }
        kept.resize(kept.len().max(marks.len()), (0, 0));
        let (kept, mut count, mut group) = (&mut kept[..], 0, 0);
        for (at, &mark) in (0..).zip(&*marks) {
            group = group.max(mark >> 1);
            kept[count] = (at, group);
            count += mark as usize & 1;
        }
        for &(at, group) in &kept[..count] {
            let Siblings { mut link, start } = groups[group as usize];
            link.choice += encode_choice(Scope::Ample, (at - start) as usize);
            let (state, fingerprint) = (states.get(at as usize), fingerprints[at as usize]);
            copy_bytes(state, outbox.address(Kind::Successor, fingerprint, link, state.len()));
        }
        states.clear();
        groups.clear();
        fingerprints.clear();
    }
}

/// The fingerprints that a worker sent last. Steps that commute reach a state from parents that are
/// close in the queue, so a small cache has many of the duplicates.
///
/// Whatever it holds has reached its owner by the next commit, and a resume starts it empty.
struct Recent(Box<[Fingerprint; RECENT_ENTRIES]>);

impl Default for Recent {
    fn default() -> Self {
        let mut entries = vec![0; RECENT_ENTRIES];
        // Zero belongs here, and must not seem to have been sent.
        entries[0] = Fingerprint::MAX;
        Self(entries.try_into().expect("the length fits"))
    }
}

impl Recent {
    /// Tells whether it was not there.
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
        let rivals = [0, 1 << 100, Fingerprint::MAX, 7, 7 | 1 << 127];
        assert_eq!(rivals.map(|fingerprint| recent.insert(fingerprint)), [true; 5]);
        assert!(!recent.insert(7 | 1 << 127) && recent.insert(7));
    }
}
