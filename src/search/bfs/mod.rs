//! Breadth-first search: one worker's part in expanding a level and filling the next.
//!
//! In each round the worker first *absorbs* the successors that were sent to it, and queues the new
//! ones for the next level. It then *expands* states of the current level until its outbox is full.
//! The driver decides when a level is over.

mod batch;
mod proviso;

use super::frontier::{BlockCursor, Role};
use super::generator::Parent;
use super::lineage::encode_choice;
use super::partition::Partition;
use super::strategy::{Strategy, WorkerContext};
use crate::error::Result;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Expansion, Scope};
use crate::store::{Admission, Fingerprint, Link, LogPosition, fingerprint};
use batch::Batch;
use proviso::{AmpleSet, absorb_witnesses, split_witness};

/// How many new states ahead `absorb` prefetches payloads, which are still in the sender's cache.
const LOOKAHEAD: usize = 32;

/// What one worker keeps between the rounds of a breadth-first search.
#[derive(Default)]
pub(super) struct Bfs {
    batch: Batch,
    /// Scratch space of `absorb`: the indices of the entries that the table did not have.
    new: Vec<u32>,
}

/// Computes the fingerprint of a parcel's entry from its payload. Entries that travel between hosts
/// leave their fingerprints behind.
pub(super) fn identify(kind: Kind, payload: &[u8]) -> Fingerprint {
    fingerprint(if kind == Kind::Witness { split_witness(payload).0 } else { payload })
}

impl Strategy for Bfs {
    fn absorb(&mut self, partition: &mut Partition, parcel: &Parcel) -> Result<()> {
        let list = parcel.list(Kind::Successor);
        let mut first = 0;
        // Each turn takes as many entries as the table has room for.
        while first < list.entries().len() {
            partition.ensure_room()?;
            let rest = &list.entries()[first..];
            let entries = &rest[..rest.len().min(partition.visited.room())];
            let new = &mut self.new;
            let admission = partition.visited.insert_all(entries, |entry| entry.fingerprint, new);
            if admission == Admission::Decided {
                partition.counts.states += new.len() as u64;
            }
            let fetch = |&index: &u32| list.prefetch_payload(first + index as usize);
            new.iter().take(LOOKAHEAD).for_each(fetch);
            for (at, &index) in new.iter().enumerate() {
                if let Some(ahead) = new.get(at + LOOKAHEAD) {
                    fetch(ahead);
                }
                let (link, state) = list.get(first + index as usize);
                let role = match admission {
                    Admission::Decided => Role::Next,
                    Admission::Undecided => Role::Candidate,
                    Admission::Mixed(first_position) => {
                        partition.admit(first_position + at as LogPosition)
                    }
                };
                partition.frontier.push(role, link, state);
            }
            first += entries.len();
        }
        absorb_witnesses(partition, parcel)
    }

    fn expand(&mut self, context: &mut WorkerContext) -> Result<Outbox> {
        let mut outbox = context.port.take_outbox();
        let mut made = 0;
        let mut is_round_over = false;
        while !is_round_over && let Some(mut cursor) = context.partition.frontier.read_runnable()? {
            is_round_over = self.expand_block(context, &mut cursor, &mut outbox, &mut made)?;
            context.partition.frontier.pause(cursor);
        }
        self.batch.post(&mut outbox);
        Ok(outbox)
    }
}

impl Bfs {
    /// Expands the unread records of a block into `outbox`, and adds their successors to the count
    /// in `made`. Returns true as soon as that is enough for one round, and false at the end of the
    /// block.
    fn expand_block(
        &mut self,
        context: &mut WorkerContext,
        cursor: &mut BlockCursor,
        outbox: &mut Outbox,
        made: &mut usize,
    ) -> Result<bool> {
        while cursor.at < cursor.block.len() {
            let (link, payload) = cursor.block.get(cursor.at);
            cursor.at += 1;
            let successors = self.take_record(context, cursor.role, link, payload, outbox)?;
            if self.batch.is_full() {
                self.batch.post(outbox);
            }
            // States without successors count too, or a level of them would be one endless round.
            *made += successors.max(1);
            if context.partition.rules.is_round_over(*made, outbox.bytes()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Does what a record of the queue `role` is waiting for, and returns the number of successors
    /// generated.
    #[inline(always)]
    fn take_record(
        &mut self,
        context: &mut WorkerContext,
        role: Role,
        link: Link,
        payload: &[u8],
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let partition = &mut context.partition;
        let mut state = payload;
        let mut witness = None;
        let number = match role {
            Role::Current => partition.number(link)?,
            Role::Unanswered => {
                let waiting = partition.rules.read_waiting(link, payload);
                state = waiting.state;
                witness = waiting.witness_choice;
                waiting.number
            }
            Role::Unsent => {
                self.batch.add_siblings(link, self.batch.states.len());
                self.batch.states.push(payload);
                return Ok(1);
            }
            // A rejected state was numbered at its first expansion, and its record has that number.
            _ => link.parent,
        };
        let parent = Parent { state, number, depth: partition.level() };
        let scope = if role == Role::Rejected { Scope::Full } else { Scope::Ample };
        let made = self.expand_state(context, parent, scope, witness, outbox)?;
        // The transitions of an unanswered state were counted before the run was interrupted.
        if role != Role::Unanswered {
            context.partition.counts.transitions += made as u64;
        }
        Ok(made)
    }

    /// Expands `parent`, and returns the number of its successors. They stay in the batch, unless
    /// they are a provisional ample set: that goes straight to `outbox` with its witnesses. If the
    /// proviso rejects the set at once, the state is expanded again, fully.
    ///
    /// `witness` is set when only that one choice still has to be judged.
    #[inline(always)]
    fn expand_state(
        &mut self,
        context: &mut WorkerContext,
        parent: Parent,
        mut scope: Scope,
        witness: Option<u32>,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let batch = &mut self.batch;
        let start = batch.states.len();
        loop {
            let expansion = context.generator.expand(parent, scope, &mut batch.states);
            let made = batch.states.len() - start;
            if context.generator.has_edges_in(&batch.states) {
                batch.fingerprint_all();
                context.generator.record(
                    parent,
                    scope,
                    &batch.states,
                    start,
                    &batch.fingerprints,
                )?;
            }
            if context.partition.rules.seeks_cycles {
                batch.states.clear_marks();
            }
            if expansion != Expansion::Provisional || scope == Scope::Full {
                let link = Link { parent: parent.number, choice: encode_choice(scope, 0) };
                batch.add_siblings(link, start);
                return Ok(made);
            }
            batch.fingerprint_all();
            let is_sent = AmpleSet { parent, batch, start, witness }.send(context, outbox);
            batch.truncate(start);
            if is_sent {
                return Ok(made);
            }
            scope = Scope::Full;
        }
    }
}
