//! The cycle proviso of breadth-first search.
//!
//! A provisional ample set stands if its *witnesses*, one or more of its successors, are still
//! queued. A witness travels to its owner together with its parent. If it fails, that owner expands
//! the parent fully within the same level, so no reply is needed.

use super::Proviso;
use super::frontier::Role;
use super::lineage::encode_choice;
use super::worker::Worker;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Scope, copy_bytes};
use crate::store::{Link, Result, Slot, Standing, fingerprint, owner};

const LOOKAHEAD: usize = 8;

/// A witness's payload is its length, the witness, and its parent.
pub(super) fn split_witness(payload: &[u8]) -> (&[u8], &[u8]) {
    let (len, states) = payload.split_first_chunk().expect("a witness starts with its length");
    states.split_at(u32::from_le_bytes(*len) as usize)
}

impl Worker<'_> {
    /// Addresses the ample set at the end of the batch, from `start` on, and gives the bytes sent,
    /// unless it fails at once.
    pub fn send_provisional(
        &mut self,
        state: &[u8],
        number: u64,
        start: usize,
        outbox: &mut Outbox,
    ) -> Option<usize> {
        let (own, workers) = (self.port.worker(), self.port.layout().workers());
        let (fingerprints, states) = (&mut self.bfs.fingerprints, &self.bfs.batch.states);
        fingerprints.clear();
        fingerprints.extend((start..states.len()).map(|at| fingerprint(states.get(at))));
        let (&least, least_index) = fingerprints.iter().zip(0..).min()?;
        let proviso = self.rules.plan.proviso;
        if proviso == Proviso::Partition && owner(least, workers) < own {
            return None;
        }
        let mut sent_bytes = 0;
        for (index, &successor) in fingerprints.iter().enumerate() {
            let link = Link { parent: number, choice: encode_choice(Scope::Ample, index) };
            let is_witness = match proviso {
                Proviso::Owner => index == least_index,
                // A step to a higher worker closes no cycle, but only while the borders stay put.
                Proviso::Partition => {
                    owner(successor, workers) == own || self.rules.is_repartitioned
                }
            };
            let bytes = states.get(start + index);
            let len = (bytes.len() as u32).to_le_bytes();
            let (kind, parts) = if is_witness {
                (Kind::Witness, &[&len, bytes, state][..])
            } else {
                (Kind::Successor, &[bytes][..])
            };
            let payload_bytes = parts.iter().map(|part| part.len()).sum();
            let mut payload = outbox.address(kind, successor, link, payload_bytes);
            for part in parts {
                copy_bytes(part, payload.split_off_mut(..part.len()).expect("the parts fit"));
            }
            sent_bytes += Outbox::ENTRY_BYTES + payload_bytes;
        }
        Some(sent_bytes)
    }

    /// Takes in this worker's witnesses like any successor, and judges them.
    #[inline]
    pub fn absorb_witnesses(&mut self, parcel: &Parcel) -> Result<()> {
        let list = parcel.list(Kind::Witness);
        let (entries, mut last_rejected) = (list.entries(), None);
        for (at, entry) in entries.iter().enumerate() {
            if let Some(ahead) = entries.get(at + LOOKAHEAD) {
                self.visited.prefetch(ahead.fingerprint);
            }
            self.ensure_room()?;
            let (link, payload) = list.get(at);
            let (witness, parent) = split_witness(payload);
            let lookup = self.visited.insert(entry.fingerprint);
            if lookup.is_new {
                let role = self.admit(lookup.slot);
                self.frontier.push(role, link, witness);
            }
            let role = match self.visited.standing(lookup.slot) {
                _ if last_rejected == Some(link.parent) => continue,
                Standing::Next => continue,
                Standing::Current if self.is_queued_behind(lookup.slot, parent) => continue,
                Standing::Undecided => Role::Waiting,
                Standing::Current | Standing::Earlier => Role::Rejected,
            };
            last_rejected = (role == Role::Rejected).then_some(link.parent);
            self.frontier.push(role, Link { choice: lookup.slot, ..link }, parent);
        }
        Ok(())
    }

    /// The order within a level depends on the workers, so only the partition proviso looks at it.
    fn is_queued_behind(&self, witness: Slot, parent: &[u8]) -> bool {
        let is_ahead =
            |slot: Slot| slot < witness && self.visited.standing(slot) == Standing::Current;
        self.rules.plan.proviso == Proviso::Partition
            && self.visited.find(fingerprint(parent)).is_some_and(is_ahead)
    }

    /// Judges the witnesses that a join has just decided.
    pub fn answer_waiting(&mut self) -> Result<()> {
        while self.frontier.len(Role::Waiting) > 0 {
            let mut reading = self.frontier.read(Role::Waiting)?;
            for (link, parent) in (0..reading.block.len()).map(|index| reading.block.get(index)) {
                if self.visited.standing(link.choice) != Standing::Next {
                    self.frontier.push(Role::Rejected, link, parent);
                }
            }
            reading.at = reading.block.len();
            self.frontier.pause(reading);
            self.frontier.shed()?;
        }
        Ok(())
    }
}
