//! The cycle proviso of breadth-first search.
//!
//! A provisional ample set stands if its *witnesses*, one or more of its successors, are still
//! queued. A witness travels to its owner together with its parent. If it fails, that owner expands
//! the parent fully within the same level, so no reply is needed.

use super::batch::Batch;
use crate::error::Result;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Scope, copy_bytes};
use crate::search::frontier::Role;
use crate::search::generator::Parent;
use crate::search::lineage::encode_choice;
use crate::search::partition::Partition;
use crate::search::settings::Proviso;
use crate::search::strategy::WorkerContext;
use crate::store::{EntryStatus, Link, LogPosition, fingerprint, owner};

const LOOKAHEAD: usize = 8;

/// A witness's payload is its length, the witness, and its parent.
pub(super) fn split_witness(payload: &[u8]) -> (&[u8], &[u8]) {
    let (len, states) = payload.split_first_chunk().expect("a witness starts with its length");
    states.split_at(u32::from_le_bytes(*len) as usize)
}

#[inline]
fn concatenate(parts: &[&[u8]], mut payload: &mut [u8]) {
    for part in parts {
        copy_bytes(part, payload.split_off_mut(..part.len()).expect("the parts fit"));
    }
}

/// A provisional ample set: the successors in `batch` from `start` on, with their fingerprints.
pub(super) struct AmpleSet<'a> {
    pub parent: Parent<'a>,
    pub batch: &'a Batch,
    pub start: usize,
    /// The choice of the one witness that is still to be judged, if the others have been.
    pub witness: Option<u32>,
}

impl AmpleSet<'_> {
    /// Addresses the set unless it fails at once, and tells whether it did.
    pub fn send(
        &self,
        WorkerContext { partition, port, .. }: &WorkerContext,
        outbox: &mut Outbox,
    ) -> bool {
        let (own, workers, rules) = (port.worker(), port.layout().workers(), &partition.rules);
        let fingerprints = &self.batch.fingerprints[self.start..];
        let Some((&least, least_index)) = fingerprints.iter().zip(0..).min() else { return false };
        if rules.plan.proviso == Proviso::Partition && owner(least, workers) < own {
            return false;
        }
        for (index, &successor) in fingerprints.iter().enumerate() {
            let choice = encode_choice(Scope::Ample, index);
            let is_witness = match rules.plan.proviso {
                Proviso::Owner if rules.seeks_cycles => {
                    self.witness.is_none_or(|one| one == choice)
                }
                Proviso::Owner => index == least_index,
                // A step to a higher worker closes no cycle, but only while the borders stay put.
                Proviso::Partition => owner(successor, workers) == own || rules.is_repartitioned,
            };
            let bytes = self.batch.states.get(self.start + index);
            let len = (bytes.len() as u32).to_le_bytes();
            let (kind, parts) = if is_witness {
                (Kind::Witness, &[&len, bytes, self.parent.state][..])
            } else {
                (Kind::Successor, &[bytes][..])
            };
            let link = Link { parent: self.parent.number, choice };
            let payload_bytes = parts.iter().map(|part| part.len()).sum();
            concatenate(parts, outbox.address(kind, successor, link, payload_bytes));
        }
        true
    }
}

/// Takes in the witnesses in `parcel` like any successor, and judges them.
#[inline]
pub(super) fn absorb_witnesses(partition: &mut Partition, parcel: &Parcel) -> Result<()> {
    let list = parcel.list(Kind::Witness);
    let (entries, mut last_rejected) = (list.entries(), None);
    // Which witnesses share a parcel depends on the workers, and the counts must not.
    let judges_each = partition.rules.has_all_witnesses();
    for (at, entry) in entries.iter().enumerate() {
        if let Some(ahead) = entries.get(at + LOOKAHEAD) {
            partition.visited.prefetch(ahead.fingerprint);
        }
        partition.ensure_room()?;
        let (link, payload) = list.get(at);
        let (witness, parent) = split_witness(payload);
        let insertion = partition.visited.insert(entry.fingerprint);
        if insertion.is_new {
            let role = partition.admit(insertion.position);
            partition.frontier.push(role, link, witness);
        }
        let role = match partition.visited.status(insertion.position) {
            _ if last_rejected == Some(link.parent) && !judges_each => continue,
            EntryStatus::Next => continue,
            EntryStatus::Current if is_queued_behind(partition, insertion.position, parent) => {
                continue;
            }
            EntryStatus::Undecided => Role::Waiting,
            EntryStatus::Current | EntryStatus::Earlier => Role::Rejected,
        };
        last_rejected = (role == Role::Rejected).then_some(link.parent);
        let choice = link.choice.to_le_bytes();
        let suffix = if role == Role::Waiting && judges_each { &choice[..] } else { &[] };
        let ticket =
            if role == Role::Waiting { partition.visited.ticket(insertion.position) } else { 0 };
        let (link, bytes) = (Link { choice: ticket, ..link }, parent.len() + suffix.len());
        concatenate(&[parent, suffix], partition.frontier.reserve(role, link, bytes));
    }
    Ok(())
}

/// The order within a level depends on the workers, so only the partition proviso looks at it.
fn is_queued_behind(
    Partition { rules, visited, .. }: &Partition,
    witness: LogPosition,
    parent: &[u8],
) -> bool {
    let is_ahead = |position: LogPosition| {
        position < witness && visited.status(position) == EntryStatus::Current
    };
    rules.plan.proviso == Proviso::Partition
        && visited.find(fingerprint(parent)).is_some_and(is_ahead)
}
