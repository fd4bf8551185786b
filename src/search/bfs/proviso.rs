//! The cycle proviso of breadth-first search, which keeps partial order reduction from putting a
//! step off for ever.
//!
//! The model calls an ample set *provisional* if it could lie on a cycle of ample sets. Such a set
//! stands if its *witnesses*, one or more of its successors, are still queued. Only a witness's
//! owner knows that, so the witness travels there together with its parent. If the witness fails,
//! that owner expands the parent fully within the same level, and no reply is needed.
//!
//! [`AmpleSet::send`] is the sender's side, and [`absorb_witnesses`] the owner's. `docs/search.md`
//! argues why each [`Proviso`] is sound.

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
use crate::search::waiting::WaitingState;
use crate::store::{EntryStatus, Link, LogPosition, fingerprint, owner};

/// How many witnesses ahead the table's entries are prefetched.
const LOOKAHEAD: usize = 8;

/// Splits a witness's payload into the witness and its parent. The payload is the witness's length
/// in four bytes, then the two states.
pub(super) fn split_witness(payload: &[u8]) -> (&[u8], &[u8]) {
    let (len, states) = payload.split_first_chunk().expect("a witness starts with its length");
    states.split_at(u32::from_le_bytes(*len) as usize)
}

/// Fills `payload` with `parts`, one after another.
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
    /// Set for a state that is expanded again after a resume: the choice of the one witness that
    /// was still waiting to be judged.
    pub witness: Option<u32>,
}

impl AmpleSet<'_> {
    /// Addresses the successors to their owners, and returns true. If the set fails without asking
    /// any owner, it sends nothing and returns false.
    pub fn send(
        &self,
        WorkerContext { partition, port, .. }: &WorkerContext,
        outbox: &mut Outbox,
    ) -> bool {
        let own = port.worker();
        let workers = port.layout().workers();
        let rules = &partition.rules;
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
                // A step to a higher worker closes no cycle, unless the number of workers has
                // changed.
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

/// Takes in the witnesses in `parcel` like any successor, and judges them. The parent of a failed
/// witness is queued for a full expansion. The parent of an undecided one waits for the next join.
#[inline]
pub(super) fn absorb_witnesses(partition: &mut Partition, parcel: &Parcel) -> Result<()> {
    let list = parcel.list(Kind::Witness);
    let entries = list.entries();
    // A parent that has just been rejected need not be rejected again for its next witness.
    let mut last_rejected = None;
    // But which witnesses share a parcel depends on the workers. Where the counts must not, each
    // witness is judged.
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
        if role == Role::Rejected {
            last_rejected = Some(link.parent);
            partition.frontier.push(role, Link { parent: link.parent, choice: 0 }, parent);
        } else {
            last_rejected = None;
            let waiting = WaitingState {
                state: parent,
                number: link.parent,
                ticket: partition.visited.ticket(insertion.position),
                witness_choice: judges_each.then_some(link.choice),
            };
            waiting.enqueue(&mut partition.frontier);
        }
    }
    Ok(())
}

/// Whether a `witness` of the current level comes after its `parent` in this worker's queue. The
/// order within a level depends on the workers, so only the partition proviso accepts that.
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
